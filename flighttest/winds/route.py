"""The route about which a wind field is laid out, and what the keys of every field share."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from flighttest.language.schema import Schema, key_of
from flighttest.physics.units import Array
from flighttest.winds.field import WindField

AIRLINER_APPROACH_MPS = 75.0  # the fields' default sizes suit an aircraft of this speed
TUBE_RADIUS_M = 150.0  # how far an aircraft that holds its route may stray from it
_STRONGEST_WIND_MPS = 50.0  # only bounds how far a flight may drift


@dataclass(frozen=True)
class Route:
    """Where a flight goes from the origin at time zero. A straight one runs north; of others we know the start."""

    altitude_m: float
    airspeed_mps: float
    duration_s: float
    length_m: float = 0.0  # of a straight route
    slope: float = 0.0  # metres of climb per metre north
    heading_rad: float = 0.0  # at the start. On a straight route, that is the crab into the steady wind
    room_m: float = TUBE_RADIUS_M  # how far from the line the aircraft may get
    reach_m: float = 0.0  # how far the beams see
    spread_m: float = 0.0  # and how far above or below the line

    @classmethod
    def from_start(cls, altitude_m: float, airspeed_mps: float, heading_rad: float, duration_s: float) -> "Route":
        room_m = (airspeed_mps + _STRONGEST_WIND_MPS) * duration_s
        return cls(altitude_m, airspeed_mps, duration_s, heading_rad=heading_rad, room_m=room_m)

    @property
    def straight(self) -> bool:
        return self.length_m > 0

    def altitude_at_m(self, north_m: float | Array) -> float | Array:
        return self.altitude_m + self.slope * north_m

    def mean_wind_mps(self, wind: WindField, end_m: float) -> Array:
        """From the start to `end_m` north of it, leaving out where a grid gives none."""
        north = np.linspace(0, end_m, 20)
        return np.ma.masked_invalid(wind.velocity_mps(north, 0, self.altitude_at_m(north))).mean(axis=0).filled(0)


def northward(airspeed_mps: float, climb_rate_mps: float, wind_mps: Array) -> tuple[float, float]:
    """The heading and the ground speed that keep the track north in this wind."""
    level_mps = math.sqrt(airspeed_mps**2 - climb_rate_mps**2)
    crab_rad = -math.asin(np.clip(wind_mps[1] / level_mps, -0.9, 0.9))
    return crab_rad, level_mps * math.cos(crab_rad) + float(wind_mps[0])


class RouteField(Schema):
    """A card's `field` table. Its `kind` chooses the subclass."""

    @classmethod
    def shrunk(cls, scale: float) -> dict[str, Any]:
        """Default keys for a small aircraft, which flies at that share of an airliner's approach speed."""
        return {}

    @classmethod
    def softened(cls, stall_speed_mps: float) -> dict[str, Any]:
        """The same for an aircraft of full size, which may be slow."""
        return {}

    @classmethod
    def _times(cls, scale: float, *names: str) -> dict[str, Any]:
        """Those defaults, which are lengths and speeds, times the scale."""
        units = {name: "m/s" if name.endswith("_mps") else "m" for name in names}
        return {key_of(name): f"{scale * cls.model_fields[name].default:.4g} {unit}" for name, unit in units.items()}

    @abstractmethod
    def build(self, route: Route, seed: int) -> WindField: ...

    def check(self, route: Route, seed: int, points_m: Array) -> None:
        """Raise BadKey unless there is a wind at these points, shape (n, 3): north, east and altitude."""

    def warnings(self, route: Route) -> list[str]:
        return []
