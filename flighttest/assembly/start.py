"""The steady flight in which a case starts, as JSBSim's initial conditions."""

import math
from dataclasses import dataclass, field

from flighttest.control.actuation import FIRST_THRUST, THRUST_COMMAND
from flighttest.control.profile import Configuration
from flighttest.errors import BadKey
from flighttest.maneuvers.base import Entry
from flighttest.physics.units import FOOT_M, GRAVITY_MPS2, Array
from flighttest.sensors.pitot import Pitot
from flighttest.sim.runner import Simulation
from flighttest.sim.script import Script, Start
from flighttest.sim.site import Site

_BETWEEN_RUNS = ("-held", "-gain")  # what the autopilot's inner loops fly on until its outer loops next run
# What JSBSim lets us set of an engine's state. The rest, such as a propeller's speed, starts at full power.
_ENGINE_STATES = ("n1", "n2", "blade-angle", "prop-induced-velocity_fps", "map-pa", "map-inhg")


@dataclass(frozen=True)
class Steady:
    """The aircraft's state relative to the air and to what is commanded, so that it holds in any steady wind."""

    true_mps: float
    pitch_over_path_rad: float
    roll_rad: float
    heading_error_rad: float = 0.0
    slip_rad: float = 0.0  # from the heading to the track through the air
    altitude_error_m: float = 0.0
    properties: dict[str, float] = field(default_factory=dict)  # the body's rates, and the lagged thrust
    # Those of the autopilot and the engines. JSBSim's start-up would spoil them, so they are set at the first step.
    states: dict[str, float] = field(default_factory=dict)

    @classmethod
    def guessed(cls, entry: Entry, configuration: Configuration, pitot: Pitot) -> "Steady":
        """From the profile's trim at 3,000 ft, and a coordinated turn."""
        true_mps = pitot.true_speed_mps(entry.indicated_mps, entry.altitude_m)
        alpha_rad = configuration.trim_alpha_rad(float(pitot.curve.calibrated_mps(entry.indicated_mps)))
        return cls(true_mps, alpha_rad, math.atan(entry.turn_rate_radps * true_mps / GRAVITY_MPS2))

    @classmethod
    def reached(cls, simulation: Simulation, script: Script) -> "Steady | None":
        """The present state of a flight with no horizontal wind. None if it has crashed."""
        fdm, autopilot = simulation.fdm, next(system.root for system in script.systems if system.name == "autopilot")
        before = {f"ic/{axis}-rad_sec": f"velocities/{axis}-rad_sec" for axis in "pqr"} | {FIRST_THRUST: THRUST_COMMAND}
        names = [name for name in map(str, autopilot.xpath("channel/*/@name")) if name.endswith(_BETWEEN_RUNS)]
        names += [f"propulsion/engine[{n}]/{each}" for n in range(script.model.engine_count) for each in _ENGINE_STATES]
        after = {f"{name}/initial-integrator-value": str(name) for name in autopilot.xpath("channel/pid/@name")}
        properties, states = (
            {name: fdm[source] for name, source in sources.items() if simulation.has(source)}
            for sources in (before, after | {name: name for name in names})
        )
        heading_rad = fdm["attitude/psi-rad"]
        north, east, down = (fdm[f"velocities/v-{axis}-fps"] for axis in ("north", "east", "down"))
        motion = (
            fdm["velocities/vt-fps"] * FOOT_M,
            fdm["attitude/theta-rad"]
            + math.atan2(down - fdm["atmosphere/total-wind-down-fps"], math.hypot(north, east)),
            fdm["attitude/phi-rad"],
            math.remainder(heading_rad - fdm["guidance/heading-rad"], math.tau),
            math.remainder(math.atan2(east, north) - heading_rad, math.tau),
            fdm["position/h-sl-ft"] * FOOT_M - fdm["guidance/altitude-m"],
        )
        is_finite = all(map(math.isfinite, (*motion, *properties.values(), *states.values())))
        return cls(*motion, properties, states) if is_finite and not fdm["site/on-ground"] else None

    def start(self, entry: Entry, site: Site, air_mps: Array) -> Start:
        """`air_mps` is the wind at the entry: north, east and down."""
        if not abs(rise := (entry.climb_rate_mps + air_mps[2]) / self.true_mps) < 1:
            raise BadKey("field", "at the start gives no wind, or a vertical wind faster than the aircraft. Move it.")
        path_rad, heading_rad = math.asin(rise), entry.heading_rad + self.heading_error_rad
        level_mps, track_rad = self.true_mps * math.cos(path_rad), heading_rad + self.slip_rad
        north, east = level_mps * math.cos(track_rad) + air_mps[0], level_mps * math.sin(track_rad) + air_mps[1]
        return Start(
            *site.position_rad(entry.north_m, entry.east_m),
            entry.altitude_m + self.altitude_error_m,
            (float(north), float(east), -entry.climb_rate_mps),
            self.roll_rad,
            path_rad + self.pitch_over_path_rad,
            heading_rad,
        )
