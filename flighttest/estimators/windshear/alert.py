"""The adaptive filter's alert: the F-factor that gusts alone cannot explain."""

import math

from flighttest.estimators.windshear.dynamics import (
    GUST_H_TIME_S,
    GUST_X_TIME_S,
    HORIZONTAL_GUST_SHARE,
    WH,
    WX,
    V,
    kernel,
)
from flighttest.estimators.windshear.result import ABORT_F_FACTOR
from flighttest.physics.units import GRAVITY_MPS2, Array

SMOOTHING_S = (1.5, 3.0, 6.0)  # our choice: calm air alerts on the shortest, and rough air on the longest
# For each smoothing time: the lagged tailwind, the lagged downdraft over airspeed, and the smoothed F.
_TAILWIND, _SINK, _F = range(3)
MEMORY_SHAPE = len(SMOOTHING_S), 3

_SIGMAS = 4.5  # how far F must stand above what the gusts alone would give
# The gusts last longer at the top of an approach than the filter takes them to. Over 300 approaches in JSBSim's
# turbulence, the smoothed F scattered this many times as much there as its sigma said.
_SIGMA_MARGIN = 1.22


@kernel
def discounted(f_factor: float, sigma: float) -> float:
    """F itself where it is sure. Elsewhere less, so that it passes the abort level only at _SIGMAS."""
    return f_factor / max(sigma * _SIGMAS / ABORT_F_FACTOR, 1.0)


@kernel
def smoothed_level(memory: Array, x: Array, intensity: float, turned_mps: float, dt: float, settling: bool) -> float:
    """Advance F, smoothed over each time by two lags, and return the highest after its discount.

    `memory` has MEMORY_SHAPE, `x` is the adaptive filter's state, and `intensity` that of its gusts, in m²/s³.
    `turned_mps` is the change of the wind along the heading that a turn made, which is no shear.
    """
    level = -math.inf
    for row, time_s in enumerate(SMOOTHING_S):
        share = -math.expm1(-dt / time_s)
        memory[row, _TAILWIND] += turned_mps
        memory[row, _TAILWIND] += (1.0 if settling else share) * (x[WX] - memory[row, _TAILWIND])
        memory[row, _SINK] += share * (-x[WH] / x[V] - memory[row, _SINK])
        shear = (x[WX] - memory[row, _TAILWIND]) / (time_s * GRAVITY_MPS2)
        memory[row, _F] += share * (shear + memory[row, _SINK] - memory[row, _F])
        # First-order gusts through s/(1 + τs)² and 1/(1 + τs)².
        along = HORIZONTAL_GUST_SHARE / time_s * (GUST_X_TIME_S / (GUST_X_TIME_S + time_s) / GRAVITY_MPS2) ** 2
        up = (2 * GUST_H_TIME_S + time_s) * (GUST_H_TIME_S / (GUST_H_TIME_S + time_s) / x[V]) ** 2
        sigma = _SIGMA_MARGIN * math.sqrt(intensity * (along + up) / 4)
        level = max(level, discounted(memory[row, _F], sigma))
    return level
