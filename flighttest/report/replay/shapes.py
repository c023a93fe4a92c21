"""Figures in the air beside a track: arrows for the wind, and darts for the aircraft's attitude.

Each is an array of corners, shape (figures, corners, 3), as longitude and latitude in degrees and altitude in metres.
"""

import numpy as np
import pandas as pd

from flighttest.physics import frames
from flighttest.physics.geodesy import metres_per_radian, track_m
from flighttest.physics.units import Array
from flighttest.report.replay.track import ATTITUDE, WIND

# In body axes (forward, right, down), for a length of 1. Each outline is closed.
_WING = np.array([[0.6, 0, 0], [-0.4, -0.45, 0], [-0.2, 0, 0], [-0.4, 0.45, 0], [0.6, 0, 0]])
_FIN = np.array([[0.15, 0, 0], [-0.2, 0, 0], [-0.35, 0, -0.25], [0.15, 0, 0]])
_BARB_BACK, _BARB_OUT = 0.2, 0.08  # as shares of an arrow's length
_LEAST_EXTENT_M = 100.0


def extent_m(table: pd.DataFrame) -> float:
    """The diagonal of the area flown over, by which the figures are sized."""
    north, east = track_m(table["lat_deg"].to_numpy(), table["lon_deg"].to_numpy())
    return max(float(np.hypot(np.ptp(north), np.ptp(east))), _LEAST_EXTENT_M)


def wind_mps(rows: pd.DataFrame) -> Array:
    """Shape (rows, 3), north-east-down. An unknown vertical wind is zero."""
    return np.nan_to_num(rows.reindex(columns=WIND).to_numpy(dtype=float))


def arrows(rows: pd.DataFrame, drift_s: float) -> Array:
    """From each position to where its air will be after that time: the tail, the tip, a barb, the tip, a barb."""
    tip = wind_mps(rows) * drift_s
    toward_rad = np.arctan2(tip[:, 1], tip[:, 0])
    aside = np.column_stack([-np.sin(toward_rad), np.cos(toward_rad), 0 * toward_rad])
    aside *= _BARB_OUT * np.linalg.norm(tip, axis=1, keepdims=True)
    neck = (1 - _BARB_BACK) * tip
    return _placed(rows, np.stack([0 * tip, tip, neck + aside, tip, neck - aside], axis=1))


def darts(rows: pd.DataFrame, length_m: float) -> tuple[Array, Array]:
    """The wing and the fin of a paper dart that lies as the aircraft did."""
    to_ned = frames.body_to_ned(*(rows[name].to_numpy() for name in ATTITUDE))[:, None]
    wing, fin = (_placed(rows, frames.rotate(to_ned, length_m * outline)) for outline in (_WING, _FIN))
    return wing, fin


def positions(rows: pd.DataFrame) -> Array:
    """Shape (rows, 3). An unknown altitude is zero."""
    return rows.reindex(columns=["lon_deg", "lat_deg", "altitude_m"], fill_value=0.0).to_numpy(dtype=float)


def _placed(rows: pd.DataFrame, offsets_m: Array) -> Array:
    """`offsets_m` has shape (rows, corners, 3), north-east-down from each row's position."""
    lon_rad, lat_rad = np.radians(positions(rows).T[:2, :, None])
    altitude_m = positions(rows)[:, 2:]
    north, east, down = np.moveaxis(offsets_m, -1, 0)
    per_lat_m, per_lon_m = metres_per_radian(lat_rad, altitude_m)
    lon_deg = np.degrees(frames.wrap_rad(lon_rad + east / per_lon_m))
    return np.stack([lon_deg, np.degrees(lat_rad + north / per_lat_m).clip(-90, 90), altitude_m - down], axis=-1)
