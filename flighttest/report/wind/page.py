"""The page of `flighttest wind`: the verdict, each flight, then how the log was read."""

import math
from collections.abc import Sequence
from typing import Any

from flighttest.logs.flight import LogFile
from flighttest.reduction.wind import FlightWind
from flighttest.report.pages.blocks import Block, Cell, Page, Row, Section, Table, Text
from flighttest.report.pages.chart import Chart
from flighttest.report.pages.log_blocks import deviation_table, provenance, reading_section, warning_texts
from flighttest.report.pages.plotting import UNITS, Units
from flighttest.report.wind import plots

_MOST_PICTURED = 6
_METHODS = {
    "triangle": "The wind triangle gives each sample's wind as ground velocity minus air velocity.",
    "circling": "The circling method gives the mean wind of the last two minutes or more, if those hold a full turn.",
}


def wind_page(
    file: LogFile, flights: Sequence[FlightWind], summary: dict[str, Any], units_name: str, command: str
) -> Page:
    units = UNITS[units_name]
    overview: list[Block] = [flights_table(summary, units)]
    overview += [Text(line, "warning") for line in (*warning_texts(file), *warnings(flights, summary, units))]
    sections = [Section("Flights" if len(flights) > 1 else "Summary", overview)]
    longest = sorted(flights, key=lambda wind: -len(wind.table))[:_MOST_PICTURED]
    for wind, facts in zip(flights, summary["flights"], strict=True):
        charts = plots.charts(wind, units, len(longest)) if any(wind is each for each in longest) else None
        blocks = _flight_blocks(wind, facts, units, charts)
        number = wind.flight.number
        sections.append(Section(f"Flight {number}" if len(flights) > 1 else "The flight", blocks, f"flight-{number}"))
    sections.append(reading_section(file))
    status = "bad" if not summary["passed"] else "good" if any(wind.health for wind in flights) else "neutral"
    return Page(
        f"Wind: {file.path.name}",
        status,  # type: ignore[arg-type]
        *verdict(flights, summary, units),
        sections,
        provenance(file, command),
    )


def verdict(flights: Sequence[FlightWind], summary: dict[str, Any], units: Units) -> tuple[str, str]:
    """The headline, and a sentence or two."""
    mean = summary["wind"]
    alarms = [
        f"Flight {wind.flight.number}, at {alarm.time_s:.0f} s: {alarm.cause}."
        for wind in flights
        for alarm in wind.alarms
    ]
    if alarms:
        more = f" There are {len(alarms)} alarms in all." if len(alarms) > 1 else ""
        return "Airspeed fault suspected", f"{alarms[0]}{more} Check the pitot system before the next flight."
    detail = (
        f"Each component is good to about ±{_speed(mean['sigma_mps'], units)} (one sigma), "
        f"and varied by ±{_speed(mean['spread_mps'], units)} along the way."
    )
    if any(wind.health for wind in flights):
        detail += " The airspeed monitor raised no alarm."
    return f"Mean wind {_wind(mean, units)}", detail


def flights_table(summary: dict[str, Any], units: Units) -> Table:
    rows: list[list[str | Cell]] = []
    for facts in summary["flights"]:
        alarms, difference = facts["alarms"], facts["logged_wind_difference"]
        health = Cell("not checked") if alarms is None else Cell("alarm", "bad") if alarms else Cell("no alarm", "good")
        rows.append(
            [
                Cell(str(facts["number"]), anchor=f"flight-{facts['number']}"),
                f"{facts['start_s']:.0f} to {facts['end_s']:.0f}",
                f"{' and '.join(facts['methods']) or 'none'}, {facts['share_with_wind']:.0%} of it",
                _wind(facts["wind"], units),
                _speed(facts["wind"]["sigma_mps"], units),
                _speed(difference and difference["median_mps"], units, 2),
                health,
            ]
        )
    return Table("", ["Flight", "Time, s", "Method", "Mean wind", "Sigma", "Off the logged wind", "Airspeed"], rows)


