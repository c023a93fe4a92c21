"""A wind that changes with altitude."""

from itertools import pairwise
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from flighttest.language.quantities import Length
from flighttest.sim.expression import Node, lookup
from flighttest.winds.field import Let, WindField
from flighttest.winds.route import Route, RouteField
from flighttest.winds.steady import SteadyWind


class Layer(SteadyWind):
    altitude_m: Length = Field(description="The height above sea level.")


class LayersField(RouteField, WindField):
    kind: Literal["layers"] = Field("layers", description="A wind by altitude.")
    layers: tuple[Layer, ...] = Field(
        min_length=2,
        max_length=1000,
        description="The wind's vector changes evenly between them, and stays as it is above and below.",
    )

    @field_validator("layers")
    @classmethod
    def _upward(cls, layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
        ordered = tuple(sorted(layers, key=lambda layer: layer.altitude_m))
        for lower, upper in pairwise(ordered):
            if lower.altitude_m == upper.altitude_m:
                raise ValueError(f"two are at {lower.altitude_m:g} m. Give each its own altitude.")
        return ordered

    def build(self, route: Route, seed: int) -> WindField:
        return self

    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        altitudes = [layer.altitude_m for layer in self.layers]
        north, east, _ = np.array([layer.velocity_mps(0, 0, 0) for layer in self.layers]).T
        if isinstance(altitude_m, Node):
            return lookup(north, (altitude_m, altitudes)), lookup(east, (altitude_m, altitudes)), 0.0
        return np.interp(altitude_m, altitudes, north), np.interp(altitude_m, altitudes, east), 0.0
