"""The level coordinated turn with a sinusoidal airspeed (Rubio-Sierra et al., Table 5)."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from flighttest.control.guidance import Commands
from flighttest.control.profile import Profile
from flighttest.errors import BadKey
from flighttest.maneuvers.base import MAX_DURATION_S, Entry, Maneuver, Setup
from flighttest.physics.quantities import AngularRate, Length, Speed
from flighttest.physics.schema import merged
from flighttest.physics.units import FOOT_M, GRAVITY_MPS2
from flighttest.sensors.suite import white_noise
from flighttest.sim.state import truth
from flighttest.sim.system import System

_PAPER_K_PA = (130.0, -145.0, -125.0)  # Table 3
_PAPER_VNE_MPS = 115.0
_MAX_BANK_RAD = math.radians(45)


class Turn(Maneuver):
    summary = "A level coordinated turn at a fixed rate, with sinusoidal airspeed"
    default_aircraft = "c310"
    default_estimators = ("triangle",)
    default_sensors: ClassVar[dict[str, Any]] = white_noise("5 Hz")
    roles = ("calibration", "wind", "monitor")

    altitude_m: Length = Field(3000 * FOOT_M, ge=50, le=20000, description="Above sea level.")
    mean_speed_mps: Speed = Field(gt=0, description="Indicated. Default: the profile's.")
    speed_deviation_mps: Speed = Field(ge=0, description="Amplitude of the speed. Default: the profile's.")
    turns: float = Field(2.5, gt=0, description="Full turns.")
    speed_cycles: float = Field(2.0, ge=0, description="Periods of the speed in the whole maneuver.")
    turn_rate_radps: AngularRate = Field(math.radians(1.5), description="Positive to the right.")

    @classmethod
    def defaults(cls, profile: Profile) -> dict[str, Any]:
        # The paper's error curve, at the same share of the dynamic pressure on any aircraft.
        k = [f"{k_pa * (profile.vne_mps / _PAPER_VNE_MPS) ** 2:.4g} Pa" for k_pa in _PAPER_K_PA]
        return merged(super().defaults(profile), {"pitot": {"k": k}, "wind": {"speed": "15 m/s", "from": "180 deg"}})

    def duration_s(self) -> float:
        return 2 * math.pi * self.turns / abs(self.turn_rate_radps)

    def check(self, setup: Setup) -> None:
        super().check(setup)
        if self.turn_rate_radps == 0 or self.duration_s() > MAX_DURATION_S:
            raise BadKey("turn_rate", f"is too slow: {self.turns:g} turns would pass the limit of 4 hours a flight.")
        slowest, fastest = (self.mean_speed_mps + sign * self.speed_deviation_mps for sign in (-1, 1))
        self.check_speed("mean_speed - speed_deviation", slowest, setup.profile)
        self.check_speed("mean_speed + speed_deviation", fastest, setup.profile)
        if (bank_rad := self.bank_rad(fastest)) > _MAX_BANK_RAD:
            raise BadKey("turn_rate", f"needs {math.degrees(bank_rad):.0f} deg of bank; the limit is 45. Turn slower.")
        self.check_speed("mean_speed - speed_deviation", slowest, setup.profile, 1 / math.cos(self.bank_rad(slowest)))

    def bank_rad(self, indicated_mps: float) -> float:
        return math.atan(abs(self.turn_rate_radps) * self.true_speed_mps(indicated_mps, self.altitude_m) / GRAVITY_MPS2)

    def entry(self, setup: Setup) -> Entry:
        heading_rad = -self.turn_rate_radps * self.lead_in_s % (2 * math.pi)
        return Entry(self.altitude_m, self.mean_speed_mps, heading_rad, turn_rate_radps=self.turn_rate_radps)

    def guide(self, guidance: System, setup: Setup) -> Commands:
        time = truth("time_s")
        frequency = 2 * math.pi * self.speed_cycles / self.duration_s()
        phase = guidance.let("speed-phase-rad", frequency * np.maximum(time, 0.0))
        return Commands(
            altitude_m=self.altitude_m,
            heading_rad=self.turn_rate_radps * time,
            turn_rate_radps=self.turn_rate_radps,
            speed_mps=self.mean_speed_mps + self.speed_deviation_mps * np.sin(phase),
            acceleration_mps2=self.speed_deviation_mps * frequency * np.cos(phase) * (time > 0),
        )
