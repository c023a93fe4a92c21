"""The mean size of a normally distributed error, without the scatter of random draws."""

import math
from functools import cache

import numpy as np

from flighttest.physics.units import Array

_COUNT = 128


def normal_points(covariance: Array) -> Array:
    """Shape (points, n), for a covariance (n, n). Each point stands for its opposite too.

    A mean over them is the expected value, within 3%, of any size that grows in proportion to the error.
    """
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-100))
    correlation = covariance / np.outer(scale, scale)
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T  # the one root that changes smoothly with it
    return _standard(len(scale)) @ root * scale


@cache
def _standard(dimensions: int) -> Array:
    """Directions that have pushed each other apart, at the mean length of a standard normal vector."""
    points = np.random.default_rng(0).standard_normal((_COUNT, dimensions))
    for _ in range(300):
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        cosines = points @ points.T
        np.fill_diagonal(cosines, 0.0)
        points -= 0.002 * dimensions**2 * (cosines * cosines * cosines * cosines * cosines) @ points
    length = math.sqrt(2) * math.gamma((dimensions + 1) / 2) / math.gamma(dimensions / 2)
    return length * points / np.linalg.norm(points, axis=1, keepdims=True)
