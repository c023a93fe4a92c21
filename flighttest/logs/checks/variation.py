"""Magnetic variation, east positive: from an option, the log or the World Magnetic Model."""

from dataclasses import dataclass

import numpy as np

from flighttest.logs.formats.recording import Recording
from flighttest.logs.log import Log
from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import Array

_MODEL_YEARS = (2010, 2015, 2020, 2025)  # the World Magnetic Model's editions
_MODEL_LIFE_YEARS = 5
_YEAR_S = 365.2425 * 86400
_MODEL_POINTS = 24
_AGREES_RAD = np.radians(3.0)


@dataclass(frozen=True)
class Variation:
    """At each row of the thinned log. One that is not `certain` lacks a date, and only serves to test a column."""

    values_rad: Array
    origin: str
    certain: bool = True
    caution: str = ""  # for whoever uses it

    def __str__(self) -> str:
        low, high = (_east_or_west(value) for value in np.percentile(self.values_rad, [1, 99]))
        return f"{low if low == high else f'{low} to {high}'}, {self.origin}"


def _east_or_west(angle_rad: float) -> str:
    return f"{abs(np.degrees(angle_rad)):.1f}° {'W' if angle_rad < 0 else 'E'}"


def declination_rad(lat_deg: Array, lon_deg: Array, year: float) -> Array:
    from pygeomag import GeoMag

    model = GeoMag(base_year=max((each for each in _MODEL_YEARS if each <= year), default=_MODEL_YEARS[0]))
    degrees = [
        model.calculate(float(lat), float((lon + 180) % 360 - 180), 0, year, allow_date_outside_lifespan=True).d
        for lat, lon in zip(lat_deg, lon_deg, strict=True)
    ]
    return np.radians(degrees)


def find_variation(recording: Recording, log: Log, rows: np.ndarray, given_deg: float | None) -> Variation | None:
    """`log` is the recording thinned to `rows`."""
    time = log["time_s"]
    modelled = _modelled(recording, log)
    if given_deg is not None:
        given = np.full(len(time), np.radians(given_deg))
        if modelled and abs(np.median(wrap_rad(given - modelled.values_rad))) > _AGREES_RAD:
            recording.notes.add("warning", f"The variation given is far from {modelled}. East is positive.")
        return Variation(given, "as given")
    if not recording.has("variation_rad"):
        return modelled
    logged, label = wrap_rad(recording.columns["variation_rad"][rows]), recording.label("variation_rad")
    if modelled is not None:
        agrees, opposes = (np.abs(wrap_rad(sign * logged - modelled.values_rad)) for sign in (1, -1))
        if np.sum((opposes < _AGREES_RAD) & (opposes < agrees - np.radians(2))) > np.sum(agrees < _AGREES_RAD / 2):
            logged, agrees = -logged, opposes
            recording.notes.add("repaired", f"{label} has the opposite sign to the magnetic model's, so it is changed.")
        logged = np.where(agrees < _AGREES_RAD, logged, np.nan)
    # Avionics log 0 until they have a fix.
    known = np.isfinite(logged) & (logged != 0)
    if known.sum() < 0.2 * len(time) and modelled is not None:
        if np.median(np.abs(modelled.values_rad)) > np.radians(1):
            recording.notes.add("warning", f"{label} is missing or far from the magnetic model, and is not used.")
        return modelled
    if not known.any():
        return None
    return Variation(np.interp(time, time[known], logged[known]), f"from {label}")


def _modelled(recording: Recording, log: Log) -> Variation | None:
    if (
        not log.has("lat_deg", "lon_deg")
        or not (fixes := np.flatnonzero(np.isfinite(log["lat_deg"] + log["lon_deg"]))).size
    ):
        return None
    stamps = recording.columns.get("utc_s" if recording.dated and recording.has("utc_s") else "date_s", np.empty(0))
    stamps = stamps[np.isfinite(stamps)]
    year = 1970 + np.median(stamps) / _YEAR_S if len(stamps) else np.nan
    dated = bool(1995 < year < 2040)
    picked = fixes[np.unique(np.linspace(0, len(fixes) - 1, _MODEL_POINTS).astype(int))]
    values = declination_rad(log["lat_deg"][picked], log["lon_deg"][picked], year if dated else _MODEL_YEARS[-1])
    origin = f"from the World Magnetic Model for {int(year) if dated else _MODEL_YEARS[-1]}"
    first, last = _MODEL_YEARS[0], _MODEL_YEARS[-1] + _MODEL_LIFE_YEARS
    caution = (
        f"The log's date, in {np.floor(year):.0f}, lies outside the magnetic model's years, {first} to {last - 1}. "
        "The variation may be a degree or more out: give --variation if you know it."
    )
    along = np.interp(log["time_s"], log["time_s"][picked], np.unwrap(values))
    return Variation(along, origin, dated, caution if year < first or year >= last else "")
