"""The winds of the tests for a reactive wind-shear warning, as time series. They are modelled on TSO-C117."""

import math
from typing import Literal

import numpy as np
from scipy.integrate import trapezoid
from scipy.optimize import brentq

from flighttest.physics.units import FOOT_M, KNOT_MPS, Array

Waveform = Literal["flat", "early", "late", "hump", "saddle"]
GUST_PEAK_MPS = 15 * KNOT_MPS
_MOST_EXCESS, _MOST_RATE_PER_S = 0.075, 0.1  # of F over its mean, and of its change
# Height, then sigma and scale length along the path and upward, all in feet.
_DRYDEN = np.array(
    [
        [100, 5.6, 3.5, 260, 100],
        [300, 5.15, 3.85, 540, 300],
        [700, 5.0, 4.3, 950, 700],
        [900, 5.0, 4.45, 1123, 900],
        [1500, 4.85, 4.7, 1579, 1500],
    ]
)


def f_factor_pulse(time_s: Array, mean: float, exposure_s: float, waveform: Waveform) -> Array:
    """F from time zero, with that mean over the exposure. It then falls to zero as fast as it may.

    It never passes the mean by more than the lesser of 0.075 and the mean, and changes by at most 0.1 a second. Only
    where that cannot give the mean does it start with a step.
    """
    fine_s = np.linspace(0, exposure_s, 401)
    share, most = fine_s / exposure_s, mean + min(_MOST_EXCESS, mean)
    shapes = {"flat": 0 * share, "early": -share, "late": share, "hump": np.sin(math.pi * share)}
    shape = (shapes | {"saddle": -0.7 * np.sin(math.pi * share)})[waveform] * min(2 * mean, 0.03 * exposure_s)

    def pulse(level: float, step: float) -> Array:
        return np.clip(level + shape, 0.0, np.minimum(most, step + _MOST_RATE_PER_S * fine_s))

    step = 0.0 if pulse(1.0, 0.0).mean() > mean else mean
    values = pulse(brentq(lambda level: trapezoid(pulse(level, step), fine_s) - mean * exposure_s, -1, 1), step)
    after = np.maximum(values[-1] - _MOST_RATE_PER_S * (time_s - exposure_s), 0.0)
    return np.where(time_s > exposure_s, after, np.interp(time_s, fine_s, values, left=0.0))


def gust_mps(time_s: Array, period_s: float) -> Array:
    """One period of 1 - cos from time zero."""
    return GUST_PEAK_MPS / 2 * (1 - np.cos(math.tau * np.clip(time_s / period_s, 0, 1)))


def dryden_mps(count: int, step_s: float, height_m: float, speed_mps: float, rng: np.random.Generator) -> Array:
    """Shape (3, count): along the path, across it and upward. It has its full strength from the first sample."""
    from scipy.signal import lfilter

    sigma_u, sigma_w, length_u, length_w = (
        np.interp(height_m / FOOT_M, _DRYDEN[:, 0], c) * FOOT_M for c in _DRYDEN.T[1:]
    )
    axes = []
    for sigma, length_m, lags in ((sigma_u, length_u, 1), (sigma_u, length_u, 2), (sigma_w, length_w, 2)):
        pole = math.exp(-step_s * speed_mps / length_m)
        # 1/(1 + τs) along the path, and (1 + √3 τs)/(1 + τs)² across it.
        zeros, poles = [1.0, -(pole ** (1 / math.sqrt(3)))][:lags], np.poly([pole] * lags)
        warming = math.ceil(20 * length_m / speed_mps / step_s)
        gain = np.linalg.norm(lfilter(zeros, poles, np.eye(1, warming)[0]))
        axes.append(sigma / gain * lfilter(zeros, poles, rng.standard_normal(warming + count))[warming:])
    return np.array(axes)