def warnings(flights: Sequence[FlightWind], summary: dict[str, Any], units: Units) -> list[str]:
    lines = [f"Flight {each['number']} has no wind: {each['reason']}" for each in summary["flights_without_wind"]]
    numbers: dict[str, list[str]] = {}
    for wind in flights:
        own = list(wind.notes)
        errors = wind.corrections
        for what, error, size in (
            ("airspeed", errors.airspeed_share, f"{abs(errors.airspeed_share):.1%}"),
            ("heading", errors.heading_rad, f"{abs(math.degrees(errors.heading_rad)):.1f}°"),
        ):
            if error:
                side = "high" if error > 0 else "low"
                own.append(f"In the turns the {what} seems to read {size} {side}. The wind is corrected for it.")
        if errors.deviation:
            peak_deg = math.degrees(errors.deviation.peak_rad)
            own.append(f"The compass is up to {peak_deg:.0f}° off on some headings. The wind is corrected for it.")
        if errors.alpha_rad:
            own.append(
                f"The angle of attack is about {abs(math.degrees(errors.alpha_rad)):.0f}° off, since it implies a "
                "vertical wind that never stops. It is not used, and there is no vertical wind."
            )
        for line in own:
            numbers.setdefault(line, []).append(str(wind.flight.number))
    return lines + [f"Flight {', '.join(each)}: {line}" if len(flights) > 1 else line for line, each in numbers.items()]


def _flight_blocks(wind: FlightWind, facts: dict[str, Any], units: Units, charts: list[Chart] | None) -> list[Block]:
    blocks: list[Block] = [Text(" ".join(_METHODS[name] for name in wind.methods))] if wind.methods else []
    if delay_s := wind.corrections.gps_delay_s:
        blocks.append(Text(f"The turns show the GPS {delay_s:.1f} s behind the heading, and that is removed."))
    if wind.alarms:
        rows: list[Row] = [
            [f"{alarm.time_s:.0f}", f"{alarm.onset_s:.0f}", _end(alarm.end_s), Cell(alarm.cause, "bad")]
            for alarm in wind.alarms
        ]
        blocks.append(
            Table("Airspeed alarms, on the log's clock", ["Raised, s", "Began, s", "Ended, s", "Cause"], rows)
        )
    if difference := facts["logged_wind_difference"]:
        blocks.append(
            Text(
                f"The avionics' own wind differs from this one by {_speed(difference['median_mps'], units, 2)}"
                f" at the median and {_speed(difference['percentile_95_mps'], units)} at the 95th percentile, over "
                f"{difference['samples']:,} samples. It is never an input. It comes from the same sensors, so "
                "agreement checks how the log was read, not how accurate the wind is."
            )
        )
    if charts is not None:
        blocks += charts
    else:
        blocks.append(Text(f"For this flight's plots, run the command again with --flight {wind.flight.number}."))
    if wind.corrections.deviation:
        blocks.append(Section("Deviation card", [deviation_table(wind.corrections.deviation)]))
    if facts["profile"]:
        blocks.append(Section("Wind by altitude", [_profile_table(facts["profile"], units)], folded=True))
    return blocks


def _profile_table(profile: list[dict[str, float]], units: Units) -> Table:
    rows = [
        [
            f"{units.height(band['altitude_m']):,.0f} {units.height.unit}",
            _wind(band, units),
            _speed(band["sigma_mps"], units),
            _speed(band["spread_mps"], units),
            f"{band['duration_s']:.0f} s",
        ]
        for band in reversed(profile)
    ]
    return Table("", ["Altitude", "Mean wind", "Sigma", "Spread", "Time there"], rows)


def _speed(speed_mps: float | None, units: Units, decimals: int = 1) -> str:
    return "–" if speed_mps is None else f"{units.speed(speed_mps):.{decimals}f} {units.speed.unit}"


def _wind(mean: dict[str, Any], units: Units) -> str:
    if mean["speed_mps"] is None:
        return "–"
    if mean["speed_mps"] < mean["sigma_mps"]:
        return f"{_speed(mean['speed_mps'], units)}, too light for a direction"
    return f"{_speed(mean['speed_mps'], units)} from {round(mean['from_deg']) % 360:03d}° true"


def _end(end_s: float) -> str:
    return f"{end_s:.0f}" if math.isfinite(end_s) else "did not"
