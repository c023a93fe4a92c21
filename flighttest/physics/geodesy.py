"""Latitude and longitude as metres, on WGS 84."""

import numpy as np
from numpy.typing import ArrayLike
from pymap3d import rcurve

from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import Array


def metres_per_radian(lat_rad: ArrayLike, altitude_m: ArrayLike) -> tuple[Array, Array]:
    """The metres north in a radian of latitude, and the metres east in a radian of longitude."""
    lat = np.asarray(lat_rad, dtype=float)
    north = rcurve.meridian(lat, deg=False) + altitude_m
    east = (rcurve.transverse(lat, deg=False) + altitude_m) * np.cos(lat)
    return north, east


def track_m(lat_deg: Array, lon_deg: Array, altitude_m: ArrayLike = 0.0) -> tuple[Array, Array]:
    """Distance run north and east from the first fix; NaN where there is no fix.

    Steps are summed, so the result is the integral of north and east velocity however long the flight is.
    A tangent plane would turn against true north along the way.
    """
    north, east = np.full((2, len(lat_deg)), np.nan)
    fix = np.isfinite(lat_deg) & np.isfinite(lon_deg)
    if fix.any():
        lat, lon = np.radians(lat_deg[fix]), np.radians(lon_deg[fix])
        height = np.nan_to_num(np.broadcast_to(altitude_m, fix.shape)[fix])
        per_lat, per_lon = metres_per_radian((lat[1:] + lat[:-1]) / 2, (height[1:] + height[:-1]) / 2)
        north[fix] = np.concatenate([[0.0], np.cumsum(np.diff(lat) * per_lat)])
        east[fix] = np.concatenate([[0.0], np.cumsum(wrap_rad(np.diff(lon)) * per_lon)])
    return north, east
