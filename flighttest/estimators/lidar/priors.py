"""The Gaussian process's priors: isotropic, divergence-free winds with a von Kármán correlation, rounded at its tip."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from flighttest.physics.compiled import compiled
from flighttest.physics.units import Array

_STEP_M, _FARTHEST_M = 0.5, 6000.0


@dataclass(frozen=True)
class Prior:
    """`dimensions` is 3 for turbulence, and 2 for air that moves in the beams' plane, as in a roll or a wave."""

    dimensions: int
    inner_m: float  # eddies smaller than this are smoothed away
    outer_m: float = 1000.0
    unresolved: float = 0.0  # share of the variance that a point has and a cell's mean lacks

    @cached_property
    def table(self) -> Array:
        """By distance: f - g and g, the correlations along and across the line between two points."""
        r = np.arange(0, _FARTHEST_M, _STEP_M)
        s = np.hypot(r, self.inner_m) / self.outer_m
        f = s ** (1 / 3) * special.kv(1 / 3, s)
        r_df_dr = -(s ** (-2 / 3)) * special.kv(2 / 3, s) * (r / self.outer_m) ** 2
        g = f + r_df_dr / (self.dimensions - 1)  # continuity
        return np.column_stack([f - g, g]) / f[0]

    def correlation(self, pairs: Array) -> Array:
        return _correlation(pairs, self.table)


PRIORS = (
    Prior(3, 22.0, unresolved=0.08),
    Prior(3, 22.0, 300.0, unresolved=0.17),
    Prior(3, 80.0, unresolved=0.02),
    Prior(3, 250.0),
    Prior(3, 600.0),
    Prior(2, 100.0),
    Prior(2, 250.0),
    Prior(2, 500.0),
    Prior(2, 1000.0),
)


@compiled()
def pair_geometry(first: Array, second: Array, lower: bool) -> Array:
    """For rows of (x, z, direction x, direction z): each pair's distance in table steps, and its two projections.

    With `lower`, only the lower triangle is filled, which is all that a Cholesky factorisation reads.
    """
    pairs = np.zeros((len(first), len(second), 3))
    for i in range(len(first)):
        for j in range(i + 1 if lower else len(second)):
            x, z = first[i, 0] - second[j, 0], first[i, 1] - second[j, 1]
            squared = x * x + z * z + 1e-12
            pairs[i, j, 0] = np.sqrt(squared) / _STEP_M
            pairs[i, j, 1] = (first[i, 2] * x + first[i, 3] * z) * (second[j, 2] * x + second[j, 3] * z) / squared
            pairs[i, j, 2] = first[i, 2] * second[j, 2] + first[i, 3] * second[j, 3]
    return pairs


@compiled()
def _correlation(pairs: Array, table: Array) -> Array:
    """R = (f - g)·r̂r̂ᵀ + g·I, projected on both directions."""
    result = np.zeros((pairs.shape[0], pairs.shape[1]))
    for i in range(pairs.shape[0]):
        for j in range(pairs.shape[1]):
            steps = pairs[i, j, 0]
            if steps == 0:  # the rest of the row is above the diagonal
                break
            if steps < len(table) - 1:
                k = int(steps)
                along = table[k, 0] + (steps - k) * (table[k + 1, 0] - table[k, 0])
                across = table[k, 1] + (steps - k) * (table[k + 1, 1] - table[k, 1])
                result[i, j] = along * pairs[i, j, 1] + across * pairs[i, j, 2]
    return result
