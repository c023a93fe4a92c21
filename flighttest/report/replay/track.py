"""A flight as the viewers need it: where the aircraft was, how it lay, the wind that it met, and what happened."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from flighttest.physics.frames import wind_from_rad, wrap_rad
from flighttest.physics.units import KNOT_MPS
from flighttest.report.run.events import Event

ATTITUDE = ["roll_rad", "pitch_rad", "heading_rad"]
WIND = ["wind_north_mps", "wind_east_mps", "wind_down_mps"]
_EQUINOX_NOON = datetime(2000, 3, 20, 12, tzinfo=UTC)


@dataclass(frozen=True)
class Track:
    """`table` has a row for each position, in order of time, with `time_s`, `lat_deg` and `lon_deg`.

    It may have `altitude_m` above sea level, ATTITUDE, WIND (the air's velocity, NaN where unknown), and the air data
    under the truth's names. `epoch` is the moment at which `time_s` is zero, if the flight has a date.
    """

    name: str
    aircraft: str
    table: pd.DataFrame
    events: tuple[Event, ...] = ()
    notes: tuple[str, ...] = ()
    epoch: datetime | None = None

    def moment(self, time_s: float) -> datetime:
        """Both formats need a date. A flight with none starts at local noon on an equinox, so that it has daylight."""
        epoch = self.epoch or _EQUINOX_NOON - timedelta(hours=round(self.table["lon_deg"].iloc[0] / 15))
        return epoch.astimezone(UTC) + timedelta(seconds=round(float(time_s), 3))

    def row_at(self, time_s: float) -> pd.Series:
        return self.table.iloc[int(np.abs(self.table["time_s"].to_numpy() - time_s).argmin())]


def on_earth(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a place, with longitudes within ±180°. A simulation that diverges has none at its end."""
    needed = table.filter(["time_s", "lat_deg", "lon_deg", "altitude_m", *ATTITUDE])
    rows = table[np.isfinite(needed).all(axis=1) & (table["lat_deg"].abs() <= 90)].reset_index(drop=True)
    return rows.assign(lon_deg=np.degrees(wrap_rad(np.radians(rows["lon_deg"]))))


def speed_text(speed_mps: float, units: str) -> str:
    return f"{speed_mps / KNOT_MPS:.1f} kt" if units == "aviation" else f"{speed_mps:.1f} m/s"


def wind_text(north_mps: float, east_mps: float, down_mps: float, units: str) -> str:
    """As in "8.0 m/s from 250°, 1.5 m/s down". A part that would read as zero is left out."""
    speed_mps, parts = math.hypot(north_mps, east_mps), []
    if speed_mps >= 0.05:
        from_deg = round(math.degrees(wind_from_rad(north_mps, east_mps))) or 360
        parts.append(f"{speed_text(speed_mps, units)} from {from_deg:03d}°")
    if abs(down_mps) >= 0.05:
        parts.append(f"{speed_text(abs(down_mps), units)} {'down' if down_mps > 0 else 'up'}")
    return ", ".join(parts) or "calm"


def printable(text: Any) -> str:
    """One line. XML cannot hold control characters, and a line break ends a record of ACMI."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))
