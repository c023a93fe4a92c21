"""A compass's deviation: the part of its error that changes with the heading, once and twice a turn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flighttest.physics.units import Array

TERM_SHARES = np.array([1.0, 1.0, 0.5, 0.5])  # hard iron, once a turn, is mostly larger than soft iron
# A χ² of 4 terms passes 20 once in 2,000. Ours runs higher, since slow gusts look like a deviation and their strength
# is itself measured: with a perfect compass in JSBSim's gusts, its mean was up to 5.8 and its tail longer still.
_CHANCE = 40.0
_CARD_DEG = np.arange(0.0, 360.0, 30.0)  # the headings of a compass's deviation card


def deviation_shapes(heading_rad: Array) -> Array:
    """Shape (n, 4): the cosine and the sine of the heading, and of twice the heading."""
    return np.column_stack([wave(times * heading_rad) for times in (1, 2) for wave in (np.cos, np.sin)])


@dataclass(frozen=True)
class Deviation:
    """Reading minus truth against the reading, less its mean round the compass. Headings are from true north."""

    coefficients_rad: Array  # of `deviation_shapes`
    covariance: Array  # (4, 4)

    def error_rad(self, heading_rad: Array) -> Array:
        return deviation_shapes(heading_rad) @ self.coefficients_rad

    def sigma_rad(self, heading_rad: Array) -> Array:
        shapes = deviation_shapes(heading_rad)
        return np.sqrt(np.sum(shapes @ self.covariance * shapes, axis=1))

    @property
    def peak_rad(self) -> float:
        return float(np.abs(self.error_rad(np.radians(np.arange(0.0, 360.0, 5.0)))).max())

    @property
    def is_shown(self) -> bool:
        """Beyond chance, and large enough to matter."""
        surprise = self.coefficients_rad @ np.linalg.solve(self.covariance, self.coefficients_rad)
        return bool(surprise > _CHANCE and self.peak_rad > np.radians(1.5))

    def card(self) -> pd.DataFrame:
        """`heading_deg` as logged, `deviation_deg` and `sigma_deg`, every 30°."""
        headings = np.radians(_CARD_DEG)
        errors, sigmas = np.degrees(self.error_rad(headings)), np.degrees(self.sigma_rad(headings))
        return pd.DataFrame({"heading_deg": _CARD_DEG, "deviation_deg": errors, "sigma_deg": sigmas})
