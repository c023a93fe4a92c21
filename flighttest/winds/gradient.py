"""A wind that changes evenly from place to place."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from flighttest.language.quantities import Angle, Shear
from flighttest.physics.randomness import stream
from flighttest.winds.field import Let, WindField
from flighttest.winds.route import Route, RouteField


@dataclass(frozen=True)
class Gradient(WindField):
    shear_per_s: float
    along_rad: float
    from_rad: float

    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        distance_m = north_m * math.cos(self.along_rad) + east_m * math.sin(self.along_rad)
        speed = let("gradient-mps", self.shear_per_s * distance_m)
        return -math.cos(self.from_rad) * speed, -math.sin(self.from_rad) * speed, 0.0


class GradientField(RouteField):
    kind: Literal["gradient"] = Field("gradient", description="A wind that grows evenly with distance from the start.")
    shear_per_s: Shear = Field(1e-3, ge=-0.02, le=0.02, description='How fast it grows. Default: "1 m/s/km".')
    along_rad: Angle | None = Field(None, description="The true direction in which it grows. Default: drawn per case.")
    from_rad: Angle | None = Field(None, description="Where it blows from. Default: sideways, 90° right of `along`.")

    def build(self, route: Route, seed: int) -> WindField:
        along_rad = stream(seed, "gradient").uniform(0, 2 * math.pi) if self.along_rad is None else self.along_rad
        return Gradient(
            self.shear_per_s, along_rad, along_rad + math.pi / 2 if self.from_rad is None else self.from_rad
        )
