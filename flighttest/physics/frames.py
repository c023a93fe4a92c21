"""Angles, and rotations between body axes and north-east-down."""

import numpy as np
from numpy.typing import ArrayLike

from flighttest.physics.units import Array


def wrap_rad(angle_rad: ArrayLike) -> Array:
    """Into [-π, π)."""
    return (np.asarray(angle_rad, dtype=float) + np.pi) % (2 * np.pi) - np.pi


def wind_from_rad(north_mps: ArrayLike, east_mps: ArrayLike) -> Array:
    """Where air with this velocity comes from, in [0, 2π)."""
    return (np.arctan2(east_mps, north_mps) + np.pi) % (2 * np.pi)


def body_to_ned(roll_rad: ArrayLike, pitch_rad: ArrayLike, heading_rad: ArrayLike) -> Array:
    """Rotation matrices, shape (..., 3, 3), whose columns are the body axes in north-east-down."""
    roll, pitch, heading = np.broadcast_arrays(roll_rad, pitch_rad, heading_rad)
    sr, cr, sp, cp, sh, ch = (f(a) for a in (roll, pitch, heading) for f in (np.sin, np.cos))
    rows = [
        [cp * ch, sr * sp * ch - cr * sh, cr * sp * ch + sr * sh],
        [cp * sh, sr * sp * sh + cr * ch, cr * sp * sh - sr * ch],
        [-sp, sr * cp, cr * cp],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def rotate(matrices: Array, vectors: ArrayLike) -> Array:
    """Matrices (..., 3, 3) times vectors (..., 3)."""
    return np.einsum("...ij,...j->...i", matrices, np.asarray(vectors, dtype=float))


def air_direction_body(alpha_rad: ArrayLike, beta_rad: ArrayLike) -> Array:
    """The unit vector, shape (..., 3), of the velocity through the air in body axes."""
    alpha, beta = np.broadcast_arrays(alpha_rad, beta_rad)
    return np.stack([np.cos(alpha) * np.cos(beta), np.sin(beta), np.sin(alpha) * np.cos(beta)], axis=-1)
