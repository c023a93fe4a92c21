"""Calibrate an airspeed system from a real flight."""

import json
import math
import shlex
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flighttest.errors import BadKey, CannotEstimate, suggest
from flighttest.files import prepare_folder, write_atomic
from flighttest.logs.reading import read_log
from flighttest.reduction.calibration import CalibrationResult, with_recovery_factor
from flighttest.reduction.leg_table import calibrate_legs
from flighttest.reduction.turns import calibrate_turns

FORMAT_VERSION = 1
_FILES = ("curve.csv", "summary.json", "report.html")
_CHOICES = {"error_source": ("pitot", "static"), "units": ("si", "aviation")}


def calibrate(
    log: str | Path,
    out: str | Path | None = None,
    *,
    error_source: str = "pitot",
    recovery_factor: float | None = None,
    columns: str | Path | Mapping[str, Any] | None = None,
    variation_deg: float | None = None,
    flight: int | None = None,
    start: float | str | None = None,
    end: float | str | None = None,
    units: str = "aviation",
) -> CalibrationResult:
    """Find the airspeed error and the wind from a log's turns, or from a table of GPS legs.

    With `out`, writes curve.csv, summary.json and report.html there. `error_source` is "pitot" or "static".
    `recovery_factor` is that of a total-temperature probe (default 1). `start` and `end` replace the search for
    turns; they, `columns`, `variation_deg` and `flight` are those of `read_log`. Raises InputError, with what to
    fly, when the flight cannot give a calibration.
    """
    for key, value in {"error_source": error_source, "units": units}.items():
        if value not in _CHOICES[key]:
            raise BadKey(key, f"cannot be '{value}'. {suggest(str(value), _CHOICES[key])}")
    if recovery_factor is not None and not 0 <= recovery_factor <= 1.1:
        raise BadKey("--recovery-factor", f"must be from 0 to 1.1, but is {recovery_factor}.")
    file = read_log(log, columns=columns, variation_deg=variation_deg, flight=flight, start=start, end=end)
    if recovery_factor is not None:
        file = with_recovery_factor(file, recovery_factor)
    try:
        if file.legs is not None:
            result = calibrate_legs(file, error_source)
        else:
            result = calibrate_turns(file, error_source, whole=start is not None or end is not None)
    except CannotEstimate as error:
        warnings = "".join(f" Note: {note.text}" for note in file.notes if note.kind == "warning")
        raise CannotEstimate(f"{log}: {error}{warnings}") from None
    if out is None:
        return result
    map_file = None if isinstance(columns, Mapping) else columns
    options = {
        "error-source": None if error_source == "pitot" else error_source,
        "recovery-factor": recovery_factor,
        "columns": map_file,
        "variation": variation_deg,
        "flight": flight,
        "start": start,
        "end": end,
        "units": None if units == "aviation" else units,
    }
    given = [text for name, value in options.items() if value is not None for text in (f"--{name}", str(value))]
    folder = prepare_folder(out, [log, map_file], _FILES)
    _write(result, folder, shlex.join(["flighttest", "calibrate", str(log), "--out", str(out), *given]), units)
    return replace(result, report=folder / "report.html")


def _write(result: CalibrationResult, folder: Path, command: str, units: str) -> None:
    from flighttest.report.calibrate_page import calibrate_page
    from flighttest.report.html import write_html
    from flighttest.report.log_blocks import log_summary
    from flighttest.report.plotting import UNITS

    page = calibrate_page(result, command, UNITS[units])
    bias = result.heading_bias_deg
    summary = {
        "format_version": FORMAT_VERSION,
        "verdict": result.verdict,
        "method": result.method,
        "error_source": result.error_source,
        "wind": result.wind,
        "corrections": _records(result.table),
        "static_error": None if result.static_error is None else _records(result.static_error),
        "parameter": asdict(result.parameter) if result.parameter else None,
        "heading_bias": {"deg": bias[0], "sigma_deg": bias[1]} if bias else None,
        "segments": _records(result.segments),
        "warnings": result.warnings,
        "assumptions": result.assumptions,
        "dropped_rows": result.dropped,
        "log": log_summary(result.file),
    }
    write_atomic(folder / "curve.csv", result.curve.to_csv(index=False, float_format="%.4f", lineterminator="\n"))
    write_atomic(folder / "summary.json", json.dumps(summary, indent=1, allow_nan=False))
    write_html(page, folder / "report.html")


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {str(name): value if math.isfinite(value) else None for name, value in row.items()}
        for row in table.to_dict("records")
    ]
