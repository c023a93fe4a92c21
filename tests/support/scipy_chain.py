"""The five steps on SciPy's spline and NumPy's polyfit: a check on our kernels, and the benchmark's peer."""

import numpy as np
from scipy.interpolate import make_smoothing_spline

from flighttest.estimators.lidar.extrapolation import Extrapolation


class _Kernels:
    VALUES, SLOPES, MEAN_HEIGHT, HEIGHT_VARIANCE, SAMPLES = slice(0, 6, 2), slice(1, 6, 2), 6, 7, 8

    @staticmethod
    def smoothing_spline(x, y, weight, penalty, longest_gap):
        good = np.isfinite(y)
        smooth = make_smoothing_spline(x[good], y[good], weight[good], penalty)(x)
        before = np.maximum.accumulate(np.where(good, x, -np.inf))
        after = np.minimum.accumulate(np.where(good, x, np.inf)[::-1])[::-1]
        return np.where(after - before <= longest_gap, smooth, np.nan)

    @staticmethod
    def fit_lines(z, y, extra, limit):
        lines = np.full((9, *y.shape[:2]), np.nan)
        for beam, station in np.ndindex(y.shape[:2]):
            good = np.isfinite(y[beam, station])
            if good.sum() < 2:
                continue
            height, speed = z[beam, station, good], y[beam, station, good]
            weight, before = np.ones(len(height)), np.inf
            for _ in range(49):
                a, b = np.polyfit(height, speed, 1, w=np.sqrt(weight))
                if limit == np.inf or abs(b - before) <= 1e-4:
                    break
                misfit, before = np.abs(speed - (a * height + b)), b
                width = max(limit, 3 * np.sort(misfit)[(len(misfit) - 1) // 2])
                weight = np.clip(1 - (misfit / width) ** 2, 0, None) ** 2
            weight = weight / weight.sum()
            middle = weight @ height
            values = np.column_stack([speed, *extra[beam][:, good]])
            slopes, means = np.polyfit(height - middle, values, 1, w=np.sqrt(weight))
            lines[:6, beam, station] = np.column_stack([means, slopes]).ravel()
            lines[6:, beam, station] = middle, weight @ (height - middle) ** 2, 1 / (weight @ weight)
        return lines


class ScipyChain(Extrapolation):
    def __init__(self):
        super().__init__()
        self._kernels = _Kernels
