"""A straight route north through a wind field, with twin lidars looking ahead (Kikuchi et al.)."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from flighttest.control.guidance import Commands
from flighttest.control.profile import Profile
from flighttest.errors import BadKey, FlightFailure
from flighttest.language.quantities import Duration, Length, Speed
from flighttest.logs.log import Log
from flighttest.maneuvers.base import MAX_DURATION_S, Entry, Maneuver, Setup
from flighttest.maneuvers.cruise_feed import fly_fed
from flighttest.physics import airdata
from flighttest.physics.units import Array
from flighttest.scoring.lidar import SCAN_RATE
from flighttest.scoring.truth import Truth
from flighttest.sensors.lidar import Lidar
from flighttest.sensors.suite import white_noise
from flighttest.sim.expression import clip
from flighttest.sim.script import Script
from flighttest.sim.state import truth
from flighttest.sim.system import System
from flighttest.winds.field import WindField
from flighttest.winds.grid import FED_PROPERTIES, TUBE_RADIUS_M, GridWind
from flighttest.winds.kinds import AnyField
from flighttest.winds.route import Route
from flighttest.winds.vortex import VortexField

_PAPER_ALTITUDE_M, _PAPER_DURATION_S = 3200.0, 30.0
_LIGHT_ALTITUDE_M, _LIGHT_STALL_MPS = 900.0, 50.0
_SHORTEST_ROUTE_M = 3000.0  # room for the beams to sweep the whole vortex
_ALTITUDES_M = (50.0, 20000.0)
_SAME_WIND_MPS = 0.25


class Cruise(Maneuver):
    summary = "A straight route through a wind field, with twin lidars"
    default_aircraft = "737"
    default_estimators = ("lidar-simple", "lidar-extrapolation")
    default_sensors: ClassVar[dict[str, Any]] = white_noise(
        "5 Hz", heading="0.02 deg", pitch="0.02 deg", roll="0.02 deg"
    )
    roles = ("lidar", "wind")

    altitude_m: Length = Field(
        ge=_ALTITUDES_M[0], le=_ALTITUDES_M[1], description="Above sea level, at time zero. Default: the profile's."
    )
    true_airspeed_mps: Speed = Field(gt=0, le=340, description="At time zero. Default: the profile's.")
    climb_rate_mps: Speed = Field(0.0, description="Negative to descend. The indicated speed is held.")
    route_duration_s: Duration | None = Field(
        None, ge=1, le=MAX_DURATION_S, alias="duration", description="Default: 30 s, or as long as 3 km takes."
    )
    field: AnyField = Field(
        default_factory=VortexField, description="The wind that aircraft and beams both meet, on top of the steady one."
    )
    lidar: Lidar = Field(default_factory=Lidar)

    @classmethod
    def defaults(cls, profile: Profile) -> dict[str, Any]:
        clean = profile.clean
        altitude_m = _LIGHT_ALTITUDE_M if clean.stall_speed_mps < _LIGHT_STALL_MPS else _PAPER_ALTITUDE_M
        speed_mps = airdata.true_from_calibrated_mps((clean.stall_speed_mps + clean.top_speed_mps) / 2, altitude_m)
        return super().defaults(profile) | {"altitude": f"{altitude_m} m", "true_airspeed": f"{speed_mps:.0f} m/s"}

    def observation_keys(self) -> tuple[str, ...]:
        return (*super().observation_keys(), "lidar")

    def duration_s(self) -> float:
        return self.route_duration_s or max(_PAPER_DURATION_S, math.ceil(_SHORTEST_ROUTE_M / self.true_airspeed_mps))

    @property
    def indicated_mps(self) -> float:
        calibrated_mps = airdata.calibrated_from_true_mps(self.true_airspeed_mps, self.altitude_m)
        return float(self.pitot.curve.indicated_mps(calibrated_mps))

    @property
    def route(self) -> Route:
        """As it would be in the steady wind alone."""
        crab_rad, speed_mps = self._over_ground(self.wind.velocity_mps(0, 0, 0))
        slope, reach_m = self.climb_rate_mps / speed_mps, self.lidar.range_m + self.lidar.bin_length_m
        spread_m = reach_m * math.sin(np.abs(self.lidar.elevations_rad).max())
        length_m = speed_mps * self.duration_s()
        return Route(self.altitude_m, slope, length_m, self.true_airspeed_mps, reach_m, spread_m, crab_rad)

    def check(self, setup: Setup) -> None:
        super().check(setup)
        self.check_speed("true_airspeed", self.indicated_mps, setup.profile)
        if abs(self.climb_rate_mps) > 0.2 * self.true_airspeed_mps:
            raise BadKey(
                "climb_rate", f"must be within a fifth of the airspeed, ±{0.2 * self.true_airspeed_mps:g} m/s."
            )
        for time_s, when in ((-self.lead_in_s, "start of the lead-in"), (self.duration_s(), "end")):
            if not _ALTITUDES_M[0] <= (reached_m := self.altitude_m + self.climb_rate_mps * time_s) <= _ALTITUDES_M[1]:
                raise BadKey(
                    "climb_rate", f"puts the aircraft at {reached_m:,.0f} m at the {when}. Change the altitude."
                )
        if self.wind.speed_mps > 0.7 * self.true_airspeed_mps:
            raise BadKey("wind.speed", "is over 70% of the airspeed, too strong to hold the route in. Lower it.")
        if self.lidar.rate_hz > self.record_rate_hz:
            raise BadKey("lidar.rate", f"is above record_rate, {self.record_rate_hz:g} Hz. Raise that too.")
        self.field.check(self.route, setup.seed, self._points_seen_m(setup))

    def warnings(self, setup: Setup) -> list[str]:
        found = [*super().warnings(setup), *self.field.warnings(self.route)]
        if self.turbulence.sigma_mps(self.altitude_m)[1] > 0:
            found.append(
                "JSBSim's Milspec turbulence shakes the aircraft, but it is a time series at the aircraft: "
                "the beams cannot see it, and the lidar scores leave it out."
            )
        if self.lidar.ranges_m[-1] * math.cos(self.lidar.half_angle_rad) < 500:
            found.append("lidar.range does not reach 500 m ahead, so the errors there are those of assuming no wind.")
        return found

    def wind_field(self, setup: Setup) -> WindField:
        return self.wind + self.field.build(self.route, setup.seed)

    def entry(self, setup: Setup) -> Entry:
        route = self.route
        lead_in_m = route.length_m / self.duration_s() * self.lead_in_s
        crab_rad, speed_mps = self._over_ground(self._mean_wind_mps(setup, -lead_in_m))
        return Entry(
            self.altitude_m - self.climb_rate_mps * self.lead_in_s,
            self.indicated_mps,
            heading_rad=crab_rad,
            north_m=-speed_mps * self.lead_in_s,
            climb_rate_mps=self.climb_rate_mps,
        )

    def guide(self, guidance: System, setup: Setup) -> Commands:
        # The heading holds the track, so that a crosswind does not carry the aircraft out of its field.
        closing_mps = 0.25 * self.configuration(setup.profile).heading_bandwidth * truth("east_m")
        heading = truth("heading_rad") - clip((truth("v_east_mps") + closing_mps) / self.true_airspeed_mps, -0.3, 0.3)
        altitude = self.altitude_m + self.climb_rate_mps * truth("time_s") if self.climb_rate_mps else self.altitude_m
        return Commands(altitude, heading, self.indicated_mps, climb_rate_mps=self.climb_rate_mps)

    def python_loop(self) -> str | None:
        if self._fed_grid(seed=0) is None:
            return None
        return "The grid about this route is too large for JSBSim's tables, so Python feeds the wind at each step."

    def script(self, setup: Setup) -> Script:
        script = super().script(setup)
        if (grid := self._fed_grid(setup.seed)) is None:
            return script
        first = dict(zip(FED_PROPERTIES, grid.velocity_mps(0, 0, self.altitude_m).tolist(), strict=True))
        return replace(script, properties=script.properties | first)

    def fly(self, folder: Path, script: Script, setup: Setup) -> pd.DataFrame:
        grid = self._fed_grid(setup.seed)
        return super().fly(folder, script, setup) if grid is None else fly_fed(folder, script, grid)

    def check_flight(self, flight: pd.DataFrame, setup: Setup) -> None:
        super().check_flight(flight, setup)
        if not isinstance(self.field.build(self.route, setup.seed), GridWind):
            return
        flown = flight[flight["time_s"] > 0]
        wind, gust = (flown[[f"{n}_north_mps", f"{n}_east_mps", f"{n}_down_mps"]].to_numpy() for n in ("wind", "gust"))
        expected = self.wind_field(setup).velocity_mps(flown["north_m"], flown["east_m"], flown["altitude_m"])
        if not (same := (np.abs(wind - gust - expected) < _SAME_WIND_MPS).all(axis=1)).all():
            when_s = flown["time_s"].iloc[same.argmin()]
            raise FlightFailure(f"left the grid, or its {TUBE_RADIUS_M:g} m about the route, at {when_s:.1f} s")

    def observe(self, flight: pd.DataFrame, setup: Setup) -> Log:
        calibrated_mps = float(airdata.calibrated_from_true_mps(self.true_airspeed_mps, self.altitude_m))
        alpha_rad = self.configuration(setup.profile).trim_alpha_rad(calibrated_mps)
        scans = self.lidar.scans(flight, self.wind_field(setup).velocity_mps, alpha_rad, setup.seed)
        return replace(super().observe(flight, setup), scans=scans)

    def truth(self, flight: pd.DataFrame, setup: Setup) -> Truth:
        return replace(super().truth(flight, setup), facts={SCAN_RATE: self.lidar.rate_hz})

    def _fed_grid(self, seed: int) -> GridWind | None:
        field = self.field.build(self.route, seed)
        return field if isinstance(field, GridWind) and not field.fits_in_xml else None

    def _over_ground(self, wind_mps: Array) -> tuple[float, float]:
        """The heading and the ground speed that keep the track north in this wind."""
        level_mps = math.sqrt(self.true_airspeed_mps**2 - self.climb_rate_mps**2)
        crab_rad = -math.asin(np.clip(wind_mps[1] / level_mps, -0.9, 0.9))
        return crab_rad, level_mps * math.cos(crab_rad) + float(wind_mps[0])

    def _mean_wind_mps(self, setup: Setup, end_m: float) -> Array:
        """Along the route, from its start. Where a grid gives none, `check` says so."""
        north = np.linspace(0, end_m, 20)
        wind = self.wind_field(setup).velocity_mps(north, 0, self.route.altitude_at_m(north))
        return np.ma.masked_invalid(wind).mean(axis=0).filled(0)

    def _points_seen_m(self, setup: Setup) -> Array:
        """North, east and altitude of points on the route and between the beams, in the order met."""
        route = self.route
        crab_rad, speed_mps = self._over_ground(self._mean_wind_mps(setup, route.length_m))
        time, reach, side = np.meshgrid(
            np.linspace(0, self.duration_s(), 61), np.linspace(0, route.reach_m, 11), [0, -1, 1], indexing="ij"
        )
        elevation = math.atan(route.slope) + side * self.lidar.half_angle_rad + abs(side) * self.lidar.tilt_rad
        level = reach * np.cos(elevation)
        altitude = np.maximum(self.altitude_m + self.climb_rate_mps * time + reach * np.sin(elevation), 0)
        points = [speed_mps * time + level * math.cos(crab_rad), level * math.sin(crab_rad), altitude]
        return np.stack(points, axis=-1).reshape(-1, 3)
