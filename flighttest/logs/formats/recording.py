"""What a format's reader hands on: columns in SI units, with their clock and their north still as logged."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from flighttest.errors import InputError
from flighttest.logs.flight import AirspeedParameter
from flighttest.logs.log import Accuracy
from flighttest.logs.notes import Notes
from flighttest.physics.units import Array

North = Literal["true", "magnetic"]

# Typical of light-aircraft avionics and small autopilots, whose logs state no accuracy.
AVIONICS_ACCURACY = {
    "north_m": Accuracy(2.0),
    "east_m": Accuracy(2.0),
    "v_north_mps": Accuracy(0.15, latency_s=0.3),
    "v_east_mps": Accuracy(0.15, latency_s=0.3),
    "ground_speed_mps": Accuracy(0.15, latency_s=0.3),
    "track_rad": Accuracy(np.radians(0.2), latency_s=0.3),
    "heading_rad": Accuracy(np.radians(0.3), np.radians(2.0)),
    "ias_mps": Accuracy(0.3, 1.0),
    "tas_mps": Accuracy(0.4, 1.0),
    "temperature_k": Accuracy(0.3, 2.0),
}


@dataclass
class Recording:
    """`columns` are those of log.COLUMNS and text.names.QUANTITIES, and `utc_s`, the Unix time.

    It needs `time_s` or `utc_s`, in any order and with any faults: `clock.put_in_order` deals with those.
    """

    columns: dict[str, Array]
    notes: Notes
    labels: dict[str, str] = field(default_factory=dict)  # the file's name for each column
    north: dict[str, North] = field(default_factory=dict)  # where the format or a name states it
    accuracy: dict[str, Accuracy] = field(default_factory=dict)
    recovery_factor: float = 1.0
    fixed_units: bool = False  # the format fixes them, so a failed cross-check points at a sensor
    mapped: frozenset[str] = frozenset()  # columns whose unit the user has stated in a column map
    slowest_flight_mps: float = 3.0
    dated: bool = True  # False if `utc_s` holds only a time of day
    airspeed_parameter: AirspeedParameter | None = None
    legs: pd.DataFrame | None = None

    def has(self, *names: str) -> bool:
        return all(name in self.columns for name in names)

    def label(self, name: str) -> str:
        return f"'{self.labels.get(name, name)}'"

    def keep_rows(self, rows: Any) -> None:
        self.columns = {name: values[rows] for name, values in self.columns.items()}

    def blank(self, rows: Any, *names: str) -> None:
        for name in names:
            if name in self.columns and np.any(rows):
                self.columns[name] = np.where(rows, np.nan, self.columns[name])

    def drop_empty_columns(self) -> None:
        self.columns = {name: values for name, values in self.columns.items() if np.isfinite(values).any()}

    def refuse(self, finding: str) -> None:
        """Stop at values that cannot be right, or warn where the format leaves no doubt about the unit."""
        if not self.fixed_units:
            raise InputError(f"{finding} Put the right unit in the column's name, or in a column map (--columns).")
        self.notes.add("warning", finding)
