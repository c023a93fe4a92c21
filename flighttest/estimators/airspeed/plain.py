"""The paper's five unknowns by plain least squares, for the sensitivity study."""

from dataclasses import dataclass

import numpy as np

from flighttest.estimators.airspeed.curve import Basis, Curve
from flighttest.estimators.airspeed.gusts import stacked
from flighttest.estimators.airspeed.samples import Samples, Vectors
from flighttest.physics.units import Array

_TERMS = 3
_RIDGE = 1e-13  # keeps a flight at one speed solvable
_MOST_STEPS = 12


@dataclass(frozen=True)
class Solution:
    curve: Curve
    wind_mps: complex  # the air's velocity, north + i·east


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


def _gain(columns: Array) -> Array:
    """The least-squares estimate is `gain.T @ residual`."""
    normal = columns.T @ columns
    return columns @ np.linalg.inv(normal + _RIDGE * np.diag(np.diag(normal)) + 1e-30 * np.eye(len(normal)))
