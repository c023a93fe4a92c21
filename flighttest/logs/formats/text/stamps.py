"""Dates and times of day, in their many spellings, as Unix time."""

import re
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flighttest.errors import InputError
from flighttest.logs.notes import Notes
from flighttest.physics.units import Array

DAY_S = 86400.0
_STAMP = (
    r"(?i)^(?:(?P<date>.*?\d.*?)[T ,_]+)??(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?:Z|UTC|GMT)?\s*(?P<zone>[-+]\d\d?(?::?\d\d)?)?$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX, _SPREADSHEET = date(1970, 1, 1), date(1899, 12, 30)


def unix_time_s(
    clock: pa.ChunkedArray, dates: pa.ChunkedArray | None, offsets: pa.ChunkedArray | None, notes: Notes
) -> tuple[Array, bool]:
    """NaN where a stamp cannot be read; and whether there is a date. Without one, days count from the first."""
    text = pc.utf8_trim_whitespace(clock)
    if dates is None and offsets is None and (quick := _iso_s(text)) is not None:
        return quick, True
    parts = pc.extract_regex(text, _STAMP)
    seconds = _time_of_day_s(parts)
    own_dates = pc.struct_field(parts, "date")
    days = _days(own_dates, notes)
    if np.isnan(days).all() and dates is not None:
        days = _days(dates, notes)
    zone_s = _by_distinct(pc.struct_field(parts, "zone") if offsets is None else offsets, _zone_s)
    if np.isfinite(days).any():
        return days * DAY_S + seconds - zone_s, True
    if dates is not None or pc.any(pc.not_equal(own_dates, "")).as_py():
        notes.add("warning", "The dates cannot be read, so only the time of day is used. Write them as 2024-03-31.")
    return past_midnight(seconds) - zone_s, False


def past_midnight(time_of_day_s: Array) -> Array:
    known = np.isfinite(time_of_day_s)
    time = time_of_day_s.copy()
    # Half a day forward in one step is a row from before midnight, out of order.
    time[known] = np.unwrap(time[known], period=DAY_S)
    return time


def date_s(dates: pa.ChunkedArray, notes: Notes) -> Array:
    return _days(pc.replace_substring_regex(dates, r"[T ]+\d+:\d\d.*", ""), notes) * DAY_S


def _iso_s(text: pa.ChunkedArray) -> Array | None:
    for zone in (None, "UTC"):
        try:
            kind = pa.timestamp("us", zone)
            pc.cast(text[:1], kind)
            return np.array(pc.cast(pc.cast(text, kind), pa.int64()), dtype=float) / 1e6
        except pa.ArrowInvalid:
            continue
    return None


def _time_of_day_s(parts: pa.ChunkedArray) -> Array:
    def number(name: str, prefix: str = "") -> Array:
        field = pc.struct_field(parts, name)
        digits = pc.if_else(pc.equal(field, ""), None, pc.binary_join_element_wise(prefix, field, ""))
        return np.array(pc.cast(digits, pa.float64()), dtype=float)

    hours, minutes, seconds, fraction = number("h"), number("m"), number("s"), number("fraction", "0.")
    if np.isnan(seconds).all() and np.isfinite(fraction).any():
        # A spreadsheet shows fractions of a second as mm:ss.0, and saves what it shows.
        time = 60 * hours + minutes + np.nan_to_num(fraction)
        time[np.isfinite(time)] = np.unwrap(time[np.isfinite(time)], period=3600)
        return time
    half = _by_distinct(pc.struct_field(parts, "half"), lambda letter: {"a": 0, "p": 12}.get(letter.lower(), np.nan))
    hours = np.where(np.isnan(half), hours, hours % 12 + half)
    time = 3600 * hours + 60 * minutes + np.nan_to_num(seconds) + np.nan_to_num(fraction)
    return np.where((minutes > 59) | (seconds > 60), np.nan, time)


def _distinct(cells: pa.ChunkedArray) -> tuple[list[str], np.ndarray]:
    coded = pc.fill_null(cells, "").combine_chunks().dictionary_encode()
    return [cell.strip() for cell in coded.dictionary.to_pylist()], np.array(coded.indices)


def _by_distinct(cells: pa.ChunkedArray, value_of: Callable[[str], float]) -> Array:
    distinct, indices = _distinct(cells)
    return np.array([value_of(cell) for cell in distinct], dtype=float)[indices]


def _zone_s(text: str) -> float:
    found = re.fullmatch(r"([-+−]?)(\d\d?)(?::?(\d\d))?(?::00)?", text)
    if not found:
        return 0.0
    return (3600 * int(found[2]) + 60 * int(found[3] or 0)) * (1 if found[1] in ("", "+") else -1)


def _days(cells: pa.ChunkedArray, notes: Notes) -> Array:
    """Days since 1970. Of day first and month first, the order that reads more rows and keeps them together wins."""
    distinct, indices = _distinct(cells)
    readings = [np.array([_day(cell, first) for cell in distinct], dtype=float)[indices] for first in (True, False)]
    if np.isnan(readings).all() or np.array_equal(readings[0], readings[1], equal_nan=True):
        return readings[0]
    costs = [(np.isnan(days).sum(), np.abs(np.diff(days[np.isfinite(days)])).sum()) for days in readings]
    if costs[0] == costs[1]:
        example = distinct[indices[np.flatnonzero(np.isfinite(readings[0]))[0]]]
        if np.nanmax(readings[0]) - np.nanmin(readings[0]) > 366:
            raise InputError(f"the date '{example}' could have its day or its month first. Write it as 2024-03-31.")
        notes.add(
            "assumed", f"'{example}' has its day first. Only the date shown and the modelled variation depend on this."
        )
    return readings[costs.index(min(costs))]


def _day(text: str, day_first: bool) -> float:
    text = re.sub(r"[T ]+00:00(:00)?$", "", text)
    digits = re.findall(r"\d+", text)
    month = next((number for number, name in enumerate(_MONTHS, 1) if name in text.lower()), None)
    try:
        if re.fullmatch(r"[2-7]\d{4}(\.0*)?", text):
            return (_SPREADSHEET + timedelta(int(digits[0])) - _UNIX).days
        if re.fullmatch(r"\d{8}", text):
            digits = [text[:4], text[4:6], text[6:]]
        if month:
            digits.insert(1, str(month))
        first, second, third = map(int, digits)
        if len(digits[0]) == 4:
            return (date(first, second, third) - _UNIX).days
        year = third if third > 99 else third + (2000 if third < 70 else 1900)
        return ((date(year, second, first) if day_first or month else date(year, first, second)) - _UNIX).days
    except (ValueError, OverflowError):
        return np.nan
