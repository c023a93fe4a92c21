"""The inner loops of the lidar's extrapolation. Equation numbers are those of Kikuchi et al.'s preprint.

They are plain loops, because numba compiles those fastest. `y == y` is false for a NaN.
"""

import numpy as np

from flighttest.physics.compiled import compiled
from flighttest.physics.units import Array

_MOST_ITERATIONS, _CONVERGED_MPS = 50, 1e-4  # our choice of when the reweighted line has converged
# The rows that `fit_lines` gives. Three lines, through the beam's speed (m/s) and the forward and upward parts of its
# direction, each have a value at the mean height and a slope per metre. Then come that mean height (m), the heights'
# variance (m²), and the number of equally weighted samples that would be worth as much.
VALUES, SLOPES = slice(0, 6, 2), slice(1, 6, 2)
MEAN_HEIGHT, HEIGHT_VARIANCE, SAMPLES = 6, 7, 8


@compiled()
def smoothing_spline(x: Array, y: Array, weight: Array, penalty: float, longest_gap: float) -> Array:
    """The natural cubic spline that minimises eq. 8, at every x, by Reinsch's method.

    All arrays have shape (n,): `x` is the rising range in m, `y` the speed in m/s and `weight` is 1/σ².
    A NaN in `y` is a gap. It is filled if the samples on both sides are at most `longest_gap` apart.
    """
    smooth, index, n = np.empty(len(x)), np.empty(len(x), np.int64), 0
    for i in range(len(x)):
        smooth[i] = np.nan
        if y[i] == y[i]:
            index[n] = i
            n += 1
    if n < 3:
        return smooth
    # Rows are indexed by knot, with zeros at the ends: 1/h, penalty/weight, and L·D·Lᵀ of R + p·QᵀW⁻¹Q.
    work = np.zeros((7, n + 2))
    r, v, d, first, second, curvature, value = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for k in range(n):
        v[k] = penalty / weight[index[k]]
        if k < n - 1:
            r[k] = 1 / (x[index[k + 1]] - x[index[k]])
    for k in range(1, n - 1):
        both = r[k - 1] + r[k]
        diagonal = (1 / r[k - 1] + 1 / r[k]) / 3 + r[k - 1] ** 2 * v[k - 1] + both**2 * v[k] + r[k] ** 2 * v[k + 1]
        beside = 1 / (6 * r[k]) - r[k] * (both * v[k] + (r[k] + r[k + 1]) * v[k + 1])
        d[k] = diagonal - first[k - 1] ** 2 * d[k - 1] - second[k - 2] ** 2 * d[k - 2]
        first[k] = (beside - first[k - 1] * second[k - 1] * d[k - 1]) / d[k]
        second[k] = r[k] * r[k + 1] * v[k + 1] / d[k]
        bend = (y[index[k + 1]] - y[index[k]]) * r[k] - (y[index[k]] - y[index[k - 1]]) * r[k - 1]
        curvature[k] = bend - first[k - 1] * curvature[k - 1] - second[k - 2] * curvature[k - 2]
    for k in range(n - 2, 0, -1):
        curvature[k] = curvature[k] / d[k] - first[k] * curvature[k + 1] - second[k] * curvature[k + 2]
    for k in range(n):
        jump = (curvature[k + 1] - curvature[k]) * r[k] - (curvature[k] - curvature[k - 1]) * r[k - 1]
        value[k] = smooth[index[k]] = y[index[k]] - v[k] * jump
    for k in range(n - 1):
        if 1 / r[k] <= longest_gap:
            for i in range(index[k] + 1, index[k + 1]):
                b = (x[i] - x[index[k]]) * r[k]
                a = 1 - b
                bow = ((a * a * a - a) * curvature[k] + (b * b * b - b) * curvature[k + 1]) / (6 * r[k] * r[k])
                smooth[i] = a * value[k] + b * value[k + 1] + bow
    return smooth


@compiled()
def line_weights(z: Array, y: Array, limit: float) -> Array:
    """Weights that sum to one for the line y = a·z + b: equal (eq. 3), or with a finite `limit` Tukey's (eq. 7).

    The heights `z` (m) and the speeds `y` (m/s) have shape (n,), and `limit` is in m/s. A NaN in `y` gets no weight.
    """
    n = len(z)
    weight, misfit = np.zeros(n), np.zeros(n)
    for i in range(n):
        weight[i] = 1.0 if y[i] == y[i] else 0.0
    before = np.inf
    for iteration in range(_MOST_ITERATIONS):
        total = sz = sy = szz = szy = 0.0
        for i in range(n):
            if weight[i] > 0:
                total += weight[i]
                sz, szz = sz + weight[i] * z[i], szz + weight[i] * z[i] * z[i]
                sy, szy = sy + weight[i] * y[i], szy + weight[i] * z[i] * y[i]
        a = (total * szy - sz * sy) / (total * szz - sz * sz)
        b = (sy - a * sz) / total
        if limit == np.inf or not abs(b - before) > _CONVERGED_MPS or iteration == _MOST_ITERATIONS - 1:
            break
        before, count = b, 0
        for i in range(n):
            misfit[i] = abs(y[i] - (a * z[i] + b))  # eq. 5
            count += y[i] == y[i]
        # An outlier drags the first line away from every sample, so the limit starts wide and closes in.
        median = np.inf
        for i in range(n):
            rank = 0
            for j in range(n):
                rank += misfit[j] <= misfit[i]
            if 2 * rank >= count and misfit[i] < median:
                median = misfit[i]
        width = 3 * median if 3 * median > limit else limit
        for i in range(n):
            share = misfit[i] / width
            weight[i] = (1 - share * share) * (1 - share * share) if share < 1 else 0.0  # eq. 6
    for i in range(n):
        weight[i] /= total
    return weight


@compiled()
def fit_lines(height_m: Array, speed_mps: Array, directions: Array, limit_mps: float) -> Array:
    """For each beam and distance ahead, lines against height through what the stored scans saw there (eq. 2).

    `height_m` and `speed_mps` have shape (beam, distance, scan), and `directions` (beam, 2, scan). The result has
    shape (9, beam, distance), with the rows that are named above.
    """
    beams, distances, _ = speed_mps.shape
    lines = np.zeros((SAMPLES + 1, beams, distances))
    for beam in range(beams):
        for station in range(distances):
            height, speed = height_m[beam, station], speed_mps[beam, station]
            weight = line_weights(height, speed, limit_mps)
            middle = spread = squares = 0.0
            for i in range(len(weight)):
                middle += weight[i] * height[i]
                squares += weight[i] * weight[i]
            for i in range(len(weight)):
                spread += weight[i] * (height[i] - middle) * (height[i] - middle)
            for i in range(len(weight)):
                if weight[i] != 0:
                    for part in range(3):
                        value = speed[i] if part == 0 else directions[beam, part - 1, i]
                        lines[2 * part, beam, station] += weight[i] * value
                        lines[2 * part + 1, beam, station] += weight[i] * value * (height[i] - middle) / spread
            lines[MEAN_HEIGHT, beam, station], lines[HEIGHT_VARIANCE, beam, station] = middle, spread
            lines[SAMPLES, beam, station] = 1 / squares
    return lines
