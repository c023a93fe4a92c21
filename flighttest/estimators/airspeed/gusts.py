"""Gusts as correlated noise: what they do to a linear estimate, and how strong they were on a flight."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from flighttest.errors import CannotEstimate
from flighttest.estimators.airspeed.samples import Vectors
from flighttest.physics.units import Array

# The correlation times that are weighed, and their log-normal prior. A Dryden scale of 533 m at 50 m/s gives 11 s.
_TIMES_S = np.geomspace(0.6, 300.0, 13)
_USUAL_TIME_S, _TIME_SPREAD = 10.0, 1.2
_LEAST_FREEDOM = 8
_QUIETEST_MPS = 1e-3  # keeps a noise-free log solvable


def correlated_covariance(time_s: Array, gain: Array, correlation_s: float) -> Array:
    """The covariance (p, p) of `gain.T @ x`, for a gain (n, p) and unit noise x with correlation exp(-|Δt|/τ).

    One recursion, done as a banded solve, replaces the n × n matrix.
    """
    bands = np.ones((2, len(time_s)))
    bands[1, :-1] = -np.exp(-np.abs(np.diff(time_s)) / correlation_s)
    past, _ = lapack.dtbtrs(bands, gain, uplo="L", diag="U")
    half = gain.T @ past
    return half + half.T - gain.T @ gain


def stacked(vectors: Vectors) -> Array:
    """North rows, then east rows."""
    return np.concatenate([vectors.real, vectors.imag])


@dataclass(frozen=True)
class Gusts:
    """A mixture of first-order processes, the same on north and east."""

    correlation_s: Array
    variance: Array  # in (m/s)², already times each one's probability

    @classmethod
    def measured(cls, time_s: Array, residual_mps: Vectors, jacobian: Vectors, cell_s: float) -> "Gusts":
        """By restricted likelihood, which allows for the part of the gusts that a fit absorbs.

        A short flight says little about the correlation time, so all are kept, each by its probability.
        """
        axes = 2 if jacobian.imag.any() else 1
        rows = axes * len(time_s)
        columns = stacked(jacobian)[:rows]
        left, singular, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-30), full_matrices=False)
        data = np.column_stack([left[:, singular > 1e-2], stacked(residual_mps)[:rows]]).reshape(axes, len(time_s), -1)
        freedom = rows - data.shape[2] + 1
        if freedom < _LEAST_FREEDOM:
            raise CannotEstimate("the flight is in pieces too short to show its gusts. Fly longer without a break.")
        variance, log_weight = np.empty((2, len(_TIMES_S)))
        for index, correlation_s in enumerate(_TIMES_S):
            memory = np.exp(-np.abs(np.diff(time_s)) / correlation_s)[:, None]
            fresh = np.sqrt(1 - memory**2)
            white = np.concatenate([*data[:, :1], *((data[:, 1:] - memory * data[:, :-1]) / fresh)])
            normal = white.T @ white
            normal[-1, -1] += freedom * _QUIETEST_MPS**2 + 1e-10 * normal[-1, -1]
            pivots = np.diag(np.linalg.cholesky(normal))  # the last is the root of the sum of squares left
            variance[index] = pivots[-1] ** 2 / (freedom - 2)
            log_weight[index] = -axes * np.log(fresh).sum() - np.log(pivots[:-1]).sum() - freedom * np.log(pivots[-1])
        log_weight -= 0.5 * (np.log(_TIMES_S / _USUAL_TIME_S) / _TIME_SPREAD) ** 2
        # Means over cells are smoother than a first-order process, whose fit so overstates the slow gusts.
        variance *= 1 - np.exp(-cell_s / _TIMES_S) / 3
        weight = np.exp(log_weight - log_weight.max())
        likely = weight > 1e-3
        return cls(_TIMES_S[likely], (variance * weight)[likely] / weight[likely].sum())

    def white_equivalent(self, step_s: float, count: int) -> float:
        """The variance of white noise that would disturb a long mean as much."""
        return float(self.variance @ np.minimum(1 / np.tanh(step_s / (2 * self.correlation_s)), count / 4))

    def density_at(self, step_s: float, frequency_radps: float) -> float:
        """The variance of white noise that would disturb a wave of this frequency as much."""
        memory = np.exp(-step_s / self.correlation_s)
        return float(
            self.variance @ ((1 - memory**2) / (1 - 2 * memory * np.cos(frequency_radps * step_s) + memory**2))
        )

    def covariance(self, time_s: Array, gain: Vectors) -> Array:
        """Of the estimate Re(gainᴴ·gusts), for a gain of shape (n, p)."""
        parts = [
            variance * correlated_covariance(time_s, axis, correlation_s)
            for correlation_s, variance in zip(self.correlation_s, self.variance, strict=True)
            for axis in (gain.real, gain.imag)
        ]
        return np.sum(parts, axis=0)
