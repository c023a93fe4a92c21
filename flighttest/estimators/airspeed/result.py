"""What an airspeed calibration returns."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from flighttest.physics.units import KNOT_MPS, Array

BAND_SIGMAS = 1.96  # half the width of a 95% band
Verdict = Literal["within", "exceeds", "undecided"]


@dataclass(frozen=True)
class Limit:
    """On installation error: the greater of a share and a speed. The usual one is that of 14 CFR 25.1323."""

    share: float = 0.03
    floor_mps: float = 5 * KNOT_MPS

    def __call__(self, calibrated_mps: ArrayLike) -> Array:
        return np.maximum(self.share * np.asarray(calibrated_mps, dtype=float), self.floor_mps)

    def __str__(self) -> str:
        parts = {f"{100 * self.share:.3g}%": self.share, f"{self.floor_mps / KNOT_MPS:.3g} kt": self.floor_mps}
        return " / ".join(text for text, size in parts.items() if size)

    def verdict(self, indicated_mps: Array, calibrated_mps: Array, sigma_mps: Array | float) -> Verdict:
        """It is undecided while the 95% band straddles the limit."""
        band, margin = BAND_SIGMAS * sigma_mps, self(calibrated_mps) - np.abs(calibrated_mps - indicated_mps)
        if np.any(margin < -band):
            return "exceeds"
        return "within" if np.all(margin >= band) else "undecided"


limit_mps = Limit()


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
        sigma_mps = 0.0 if self.sigma_mps is None else self.sigma_mps
        return limit_mps.verdict(self.indicated_mps, self.calibrated_mps, sigma_mps)
