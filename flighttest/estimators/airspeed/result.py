"""What an airspeed calibration returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from flighttest.physics.units import KNOT_MPS, Array

BAND_SIGMAS = 1.96  # half the width of a 95% band
Verdict = Literal["within", "exceeds", "undecided"]


def limit_mps(calibrated_mps: ArrayLike) -> Array:
    """The usual limit on installation error: the greater of 3% and 5 kt (14 CFR 25.1323)."""
    return np.maximum(0.03 * np.asarray(calibrated_mps, dtype=float), 5 * KNOT_MPS)


@dataclass(frozen=True)
class Calibration:
    """An airspeed calibration, and the mean wind of its flight.

    `indicated_mps`, shape (n,), rises over the speeds flown; `calibrated_mps` and `sigma_mps` belong to it.
    The wind is the air's velocity. An estimator that gives no error bars leaves the sigmas out.
    """

    indicated_mps: Array
    calibrated_mps: Array
    wind_north_mps: float
    wind_east_mps: float
    sigma_mps: Array | None = field(default=None, kw_only=True)
    wind_covariance: Array | None = field(default=None, kw_only=True)  # (2, 2), north and east, in (m/s)²

    @property
    def verdict(self) -> Verdict:
        """Against `limit_mps` over the speeds flown. It is undecided while the 95% band straddles the limit."""
        band = 0.0 if self.sigma_mps is None else BAND_SIGMAS * self.sigma_mps
        margin = limit_mps(self.calibrated_mps) - np.abs(self.calibrated_mps - self.indicated_mps)
        if np.any(margin < -band):
            return "exceeds"
        return "within" if np.all(margin >= band) else "undecided"
