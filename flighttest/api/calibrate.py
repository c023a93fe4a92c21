"""Calibrate an airspeed system from a real flight."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from flighttest.errors import BadKey, CannotEstimate, check_choice
from flighttest.files import json_text, prepare_folder, write_atomic
from flighttest.logs.reading import read_log
from flighttest.reduction.calibration import CalibrationResult, with_recovery_factor
from flighttest.reduction.leg_table import calibrate_legs
from flighttest.reduction.turns import calibrate_turns
from flighttest.report.pages.command import command_line

FORMAT_VERSION = 1
_FILES = ("curve.csv", "summary.json", "report.html")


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
    check_choice("error_source", error_source, ("pitot", "static"))
    check_choice("units", units, ("si", "aviation"))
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
    folder = prepare_folder(out, [log, map_file], _FILES)
    fitting = {"error_source": error_source, "recovery_factor": recovery_factor}
    reading = {"columns": map_file, "variation": variation_deg, "flight": flight, "start": start, "end": end}
    _write(result, folder, command_line("calibrate", log, out=out, **fitting, **reading, units=units), units)
    return replace(result, report=folder / "report.html")


def _write(result: CalibrationResult, folder: Path, command: str, units: str) -> None:
    from flighttest.report.calibrate.page import calibrate_page
    from flighttest.report.pages.html import write_html
    from flighttest.report.pages.log_blocks import log_summary
    from flighttest.report.pages.plotting import UNITS

    page = calibrate_page(result, command, UNITS[units])
    bias = result.heading_bias_deg
    summary = {
        "format_version": FORMAT_VERSION,
        "verdict": result.verdict,
        "method": result.method,
        "error_source": result.error_source,
        "wind": result.wind,
        "corrections": result.table.to_dict("records"),
        "static_error": None if result.static_error is None else result.static_error.to_dict("records"),
        "parameter": asdict(result.parameter) if result.parameter else None,
        "heading_bias": {"deg": bias[0], "sigma_deg": bias[1]} if bias else None,
        "segments": result.segments.to_dict("records"),
        "warnings": result.warnings,
        "assumptions": result.assumptions,
        "dropped_rows": result.dropped,
        "log": log_summary(result.file),
    }
    write_atomic(folder / "curve.csv", result.curve.to_csv(index=False, float_format="%.4f", lineterminator="\n"))
    write_atomic(folder / "summary.json", json_text(summary))
    write_html(page, folder / "report.html")
