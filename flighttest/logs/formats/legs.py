"""A table of GPS legs: a row for each straight leg, with its ground speed and its track or heading."""

import numpy as np
import pandas as pd

from flighttest.errors import InputError
from flighttest.logs.checks.values import LIMITS, add_derived
from flighttest.logs.formats.recording import Recording
from flighttest.logs.formats.source import Source
from flighttest.logs.formats.text.columns import Column, by_common_names, find_named_sheet, read_cells, with_map
from flighttest.logs.formats.text.names import meaning
from flighttest.logs.formats.text.sheet import Sheet
from flighttest.logs.formats.text.units import squash
from flighttest.physics import atmosphere

_MOST_TIMED_LEGS = 12  # a longer table with a time column is a log, unless it numbers its legs
_MOST_LEGS = 500
_KEPT = (
    "ground_speed_mps", "track_rad", "heading_rad", "ias_mps", "tas_mps", "pressure_altitude_m", "altitude_m",
    "temperature_k", "total_temperature_k", "variation_rad",
)  # fmt: skip


def recognises(source: Source) -> bool:
    sheet = find_named_sheet(source)
    if sheet is None:
        return False
    targets = {meant.target for meant in map(meaning, sheet.names) if meant}
    targets |= set(source.column_map.entries if source.column_map else ())
    if "ground_speed_mps" not in targets or not targets & {"track_rad", "heading_rad"}:
        return False
    rows = sum(bool(line.strip(' \t,;"')) for line in source.lines[sheet.header_line + 1 :])
    if not targets & {"time_s", "clock"}:
        return len(source.lines) < 200 or source.content.count(b"\n") <= _MOST_LEGS
    numbered = any(squash(name) in ("leg", "legno", "legnumber") for name in sheet.names)
    return "lat_deg" not in targets and rows <= (60 if numbered else _MOST_TIMED_LEGS)


def read(source: Source) -> Recording:
    sheet = find_named_sheet(source)
    assert sheet is not None
    columns = with_map(sheet, by_common_names(sheet))
    for name in ("time_s", "clock", "date"):
        columns.pop(name, None)
    values, texts = read_cells(sheet, columns, typed=True)
    recording = Recording(values, source.notes)
    recording.labels = {name: sheet.names[columns[name].index] for name in (*values, *texts)}
    recording.north = {name: column.north for name, column in columns.items() if column.north}
    if any(note.count and note.kind == "dropped" and note.text != "NUL bytes" for note in source.notes):
        problem = next(note for note in source.notes if note.count and note.text != "NUL bytes")
        raise InputError(f"the table of legs has {problem.text}. Every leg counts, so correct them.")
    add_derived(recording)
    recording.drop_empty_columns()
    if recording.has("static_pressure_pa") and not recording.has("pressure_altitude_m"):
        recording.columns["pressure_altitude_m"] = atmosphere.pressure_altitude_m(values["static_pressure_pa"])
    table = pd.DataFrame({name: recording.columns[name] for name in _KEPT if recording.has(name)})
    filled = table.notna().any(axis=1).to_numpy()
    if "point" in texts and len(table):
        table["point"] = [cell.strip() or None for cell in texts["point"].to_pylist()]
    table = table[filled].reset_index(drop=True)
    _check(table, recording, sheet, columns)
    # What stays the same is often written on a point's first leg alone.
    steady = [name for name in table if name not in ("ground_speed_mps", "track_rad", "heading_rad")]
    source.notes.add("assumed", "empty cells that repeat the cell above", _count_repeats(table[steady]))
    table[steady] = table[steady].ffill()
    recording.legs = table
    return recording


def _count_repeats(table: pd.DataFrame) -> int:
    return int((table.isna() & table.ffill().notna()).to_numpy().sum())


def _check(table: pd.DataFrame, recording: Recording, sheet: Sheet, columns: dict[str, Column]) -> None:
    direction = "track_rad" if "track_rad" in table or "heading_rad" not in columns else "heading_rad"
    for name in ("ground_speed_mps", direction):
        missing = np.flatnonzero(table[name].isna()) if name in table else [0]
        if len(missing):
            raise InputError(f"leg {missing[0] + 1} has no {recording.label(name)}. Fill it in, or remove the leg.")
    limits = LIMITS | dict.fromkeys(("track_rad", "heading_rad"), (-np.pi, 2 * np.pi + 1e-4))
    limits |= dict.fromkeys(("ground_speed_mps", "ias_mps", "tas_mps"), (0.1, 700.0))
    for name in (name for name in table if name in limits):
        wrong = np.flatnonzero((table[name] < limits[name][0]) | (table[name] > limits[name][1]))
        if len(wrong):
            typed = sheet.sample_of(columns[name].index) if name in columns else []
            value = f" is {typed[wrong[0]]}, which" if len(typed) == len(table) else ""
            raise InputError(
                f"leg {wrong[0] + 1}: {recording.label(name)}{value} cannot be right. Correct it, or the column's unit."
            )
