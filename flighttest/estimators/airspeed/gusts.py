"""Gusts as correlated noise: what they do to a linear estimate, and how strong they were on a flight."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from flighttest.errors import CannotEstimate
from flighttest.estimators.airspeed.samples import Vectors
from flighttest.physics.units import Array

# The correlation times that are weighed, and their log-normal prior. A Dryden scale of 533 m at 50 m/s gives 11 s.
_TIMES_S = np.geomspace(0.6, 300.0, 13)
_USUAL_TIME_S, _TIME_SPREAD = 10.0, 1.2
_NEAR_VARIANCES = np.geomspace(1 / 16, 16, 161)  # those tried in a second measure, as shares of the first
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


def _by_axis(columns: Vectors, residual: Vectors) -> tuple[Array, Array]:
    """Both as real rows. Without a heading there is only the one axis."""
    return (stacked(columns), stacked(residual)) if columns.imag.any() else (columns.real, residual.real)


def _whitened(time_s: Array, rows: Array) -> Iterator[tuple[Array, float]]:
    """For each correlation time: the rows with that correlation taken out, and the log of that step's determinant."""
    data = rows.reshape(-1, len(time_s), rows.shape[1])
    for correlation_s in _TIMES_S:
        memory = np.exp(-np.abs(np.diff(time_s)) / correlation_s)[:, None]
        fresh = np.sqrt(1 - memory**2)
        white = np.concatenate([*data[:, :1], *((data[:, 1:] - memory * data[:, :-1]) / fresh)])
        yield white, -len(data) * float(np.log(fresh).sum())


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
        columns, data = _by_axis(jacobian, residual_mps)
        left, singular, _ = np.linalg.svd(columns / (np.linalg.norm(columns, axis=0) + 1e-30), full_matrices=False)
        data = np.column_stack([left[:, singular > 1e-2], data])
        if (freedom := len(data) - data.shape[1] + 1) < _LEAST_FREEDOM:
            raise CannotEstimate("the flight is in pieces too short to show its gusts. Fly longer without a break.")
        variance, log_weight = np.empty((2, len(_TIMES_S)))
        for index, (white, log_gain) in enumerate(_whitened(time_s, data)):
            normal = white.T @ white
            normal[-1, -1] += freedom * _QUIETEST_MPS**2 + 1e-10 * normal[-1, -1]
            pivots = np.diag(np.linalg.cholesky(normal))  # the last is the root of the sum of squares left
            variance[index] = pivots[-1] ** 2 / (freedom - 2)
            log_weight[index] = log_gain - np.log(pivots[:-1]).sum() - freedom * np.log(pivots[-1])
        return cls._weighed(variance[:, None], log_weight[:, None], cell_s)

    def given_priors(self, time_s: Array, unfitted_mps: Vectors, effects_mps: Vectors, cell_s: float) -> "Gusts":
        """Measured again, now that each unknown is known to be about as small as its prior.

        `unfitted_mps` (n,) is the residual with every unknown at zero, and `effects_mps` (n, p) what one sigma of each
        would add. Unknowns with no prior could hide any slow gust, so `measured` cannot rule those out.
        """
        variance = self.variance.sum() * _NEAR_VARIANCES
        log_weight = np.empty((len(_TIMES_S), len(variance)))
        data = np.column_stack(_by_axis(effects_mps, unfitted_mps))
        for index, (white, log_gain) in enumerate(_whitened(time_s, data)):
            square = np.asarray(np.linalg.qr(white, mode="r"))
            axes, sizes, _ = np.linalg.svd(square[:, :-1])
            spread = variance[:, None] + np.pad(sizes**2, (0, len(axes) - len(sizes)))
            misfit = np.sum((square[:, -1] @ axes) ** 2 / spread + np.log(spread), axis=1)
            misfit += (len(white) - len(axes)) * np.log(variance) + len(white) * _QUIETEST_MPS**2 / variance
            log_weight[index] = log_gain - misfit / 2
        return self._weighed(variance[None], log_weight, cell_s)

    @classmethod
    def _weighed(cls, variance: Array, log_likelihood: Array, cell_s: float) -> "Gusts":
        """Both arrays have a row for each correlation time, and a column for each variance that was tried."""
        log_weight = log_likelihood - 0.5 * (np.log(_TIMES_S / _USUAL_TIME_S)[:, None] / _TIME_SPREAD) ** 2
        weight = np.exp(log_weight - log_weight.max())
        likely = weight.max(axis=1) > 1e-3
        # Means over cells are smoother than a first-order process, whose fit so overstates the slow gusts.
        shares = np.sum(variance * weight, axis=1) * (1 - np.exp(-cell_s / _TIMES_S) / 3)
        return cls(_TIMES_S[likely], shares[likely] / weight[likely].sum())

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
