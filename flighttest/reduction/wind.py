"""The wind of one real flight: by the best method that its log allows, with the airspeed monitor's verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from flighttest.errors import CannotEstimate
from flighttest.estimators.wind import circling, monitor, signals, triangle
from flighttest.estimators.wind.result import AirspeedHealth, Alarm, WindSeries
from flighttest.logs.checks.heading import FALSE_HEADING, heading_is_track
from flighttest.logs.flight import Flight
from flighttest.logs.log import AIRSPEEDS, Log
from flighttest.reduction.wind_check import InstrumentErrors, corrected_triangle
from flighttest.reduction.wind_summary import profile

METHODS = ("auto", "triangle", "circling")


@dataclass(frozen=True)
class FlightWind:
    """`table` has this flight's rows of wind.csv. `health` is None where the monitor could not run."""

    flight: Flight
    table: pd.DataFrame
    profile: pd.DataFrame
    health: AirspeedHealth | None
    corrections: InstrumentErrors
    notes: tuple[str, ...]

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return self.health.alarms if self.health else ()

    @property
    def methods(self) -> list[str]:
        return [str(name) for name, count in self.table["method"].value_counts().items() if count]


def reduce_flight(flight: Flight, method: str = "auto") -> FlightWind:
    log, notes = flight.log, []
    if method != "triangle" and heading_is_track(log):
        log = _without(log, ["heading_rad"])
        notes.append(FALSE_HEADING)
    health = None
    if log.has_airspeed():
        try:
            health = monitor.estimate(log)
        except CannotEstimate as error:
            notes.append(f"The airspeed was not checked: {error}")
    suspect = (health if health and method == "auto" else AirspeedHealth(())).faulty(log["time_s"])
    try:
        wind, used, errors = _estimate(_blanked(log, suspect), method)
    except CannotEstimate as error:
        if not (health and health.alarms):
            raise
        empty = np.full(len(suspect), np.nan)  # an alarm must be told, wind or no wind
        wind, used = WindSeries(log["time_s"], empty, empty, None, empty, empty), np.zeros(len(suspect), dtype=int)
        errors, suspect = InstrumentErrors(), np.zeros_like(suspect)
        notes.append(f"There is no wind: {error}")
    if suspect.any():
        wind, used = _patched(wind, used, suspect, _without(log, AIRSPEEDS))
        notes.append("Where the airspeed is suspect it is not used: the wind there comes from turns or is left empty.")
    if not (health and health.alarms) and not np.isfinite(wind.speed_mps).any():
        raise CannotEstimate("airspeed, heading and ground velocity are never logged at the same time.")
    table = _table(flight, wind, used)
    by_altitude = table
    if wind.window_s is not None and "altitude_m" in table:  # a window's mean belongs to its mean altitude
        by_altitude = table.assign(
            altitude_m=signals.span_mean(wind.time_s, table["altitude_m"].to_numpy(), *wind.window_s)
        )
    return FlightWind(flight, table, profile(by_altitude), health, errors, tuple(notes))


def _estimate(log: Log, method: str) -> tuple[WindSeries, np.ndarray, InstrumentErrors]:
    """The wind, and at each sample the index in METHODS of the method that gave it."""
    count, lacking = len(log.table), [] if log.has_airspeed() else ["airspeed"]
    lacking += [] if log.has("heading_rad") else ["heading"]
    if method == "triangle" or (method == "auto" and not lacking):
        wind, errors = corrected_triangle(log) if method == "auto" else (triangle.solve(log), InstrumentErrors())
        return wind, np.full(count, METHODS.index("triangle")), errors
    try:
        return circling.estimate(log), np.full(count, METHODS.index("circling")), InstrumentErrors()
    except CannotEstimate as error:
        if method == "circling":
            raise
        raise CannotEstimate(
            f"the wind triangle needs {' and '.join(lacking)}, which the log lacks; and {error}"
        ) from None


def _without(log: Log, columns: Sequence[str]) -> Log:
    return replace(log, table=log.table.drop(columns=list(columns), errors="ignore"))


def _blanked(log: Log, rows: np.ndarray) -> Log:
    """With the airspeed zero in those rows: no method uses that, nor bridges it as it would a gap."""
    if not rows.any():
        return log
    return replace(log, table=log.table.assign(**{c: np.where(rows, 0.0, log[c]) for c in AIRSPEEDS if log.has(c)}))


def _patched(wind: WindSeries, used: np.ndarray, rows: np.ndarray, log: Log) -> tuple[WindSeries, np.ndarray]:
    """The wind with those rows taken from the circling method on `log`, or empty."""
    try:
        other = vars(circling.estimate(log))
    except CannotEstimate:
        other = {}
    mixed: dict[str, Any] = {
        name: np.where(rows, np.nan if other.get(name) is None else other[name], values)
        for name, values in vars(wind).items()
        if name not in ("time_s", "window_s") and values is not None
    }
    return replace(wind, **mixed), np.where(rows, METHODS.index("circling"), used)


def _table(flight: Flight, wind: WindSeries, used: np.ndarray) -> pd.DataFrame:
    log, speed = flight.log, wind.speed_mps
    optional = {name: log[name] for name in ("lat_deg", "lon_deg") if name in log.table}
    if (altitude := signals.altitude_m(log)) is not None:
        optional["altitude_m"] = altitude
    columns = {
        "time_s": wind.time_s,
        **optional,
        "wind_north_mps": wind.north_mps,
        "wind_east_mps": wind.east_mps,
        "wind_down_mps": np.nan if wind.down_mps is None else wind.down_mps,
        "wind_speed_mps": speed,
        "wind_from_deg": np.degrees(wind.from_rad),
        "wind_north_sigma_mps": wind.north_sigma_mps,
        "wind_east_sigma_mps": wind.east_sigma_mps,
        "wind_down_sigma_mps": np.nan if wind.down_sigma_mps is None else wind.down_sigma_mps,
        "wind_speed_sigma_mps": wind.speed_sigma_mps,
        "wind_from_sigma_deg": np.degrees(wind.from_sigma_rad),
        "method": pd.Categorical.from_codes(np.where(np.isfinite(speed), used, -1), METHODS),
        "flight": flight.number,
    }
    if flight.logged_wind is not None:
        columns |= {f"logged_{name}": flight.logged_wind[name].to_numpy() for name in ("north_mps", "east_mps")}
    return pd.DataFrame(columns, copy=False)
