"""The test site: its clock, and the north and east metres in which wind fields are laid out."""

import math
from dataclasses import dataclass

import numpy as np

from flighttest.physics.geodesy import metres_per_radian
from flighttest.physics.units import FOOT_M, GRAVITY_MPS2
from flighttest.sim.expression import prop, wrapped
from flighttest.sim.system import System

_START_UP_S = 0.05  # JSBSim's Nz is not yet right in its first steps


@dataclass(frozen=True)
class Site:
    """North and east are linear in latitude and longitude, with the scale they have at this point."""

    lat_rad: float
    lon_rad: float
    altitude_m: float

    def position_rad(self, north_m: float, east_m: float) -> tuple[float, float]:
        per_lat, per_lon = metres_per_radian(self.lat_rad, self.altitude_m)
        return float(self.lat_rad + north_m / per_lat), float(self.lon_rad + east_m / per_lon)

    def system(self, lead_in_s: float) -> System:
        system = System("site", "Time since the end of the lead-in, position from the origin, ground contact and load.")
        per_lat, per_lon = metres_per_radian(self.lat_rad, self.altitude_m)
        time = system.let("time-s", prop("simulation/sim-time-sec") - lead_in_s)
        system.let("north-m", (prop("position/lat-geod-rad") - self.lat_rad) * float(per_lat))
        turned = system.let("longitude-change-rad", prop("position/long-gc-rad") - self.lon_rad)
        system.let("east-m", wrapped(turned) * np.float64(per_lon))
        # gear/wow misses a belly landing, and a model with no contact points feels no force at all.
        touching = (np.abs(prop("forces/fbz-gear-lbs")) > 0) | (prop("position/h-agl-ft") < 1 / FOOT_M)
        system.let("on-ground", touching | system.signal("on-ground"))
        # Nz in steady flight, level or in a coordinated turn. Past 60° of bank, no turn counts as steady.
        steady = np.cos(prop("attitude/theta-rad")) / np.maximum(np.cos(prop("attitude/phi-rad")), 0.5)
        load = system.let("load-g", prop("accelerations/Nz") - self.gravity_ratio * steady)
        started = time > max(0.0, _START_UP_S - lead_in_s)
        system.let("load-peak-g", np.maximum(system.signal("load-peak-g"), np.abs(load) * started))
        return system

    @property
    def gravity_ratio(self) -> float:
        """Gravity here over the standard one: WGS 84's normal gravity to first order, and its free-air gradient."""
        return (9.780327 * (1 + 0.0053024 * math.sin(self.lat_rad) ** 2) - 3.086e-6 * self.altitude_m) / GRAVITY_MPS2
