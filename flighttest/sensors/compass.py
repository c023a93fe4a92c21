"""The deviation of a compass: the error, by heading, that the aircraft's own iron gives it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

from flighttest.language.quantities import Angle
from flighttest.language.schema import Schema
from flighttest.physics.randomness import stream

_LARGEST_RAD = np.radians(25.0)


class Compass(Schema):
    once_rad: Angle = Field(0.0, ge=0, le=_LARGEST_RAD, description="Peak of the error that comes once per turn.")
    twice_rad: Angle = Field(0.0, ge=0, le=_LARGEST_RAD, description="Peak of the error that comes twice per turn.")
    once_peak_rad: Angle | None = Field(
        None, description="True heading at which the first reads highest. Default: drawn per case."
    )
    twice_peak_rad: Angle | None = Field(None, description="The same for the second.")

    def deviation(self, seed: int) -> Callable[[Any], Any]:
        """Reading minus truth, as a function of the true heading. Estimators are not told of it."""
        if not (self.once_rad or self.twice_rad):
            return lambda _: 0.0
        drawn = stream(seed, "compass").uniform(0.0, 2 * np.pi, 2)
        once = drawn[0] if self.once_peak_rad is None else self.once_peak_rad
        twice = drawn[1] if self.twice_peak_rad is None else self.twice_peak_rad
        return lambda heading: self.once_rad * np.cos(heading - once) + self.twice_rad * np.cos(2 * (heading - twice))
