"""The test site: its clock, and the north and east metres in which wind fields are laid out."""

from dataclasses import dataclass

import numpy as np

from flighttest.physics.geodesy import metres_per_radian
from flighttest.physics.units import FOOT_M
from flighttest.sim.expression import prop, wrapped
from flighttest.sim.system import System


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
        system = System("site", "Time since the end of the lead-in, position from the origin, and ground contact.")
        per_lat, per_lon = metres_per_radian(self.lat_rad, self.altitude_m)
        system.let("time-s", prop("simulation/sim-time-sec") - lead_in_s)
        system.let("north-m", (prop("position/lat-geod-rad") - self.lat_rad) * float(per_lat))
        turned = system.let("longitude-change-rad", prop("position/long-gc-rad") - self.lon_rad)
        system.let("east-m", wrapped(turned) * np.float64(per_lon))
        # gear/wow misses a belly landing, and a model with no contact points feels no force at all.
        touching = (np.abs(prop("forces/fbz-gear-lbs")) > 0) | (prop("position/h-agl-ft") < 1 / FOOT_M)
        system.let("on-ground", touching | system.signal("on-ground"))
        return system
