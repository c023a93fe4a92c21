"""The paper's five unknowns by plain least squares, and the accuracy to expect of them: for maneuver design."""

from dataclasses import dataclass

import numpy as np

from flighttest.estimators.airspeed.curve import Basis, Curve
from flighttest.estimators.airspeed.gusts import correlated_covariance, stacked
from flighttest.estimators.airspeed.samples import Samples, Vectors
from flighttest.physics.units import Array

_TERMS = 3
_RIDGE = 1e-13  # keeps a flight at one speed solvable
_MOST_STEPS = 12


@dataclass(frozen=True)
class Solution:
    curve: Curve
    wind_mps: complex  # the air's velocity, north + i·east
    wind_covariance: Array | None = None


def jacobian(samples: Samples, slope: Array, columns: Array) -> Vectors:
    """Ground velocity per curve coefficient, wind north and wind east: shape (n, terms + 2)."""
    return np.column_stack([(slope * samples.direction)[:, None] * columns, np.tile([1, 1j], (len(samples), 1))])


def solve(samples: Samples) -> Solution:
    """Gauss-Newton on ground velocity = airspeed · direction + wind. No outlier screen and no error bars."""
    basis = Basis.over(samples.impact_pa, _TERMS)
    columns = basis(samples.impact_pa)
    x = np.zeros(_TERMS + 2)
    for _ in range(_MOST_STEPS):
        speed, slope = samples.speed_and_slope(columns @ x[:_TERMS])
        residual = samples.ground_mps - speed * samples.direction - complex(*x[_TERMS:])
        step = _gain(stacked(jacobian(samples, slope, columns))).T @ stacked(residual)
        x += step
        if np.abs(slope * (columns @ step[:_TERMS])).max() < 1e-4:
            break
    return Solution(Curve(basis, x[:_TERMS]), complex(*x[_TERMS:]))


def solve_many(samples: Samples, ground_mps: Vectors) -> list[Solution]:
    """`solve` for ground velocities (draws, n) that differ from the samples' own by noise, to first order in it."""
    first = solve(samples)
    basis, coefficients = first.curve.basis, first.curve.coefficients_pa
    columns = basis(samples.impact_pa)
    _, slope = samples.speed_and_slope(columns @ coefficients)
    changes = stacked((ground_mps - samples.ground_mps).T).T @ _gain(stacked(jacobian(samples, slope, columns)))
    return [Solution(Curve(basis, coefficients + x[:_TERMS]), first.wind_mps + complex(*x[_TERMS:])) for x in changes]


def predict(
    samples: Samples,
    gust_sigma_mps: float,
    correlation_s: tuple[float, float],
    noise_mps: tuple[float, float] = (0.0, 0.0),
) -> Solution:
    """The linearised covariance of `solve` on this flight, as a zero curve and wind with error bars.

    `correlation_s` is of the north and the east gusts. `noise_mps` is white, per sample, along and across the
    heading. The samples' ground velocity is not used.
    """
    basis = Basis.over(samples.impact_pa, _TERMS)
    _, slope = samples.speed_and_slope(np.zeros(len(samples)))
    north, east = np.split(_gain(stacked(jacobian(samples, slope, basis(samples.impact_pa)))), 2)
    covariance = gust_sigma_mps**2 * (
        correlated_covariance(samples.time_s, north, correlation_s[0])
        + correlated_covariance(samples.time_s, east, correlation_s[1])
    )
    turned = (north + 1j * east) * samples.direction.conj()[:, None]
    covariance += noise_mps[0] ** 2 * turned.real.T @ turned.real + noise_mps[1] ** 2 * turned.imag.T @ turned.imag
    return Solution(Curve(basis, np.zeros(_TERMS), covariance[:_TERMS, :_TERMS]), 0j, covariance[_TERMS:, _TERMS:])


def _gain(columns: Array) -> Array:
    """The least-squares estimate is `gain.T @ residual`."""
    normal = columns.T @ columns
    return columns @ np.linalg.inv(normal + _RIDGE * np.diag(np.diag(normal)) + 1e-30 * np.eye(len(normal)))
