"""A smooth gridded wind that stands in for the paper's weather model. It is not a weather model."""

from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from flighttest.errors import BadKey
from flighttest.language.quantities import Length
from flighttest.physics.units import Array
from flighttest.winds.field import WindField
from flighttest.winds.frozen import MilspecField
from flighttest.winds.grid import Component, GridWind, Placement
from flighttest.winds.route import TUBE_RADIUS_M, Route

_SPACING_M = 50.0  # the paper's finest grid
_MOST_POINTS = 10_000_000


class WeatherField(MilspecField):
    kind: Literal["weather"] = Field(
        "weather", description="A stand-in for a weather model: smoothed frozen turbulence on a 50 m grid."
    )
    smoothing_m: Length = Field(100.0, ge=25, le=1000, description="Sigma of the Gaussian average over space.")

    def build(self, route: Route, seed: int) -> WindField:
        if route.room_m > TUBE_RADIUS_M:  # no grid could cover wherever it may fly
            return self.waves(route, seed).smoothed(self.smoothing_m)
        return _sampled(self, route, seed)

    def warnings(self, route: Route) -> list[str]:
        label = "The weather field is a stand-in: smoothed turbulence on a 50 m grid, not a weather model's output."
        return [label, *super().warnings(route)]


def _axes_m(route: Route) -> tuple[Array, ...]:
    box = Placement(route).seen_box_m() / _SPACING_M
    return tuple(_SPACING_M * np.arange(np.floor(low), np.ceil(high) + 1) for low, high in box)


@lru_cache(maxsize=2)
def _sampled(field: WeatherField, route: Route, seed: int) -> GridWind:
    x, y, z = axes = _axes_m(route)
    if x.size * y.size * z.size > _MOST_POINTS:
        raise BadKey("duration", "makes the weather field's grid too large. Fly a shorter or a more level route.")
    waves = field.waves(route, seed).smoothed(field.smoothing_m)
    # A wave is a product of one factor per axis, which makes the whole grid one matrix product.
    north, east, down = waves.wavenumber.T
    along = np.exp(1j * (np.outer(y, north) + waves.phase_rad)).astype(np.complex64)
    across = np.exp(1j * np.outer(x, east))[:, None] * np.exp(-1j * np.outer(z, down))
    uvw = (waves.amplitude_mps * [1, 1, -1]).T[[1, 0, 2]]
    values = [((across * part).astype(np.complex64) @ along.T).imag.transpose(0, 2, 1) for part in uvw]
    return GridWind(tuple(Component(axes, part.astype(float).round(3)) for part in values), Placement(route))
