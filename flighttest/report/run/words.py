"""Wording that the pages of a run and of a comparison share."""

import math
from collections.abc import Sequence
from typing import Any

from flighttest.campaign.storage.results import TestResult
from flighttest.campaign.storage.summary import Summary
from flighttest.language.dotted import value_at
from flighttest.report.pages.blocks import Command, Table, figure_text
from flighttest.report.pages.command import command_line
from flighttest.report.pages.plotting import Scale, Units

_FIXED_UNITS = {"s": "s", "deg": "deg", "pa": "Pa", "k": "K", "g": "g", "degps": "deg/s"}


def scale_of(suffix: str, units: Units) -> Scale:
    """How to show a metric whose name ends in `suffix`."""
    return {"m": units.height, "mps": units.speed}.get(suffix) or Scale(_FIXED_UNITS.get(suffix, ""), 1.0)


def shown_as(si_unit: str, units: Units) -> Scale:
    """How to show a setting, which a plan stores in SI."""
    if si_unit.startswith("rad"):
        return Scale(si_unit.replace("rad", "deg"), math.pi / 180)
    return {"m": units.height, "m/s": units.speed}.get(si_unit) or Scale(si_unit.replace("^2", "²"), 1.0)


def parameter_scale(test: TestResult, key: str, units: Units) -> Scale:
    setting = value_at(test.record["settings"], key)
    return shown_as(setting.partition(" ")[2] if isinstance(setting, str) else "", units)


def parameter_text(test: TestResult, key: str, value: Any, units: Units) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return amount(value, parameter_scale(test, key, units))


def amount(value: float | None, scale: Scale) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{figure_text(value / scale.si_per_unit)}\N{NO-BREAK SPACE}{scale.unit}".strip()


def span(low: float | None, high: float | None, scale: Scale) -> str:
    """An interval, of which an end may be unknown."""
    ends = ["?" if end is None or math.isnan(end) else figure_text(end / scale.si_per_unit) for end in (low, high)]
    return "–" if ends == ["?", "?"] else " to ".join(ends)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def place(test: str, point: str) -> str:
    return f"{test} ({point})" if point else test


def replay(summary: Summary, case: str) -> Command:
    return Command(command_line("run", summary["card_file"], seed=summary["seed"], case=case))


def versions_text(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def capped(caption: str, columns: Sequence[str], rows: Sequence[Any], most: int | None, rest_in: str) -> Table:
    """A table of at most `most` rows, which says where the others are."""
    if most is not None and len(rows) > most:
        caption = f"{caption} The first {most} of {len(rows):,}; {rest_in} has all.".strip()
    return Table(caption, columns, rows[:most])
