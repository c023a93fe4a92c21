"""The part of a file that the user asks for: one flight, from a start to an end."""

import math
import re
from dataclasses import replace

from flighttest.errors import InputError
from flighttest.logs.flight import Flight
from flighttest.logs.formats.text.stamps import DAY_S
from flighttest.logs.notes import Notes

Moment = float | str | None


def select(flights: list[Flight], number: int | None, start: Moment, end: Moment, notes: Notes) -> list[Flight]:
    if number is not None:
        if not 1 <= number <= len(flights):
            raise InputError(f"has no flight {number}. {_spans(flights)}")
        notes.add("dropped", f"flights other than number {number}", len(flights) - 1)
        flights = [flights[number - 1]]
    if start is None and end is None:
        return flights
    kept = []
    for flight in flights:
        first = -math.inf if start is None else _seconds(start, "--start", flight)
        last = math.inf if end is None else _seconds(end, "--end", flight)
        if first >= last:
            raise InputError(f"--start ({start}) must come before --end ({end}).")
        inside = (flight.log["time_s"] >= first) & (flight.log["time_s"] <= last)
        notes.add("dropped", "airborne rows outside --start and --end", (~inside).sum())
        if inside.sum() >= 3:
            wind = None if flight.logged_wind is None else flight.logged_wind[inside].reset_index(drop=True)
            log = replace(flight.log, table=flight.log.table[inside].reset_index(drop=True))
            kept.append(replace(flight, log=log, logged_wind=wind))
    if not kept:
        raise InputError(f"has no flight between --start and --end. {_spans(flights)}")
    return kept


def _spans(flights: list[Flight]) -> str:
    spans = [f"{flight.number} runs from {flight.start_s:.0f} to {flight.end_s:.0f} s" for flight in flights[:10]]
    return f"Flight {'; '.join(spans)}."


def _seconds(moment: float | str, option: str, flight: Flight) -> float:
    """Seconds on the log's clock, from those or from a UTC time of day."""
    text = str(moment).strip()
    if found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?Z?", text):
        if flight.epoch is None:
            raise InputError(f"has no UTC date and time, so give {option} in seconds. {_spans([flight])}")
        seconds = 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3] or 0) - flight.epoch.timestamp() % DAY_S
        return seconds + DAY_S * round(((flight.start_s + flight.end_s) / 2 - seconds) / DAY_S)
    if found := re.fullmatch(r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)\s*(s|min|h)?", text):
        return float(found[1]) * {"min": 60, "h": 3600}.get(found[2], 1)
    raise InputError(
        f"{option} is '{text}'. Give seconds on the log's clock, as in 600, or a UTC time, as in 14:05:30."
    )
