"""Expected values over a normal distribution, without random numbers."""

from functools import cache

import numpy as np
from scipy import special

from flighttest.physics.units import Array

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)


def normal_points(covariance: Array, count: int) -> Array:
    """Shape (count, n): evenly spread points whose second moments are this covariance, shape (n, n)."""
    variance = np.maximum(np.diag(covariance), 1e-100)
    scale = np.sqrt(variance)
    correlation = covariance / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T  # the one root that changes smoothly with it
    return _standard(count, len(scale)) @ root * scale


@cache
def _standard(count: int, dimensions: int) -> Array:
    """A Kronecker sequence, whitened."""
    points = special.ndtri(np.outer(np.arange(1, count + 1), np.sqrt(_PRIMES[:dimensions])) % 1)
    return points @ np.linalg.inv(np.linalg.cholesky(points.T @ points / count)).T
