"""The wind along a recorded flight."""

import json
import math
import shlex
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from flighttest.errors import CannotEstimate, InputError, suggest
from flighttest.estimators.wind.result import Alarm
from flighttest.files import prepare_folder, write_atomic
from flighttest.logs.flight import LogFile
from flighttest.logs.reading import read_log
from flighttest.reduction.wind import METHODS, FlightWind, logged_difference, mean_wind, reduce_flight

FORMAT_VERSION = 1
_FILES = ("wind.csv", "summary.json", "report.html")
_DECIMALS = {"time_s": 6, "lat_deg": 7, "lon_deg": 7}


@dataclass(frozen=True)
class WindResult:
    """`table` is wind.csv and `summary` is summary.json. `flights` has each flight's own table and profile."""

    table: pd.DataFrame
    summary: dict[str, Any]
    flights: tuple[FlightWind, ...]
    file: LogFile

    @property
    def alarms(self) -> list[Alarm]:
        """The airspeed monitor's, over all flights."""
        return [alarm for flight in self.flights for alarm in flight.alarms]


def estimate_wind(
    log: str | Path,
    out: str | Path | None = None,
    *,
    method: str = "auto",
    units: str = "si",
    **reading: Any,
) -> WindResult:
    """The wind along each flight in a log file. With `out`, write wind.csv, summary.json and report.html there.

    `method` "auto" takes the triangle wherever there is a heading and a healthy airspeed, rid of instrument errors
    that the turns prove, and circling elsewhere. "triangle" and "circling" use the log as it stands.
    `units` is "si" or "aviation", for the report. Other keywords go to `read_log`.
    """
    for name, value, known in (("method", method, METHODS), ("units", units, ("si", "aviation"))):
        if value not in known:
            raise InputError(f"{name}: there is no '{value}'. {suggest(value, known)}")
    file = read_log(log, **reading)
    if not file.flights:
        raise InputError(f"{file.path}: is a table of GPS legs, not a flight. `flighttest calibrate` gives its wind.")
    flights, refused = [], {}
    for flight in file.flights:
        try:
            flights.append(reduce_flight(flight, method))
        except CannotEstimate as error:
            refused[flight.number] = str(error)
    if not flights:
        raise CannotEstimate(f"{file.path}: no wind: {next(iter(refused.values()))}")
    table = pd.concat([each.table for each in flights], ignore_index=True) if len(flights) > 1 else flights[0].table
    result = WindResult(table, _summary(file, table, flights, refused), tuple(flights), file)
    if out is not None:
        folder = prepare_folder(out, [file.path, reading.get("columns")], _FILES)
        _write(result, folder, units, _command(file, method, reading))
    return result


def _summary(file: LogFile, table: pd.DataFrame, flights: list[FlightWind], refused: dict[int, str]) -> dict[str, Any]:
    from flighttest.report.log_blocks import log_summary

    summary = {
        "format_version": FORMAT_VERSION,
        "passed": not any(each.alarms for each in flights),
        "wind": mean_wind(table),
        "logged_wind_difference": logged_difference(table),
        "flights": [_flight_summary(each) for each in flights],
        "flights_without_wind": [{"number": number, "reason": reason} for number, reason in refused.items()],
        "log": log_summary(file),
    }
    return _plain(summary)


def _flight_summary(wind: FlightWind) -> dict[str, Any]:
    errors, time = wind.corrections, wind.table["time_s"]
    return {
        "number": wind.flight.number,
        "start_s": time.iloc[0],
        "end_s": time.iloc[-1],
        "methods": wind.methods,
        "share_with_wind": wind.table["wind_speed_mps"].notna().mean(),
        "wind": mean_wind(wind.table),
        "logged_wind_difference": logged_difference(wind.table),
        "alarms": None if wind.health is None else [asdict(alarm) for alarm in wind.alarms],
        "instrument_errors": {
            "alpha_deg": math.degrees(errors.alpha_rad),
            "airspeed_percent": 100 * errors.airspeed_share,
            "heading_deg": math.degrees(errors.heading_rad),
            "gps_delay_s": errors.gps_delay_s,
        },
        "profile": wind.profile.to_dict("records"),
        "notes": wind.notes,
    }


def _plain(value: Any) -> Any:
    """As JSON holds it: null for a number that does not exist."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _command(file: LogFile, method: str, reading: dict[str, Any]) -> list[str]:
    given = reading | {"method": None if method == "auto" else method}
    flags = [f"--{name.removesuffix('_deg')}={value}" for name, value in given.items() if value is not None]
    return ["flighttest", "wind", str(file.path), *flags]


def _write(result: WindResult, out: Path, units: str, command: list[str]) -> None:
    from flighttest.report.html import write_html
    from flighttest.report.wind_page import wind_page

    write_atomic(out / "wind.csv", _csv(result.table))
    write_atomic(out / "summary.json", json.dumps(result.summary, indent=1, allow_nan=False))
    line = shlex.join([*command, f"--units={units}", f"--out={out}"])
    write_html(wind_page(result.file, result.flights, result.summary, units, line), out / "report.html")


def _csv(table: pd.DataFrame) -> bytes:
    """By Arrow, which writes a long table ten times faster than pandas does."""
    import pyarrow as pa
    from pyarrow import csv

    sink = pa.BufferOutputStream()
    sink.write(",".join(table.columns).encode() + b"\n")
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    decimals = {name: _DECIMALS.get(name, 3) for name in table.select_dtypes(float)}
    for start in range(0, len(table), 100_000):
        rows = table.iloc[start : start + 100_000].round(decimals)
        csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False, nthreads=1), sink, options)
    return sink.getvalue().to_pybytes()
