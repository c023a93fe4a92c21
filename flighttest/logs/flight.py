"""What `read_log` returns."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd

from flighttest.logs.log import Log
from flighttest.logs.notes import Note


@dataclass(frozen=True)
class AirspeedParameter:
    """The autopilot parameter that scales its airspeed."""

    autopilot: str
    name: str
    value: float | None  # as flown; None if the log does not hold it
    exponent: float  # the parameter goes with this power of the airspeed
    applied: bool  # whether the log's indicated airspeed already has the parameter in it
    caution: str = ""
    unknown_s: tuple[tuple[float, float], ...] = ()  # from and to, where it had other values that the log lacks


@dataclass(frozen=True)
class Flight:
    """One airborne stretch. `log` is in SI units and true north, on the file's own clock.

    `logged_wind` is the avionics' wind (`time_s`, `north_mps`, `east_mps`, row for row with the log). It is kept
    out of `log`, so that no estimator can use it. `epoch` is the UTC moment at which `time_s` is zero.
    `field_heights_m` are those of its take-off and landing, where the file holds them, by pressure if it can;
    `runway_speed_mps` is the lower of its indicated speeds there.
    """

    number: int
    log: Log
    logged_wind: pd.DataFrame | None = None
    epoch: datetime | None = None
    field_heights_m: tuple[float, ...] = ()
    runway_speed_mps: float | None = None

    @property
    def start_s(self) -> float:
        return float(self.log["time_s"][0])

    @property
    def end_s(self) -> float:
        return float(self.log["time_s"][-1])


@dataclass(frozen=True)
class LogFile:
    """A file's flights, and `notes` on all that was dropped, repaired, assumed or checked.

    `columns` names the file's column behind each of ours. A table of GPS legs has `legs` and no flights.
    """

    path: Path
    format: str
    flights: tuple[Flight, ...]
    notes: tuple[Note, ...]
    columns: dict[str, str]
    legs: pd.DataFrame | None = None
    airspeed_parameter: AirspeedParameter | None = None

    @property
    def from_autopilot(self) -> bool:
        """Of an uncrewed aircraft, as far as a format can tell."""
        return self.airspeed_parameter is not None or "MAVLink" in self.format
