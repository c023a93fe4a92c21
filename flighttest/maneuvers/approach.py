"""A glide path north through a microburst, with an F-factor trigger and the 15° escape (Mulgund and Stengel)."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from flighttest.control.guidance import Commands
from flighttest.control.profile import Configuration, Profile
from flighttest.errors import BadKey
from flighttest.maneuvers.base import Entry, Maneuver, Setup
from flighttest.physics.quantities import Angle, Length, Speed
from flighttest.physics.units import FOOT_M, GRAVITY_MPS2
from flighttest.sensors.suite import white_noise
from flighttest.sim.script import Event
from flighttest.sim.state import truth
from flighttest.sim.system import System
from flighttest.winds.field import WindField
from flighttest.winds.microburst import Microburst

# Eq. 49.
_SENSORS = white_noise(
    "40 Hz", altitude="5 ft", velocity="3.6 ft/s", airspeed="1.7 ft/s", alpha="0.5 deg", pitch="0.05 deg",
    body_rate="0.05 deg/s", climb_rate="0.5 ft/s", acceleration="0.322 ft/s^2",
)  # fmt: skip


class Approach(Maneuver):
    summary = "A glide path through a microburst, with an F-factor trigger and an escape"
    default_aircraft = "737"
    default_estimators = ("triangle",)
    default_sensors: ClassVar[dict[str, Any]] = _SENSORS
    roles = ("wind",)

    altitude_m: Length = Field(950 * FOOT_M, ge=30, le=3000, description="At time zero.")
    speed_mps: Speed = Field(gt=0, description="Indicated. Default: the profile's.")
    glide_slope_rad: Angle = Field(math.radians(3), gt=0, le=math.radians(10))
    microburst: Microburst = Field(default_factory=Microburst)
    abort_f_factor: float = Field(0.075, gt=0)

    @classmethod
    def defaults(cls, profile: Profile) -> dict[str, Any]:
        return super().defaults(profile) | {"time_step": f"{1 / 120!r} s", "record_rate": "40 Hz"}

    def configuration(self, profile: Profile) -> Configuration:
        if profile.landing is None:
            raise BadKey("aircraft", f"the {profile.model}'s profile has no landing configuration.")
        return profile.landing

    def duration_s(self) -> float:
        return 100.0

    def check(self, setup: Setup) -> None:
        super().check(setup)
        self.check_speed("speed", self.speed_mps, setup.profile)

    def wind_field(self, setup: Setup) -> WindField:
        return self.wind + self.microburst

    def entry(self, setup: Setup) -> Entry:
        slope, run_m = math.tan(self.glide_slope_rad), self.speed_mps * self.lead_in_s
        return Entry(
            self.altitude_m + slope * run_m,
            self.speed_mps,
            north_m=-run_m,
            climb_rate_mps=-slope * self.speed_mps,
        )

    def guide(self, guidance: System, setup: Setup) -> Commands:
        slope = math.tan(self.glide_slope_rad)
        wind = guidance.let("tailwind-mps", truth("wind_north_mps"))
        wind_rate = (wind - guidance.lagged("slow-tailwind-mps", wind, 1.0)) / 1.0
        f_factor = guidance.let("f-factor", wind_rate / GRAVITY_MPS2 + truth("wind_down_mps") / truth("tas_mps"))
        alarm = (f_factor > self.abort_f_factor) & (truth("time_s") > 0)
        return Commands(
            altitude_m=self.altitude_m - slope * truth("north_m"),
            climb_rate_mps=-slope * truth("v_north_mps"),
            heading_rad=0.0,
            speed_mps=self.speed_mps,
            escaping=np.maximum(guidance.let("alarm", alarm), guidance.signal("escaping")),
            escape_pitch_rad=math.radians(15),
        )

    def events(self) -> list[Event]:
        return [Event("end at 50 ft", "position/h-sl-ft le 50", {"simulation/terminate": 1})]
