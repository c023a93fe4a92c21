"""The Hallock–Burnham vortex."""

import math
from dataclasses import dataclass
from typing import Any

from flighttest.winds.field import Let, WindField


@dataclass(frozen=True)
class Vortex(WindField):
    """Its axis runs east and west. With positive circulation the air rises north of the axis."""

    circulation_m2ps: float
    core_radius_m: float
    north_m: float
    altitude_m: float

    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        ahead = let("vortex-ahead-m", north_m - self.north_m)
        above = let("vortex-above-m", altitude_m - self.altitude_m)
        # v = Γ·r / (2π(r² + r_c²)), divided by r.
        spread = ahead**2 + above**2 + self.core_radius_m**2
        rate = let("vortex-rate-rad_sec", self.circulation_m2ps / (2 * math.pi) / spread)
        return -rate * above, 0.0, -rate * ahead
