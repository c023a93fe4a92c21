"""Finds a leg whose speed or track is probably mistyped. Three legs fit any circle, so the other sets must tell."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from flighttest.physics.units import KNOT_MPS

# These figures are our own choices.
_LEG_MPS = 1.2 * KNOT_MPS  # the sigma of one leg's speed
_WIND_MPS, _RATIO = 1.5 * KNOT_MPS, 0.02  # the least that the wind and the correction vary from set to set
_LONE_RATIO = 0.05  # how far off an airspeed system may be, where no other set shows it
_CLEAR_CHI2, _RIVAL_CHI2 = 9.0, 4.0  # three sigmas, and two


def suspect_legs(legs: pd.DataFrame, expected_mps: float, others: pd.DataFrame) -> list[int]:
    """The leg without which a set agrees with the rest; several if any one of them could be it; none if it agrees.

    `expected_mps` is the set's true airspeed by its instruments, or NaN. `others` has the other sets' `wind`
    (north + i·east) and `ratio`, of the true airspeed found to that by the instruments.
    """
    ground = (legs["ground_speed_mps"] * np.exp(1j * legs["track_rad"])).to_numpy()
    wind, wind_sigma, ratio, ratio_sigma = 0j, 1e3, 1.0, _LONE_RATIO
    if len(others) >= 2:
        winds = others["wind"].to_numpy()
        wind = complex(np.median(winds.real), np.median(winds.imag))
        wind_sigma = max(float(np.median(np.abs(winds - wind))), _WIND_MPS)
    if others["ratio"].notna().sum() >= 2:
        ratio = float(others["ratio"].median())
        ratio_sigma = max(1.5 * float((others["ratio"] - ratio).abs().median()), _RATIO)
    known = np.isfinite(expected_mps)
    speed = ratio * expected_mps if known else float(np.abs(ground).mean())
    speed_sigma = ratio_sigma * speed if known else 1e3

    def misfit(velocities: np.ndarray) -> float:
        def residuals(x: np.ndarray) -> np.ndarray:
            own = (np.abs(velocities - complex(x[0], x[1])) - x[2]) / _LEG_MPS
            return np.r_[own, (x - [wind.real, wind.imag, speed]) / [wind_sigma, wind_sigma, speed_sigma]]

        return float(2 * least_squares(residuals, [wind.real, wind.imag, speed]).cost)

    without = np.array([misfit(np.delete(ground, leg)) for leg in range(len(ground))])
    if misfit(ground) - without.min() < _CLEAR_CHI2 or without.min() > _CLEAR_CHI2:
        return []
    return legs["leg"][without < without.min() + _RIVAL_CHI2].tolist()
