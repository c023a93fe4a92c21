"""A straight route north through a wind field (Kikuchi et al.)."""

from typing import Any, ClassVar

from pydantic import Field

from flighttest.control.guidance import Commands
from flighttest.maneuvers.base import MAX_DURATION_S, Entry, Maneuver, Setup
from flighttest.physics import airdata
from flighttest.physics.quantities import Circulation, Duration, Length, Speed
from flighttest.sensors.suite import white_noise
from flighttest.sim.system import System
from flighttest.winds.field import WindField
from flighttest.winds.vortex import Vortex


class Cruise(Maneuver):
    summary = "A straight route through a wind field, with twin lidars"
    default_aircraft = "737"
    default_estimators = ("triangle",)
    default_sensors: ClassVar[dict[str, Any]] = white_noise(
        "5 Hz", heading="0.02 deg", pitch="0.02 deg", roll="0.02 deg"
    )
    roles = ("wind",)

    altitude_m: Length = Field(3200.0, ge=50, le=20000, description="Above sea level.")
    true_airspeed_mps: Speed = Field(gt=0, description="Default: the profile's.")
    route_duration_s: Duration = Field(30.0, gt=0, le=MAX_DURATION_S, alias="duration")
    circulation_m2ps: Circulation = 22000.0
    core_radius_m: Length = Field(200.0, gt=0)

    def duration_s(self) -> float:
        return self.route_duration_s

    @property
    def indicated_mps(self) -> float:
        calibrated_mps = airdata.calibrated_from_true_mps(self.true_airspeed_mps, self.altitude_m)
        return float(self.pitot.curve.indicated_mps(calibrated_mps))

    def check(self, setup: Setup) -> None:
        super().check(setup)
        self.check_speed("true_airspeed", self.indicated_mps, setup.profile)

    def wind_field(self, setup: Setup) -> WindField:
        middle_m = self.true_airspeed_mps * self.route_duration_s / 2
        return self.wind + Vortex(self.circulation_m2ps, self.core_radius_m, middle_m, self.altitude_m)

    def entry(self, setup: Setup) -> Entry:
        return Entry(self.altitude_m, self.indicated_mps, north_m=-self.true_airspeed_mps * self.lead_in_s)

    def guide(self, guidance: System, setup: Setup) -> Commands:
        return Commands(self.altitude_m, 0.0, self.indicated_mps)
