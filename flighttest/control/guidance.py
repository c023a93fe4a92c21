"""What a maneuver asks of the autopilot."""

from dataclasses import dataclass, fields

from flighttest.physics import airdata
from flighttest.sensors.pitot import Pitot, impact_at_probe_pa
from flighttest.sim.expression import Term, prop
from flighttest.sim.state import truth
from flighttest.sim.system import System

INDICATED_SPEED = "pitot/indicated-speed-mps"

# Columns that a guided flight adds to its truth.
COMMAND_COLUMNS = {
    "ias_mps": (INDICATED_SPEED, 1.0),
    "altitude_command_m": ("guidance/altitude-m", 1.0),
    "heading_command_rad": ("guidance/heading-rad", 1.0),
    "speed_command_mps": ("guidance/speed-mps", 1.0),
    "escaping": ("guidance/escaping", 1.0),
}


@dataclass(frozen=True)
class Commands:
    """Each command comes with its rate, which the loops feed forward."""

    altitude_m: Term
    heading_rad: Term
    speed_mps: Term  # indicated
    climb_rate_mps: Term = 0.0
    turn_rate_radps: Term = 0.0
    acceleration_mps2: Term = 0.0
    escaping: Term = 0.0  # while 1: full throttle, and `escape_pitch_rad` in place of the altitude
    escape_pitch_rad: Term = 0.0

    def publish(self, guidance: System) -> None:
        guidance.channel("commands")
        for field in fields(self):
            guidance.let(field.name.replace("_", "-"), getattr(self, field.name))


def pitot_system(pitot: Pitot, every: int) -> System:
    system = System("pitot", "The airspeed indicator, with its installation error. The speed loop flies on it.", every)
    impact = system.let("impact-pa", impact_at_probe_pa(truth("mach"), truth("beta_rad"), truth("static_pressure_pa")))
    measured = system.let("measured-impact-pa", pitot.curve.measured_pa(impact))
    system.let("indicated-speed-mps", airdata.calibrated_speed_mps(measured))
    return system


def command(name: str) -> Term:
    """A field of Commands, as the autopilot reads it."""
    return prop(f"guidance/{name.replace('_', '-')}")
