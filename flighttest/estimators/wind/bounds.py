"""Dąbrowski and Popowski's worst-case errors of the flat wind triangle. All arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from flighttest.physics.units import Array


def error_bounds(
    ground_speed_mps: ArrayLike,
    airspeed_mps: ArrayLike,
    drift_rad: ArrayLike,
    *,
    ground_speed_error_mps: ArrayLike,
    airspeed_error_mps: ArrayLike,
    track_error_rad: ArrayLike,
    heading_error_rad: ArrayLike,
) -> tuple[Array, Array]:
    """Of the wind's speed (eq. 7) and direction (eq. 8): the sum of |partial derivative| times each error.

    `drift_rad` is track minus heading. A direction's bound stops at π, where it says nothing.
    """
    ground, air, drift = (np.asarray(each, dtype=float) for each in (ground_speed_mps, airspeed_mps, drift_rad))
    # Eq. 1, as components along the track and along the heading.
    along_track, along_heading = ground - air * np.cos(drift), ground * np.cos(drift) - air
    across_track, across_heading = np.abs(air * np.sin(drift)), np.abs(ground * np.sin(drift))
    wind = np.hypot(along_track, across_track)
    track_mps, heading_mps = ground * track_error_rad, air * heading_error_rad
    speed = (
        np.abs(along_track) * ground_speed_error_mps
        + np.abs(along_heading) * airspeed_error_mps
        + across_track * track_mps
        + across_heading * heading_mps
    )
    direction = (
        across_track * ground_speed_error_mps
        + across_heading * airspeed_error_mps
        + np.abs(along_track) * track_mps
        + np.abs(along_heading) * heading_mps
    )
    calm = wind < 1e-9
    divisor = np.where(calm, 1.0, wind)
    any_way = np.hypot(np.add(ground_speed_error_mps, airspeed_error_mps), track_mps + heading_mps)
    return np.where(calm, any_way, speed / divisor), np.where(calm, np.pi, np.minimum(direction / divisor**2, np.pi))


def direction_bound_rad(
    ground_speed_mps: ArrayLike,
    airspeed_mps: ArrayLike,
    wind_mps: ArrayLike,
    *,
    ground_speed_error_mps: ArrayLike,
    airspeed_error_mps: ArrayLike,
    track_error_rad: ArrayLike,
    wind_error_mps: ArrayLike,
) -> Array:
    """Eq. 8 as Figs. 13 and 14 plot it: the direction from eq. 2, with the wind speed's error as an input of its own.

    It is infinite in a pure headwind or tailwind, so the estimator uses `error_bounds`.
    """
    ground, air, wind = (np.asarray(each, dtype=float) for each in (ground_speed_mps, airspeed_mps, wind_mps))
    cos = (ground**2 + wind**2 - air**2) / (2 * ground * wind)  # eq. 2: of the angle between track and wind
    total = (
        air * airspeed_error_mps
        + np.abs(ground - wind * cos) * ground_speed_error_mps
        + np.abs(wind - ground * cos) * wind_error_mps
    )
    return total / (ground * wind * np.sqrt(1 - cos**2)) + track_error_rad
