"""The Hallock–Burnham vortex."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from flighttest.language.quantities import Circulation, Length
from flighttest.physics.randomness import stream
from flighttest.winds.field import Let, WindField
from flighttest.winds.route import Route, RouteField

# The paper gives no vortex. These are fitted to its errors at 500 m, and hold at this airspeed.
_CIRCULATION_M2PS, _CORE_RADIUS_M, _OFFSET_CORES, _AIRSPEED_MPS = 22000.0, 200.0, 2.5, 200.0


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


class VortexField(RouteField):
    """A vortex that lies across the middle of the route."""

    kind: Literal["vortex"] = Field("vortex", description="A Hallock–Burnham vortex across the middle of the route.")
    circulation_m2ps: Circulation | None = Field(
        None, description="Default: 22,000 m²/s, and below 200 m/s less, in proportion to the airspeed."
    )
    core_radius_m: Length = Field(_CORE_RADIUS_M, gt=0, description="Where the air is fastest.")
    offset_m: Length | None = Field(
        None, description="Height of the axis above the route. Default: drawn per case, within ±2.5 core radii."
    )

    def build(self, route: Route, seed: int) -> WindField:
        # The default turns the flow at the wing by the same 2.5° at any speed.
        usual_m2ps = _CIRCULATION_M2PS * min(1.0, route.airspeed_mps / _AIRSPEED_MPS)
        drawn_m = stream(seed, "vortex").uniform(-_OFFSET_CORES, _OFFSET_CORES) * self.core_radius_m
        middle_m = route.length_m / 2
        return Vortex(
            usual_m2ps if self.circulation_m2ps is None else self.circulation_m2ps,
            self.core_radius_m,
            middle_m,
            float(route.altitude_at_m(middle_m)) + (drawn_m if self.offset_m is None else self.offset_m),
        )
