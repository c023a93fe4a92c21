"""One case as its plots need it: its stored series, and the events that every time history marks."""

import json
import math
import re
from collections.abc import Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.estimators.windshear.result import ABORT_F_FACTOR, WARNING_F_FACTOR
from flighttest.language.dotted import value_at, with_value
from flighttest.report.pages.blocks import Cell
from flighttest.report.pages.chart import Axis, Chart, Event, Mark, Panel
from flighttest.report.pages.plotting import FAINT, GREEN, LIMIT, PURPLE
from flighttest.scoring.windshear import first_time_s

Series = dict[str, np.ndarray]
TIME = Axis("Time", "s")


def case_anchor(name: str) -> str:
    return f"case-{name}"  # cases.js finds a case by this


def case_cell(name: str, plotted: Set[str] | None) -> Cell:
    return Cell(name, anchor=case_anchor(name) if name in (plotted or ()) else None)


class Case:
    def __init__(self, test: TestResult, name: str) -> None:
        self.test, self.name = test, name
        self.row: dict[Any, Any] = test.cases.iloc[int((test.cases["case"] == name).argmax())].to_dict()
        self._series: dict[str, Series] = {}

    def series(self, source: str) -> Series:
        """Empty if the case failed before that was scored."""
        if source not in self._series:
            try:
                self._series[source] = self.test.series(self.name, source)
            except FileNotFoundError:  # its worker hung or died
                self._series[source] = {}
        return self._series[source]

    def estimates(self, role: str) -> dict[str, Series]:
        return {name: series for name in self.test.estimators(role) if (series := self.series(name))}

    def panel(self, axis: Axis, marks: Sequence[Mark]) -> Panel:
        """Against time."""
        return Panel(TIME, axis, marks, self.events)

    def history(self, title: str, caption: str, panels: Sequence[Panel]) -> Chart:
        return Chart(title, caption, panels, clock=self.name)

    @cached_property
    def events(self) -> list[Event]:
        found = [*self._flight_events(), *self._faults(), *self._alarms()]
        return sorted((event for event in found if math.isfinite(event.x)), key=lambda event: event.x)

    def _flight_events(self) -> list[Event]:
        flight, found = self.series("flight"), []
        if "escaping" in flight:
            # The same flag marks the inputs and the free flight of a sequence.
            colour, label = (
                (LIMIT, "abort") if "flight.aborted" in self.test.record["metrics"] else (FAINT, "open loop")
            )
            starts = np.diff(flight["escaping"] > 0.5, prepend=False) & (flight["escaping"] > 0.5)
            found += [Event(float(time_s), colour, label) for time_s in flight["time_s"][starts]]
        if "range_m" in flight and flight["range_m"][0] < 0:
            found.append(Event(first_time_s(flight["time_s"], flight["range_m"] >= 0), FAINT, "microburst's core"))
        if self._number("flight.ground_contact") == 1:
            found.append(Event(float(flight["time_s"][-1]), LIMIT, "hit the ground"))
        if failure := re.fullmatch(r"(.{1,60}) at (\d+\.\d) s", self.row["reason"]):
            found.append(Event(float(failure[2]), LIMIT, failure[1]))
        return found

    def _faults(self) -> list[Event]:
        """An onset that was drawn for the case is known only where a monitor was scored against it."""
        onsets_s = [self._number(f"{name}.onset_s") for name in self.test.estimators("monitor")]
        if self._setting("sensors.pitot_fault.kind") not in (None, "none"):
            onsets_s.append(self._number("sensors.pitot_fault.onset"))
        found = [Event(next(filter(math.isfinite, onsets_s), math.nan), PURPLE, "pitot fault")]
        start_s, length_s = (self._number(f"sensors.gps.gap_{end}") for end in ("start", "duration"))
        return found + ([Event(start_s, FAINT, "no GPS", start_s + length_s)] if length_s > 0 else [])

    def _alarms(self) -> list[Event]:
        found = [
            Event(float(time_s), LIMIT, "alarm" if name == "monitor" else f"alarm of {name}")
            for name, series in self.estimates("monitor").items()
            for time_s in series["alarm_s"]
        ]
        level = self._number("abort_f_factor")
        level = ABORT_F_FACTOR if math.isnan(level) else level
        for name, series in self.estimates("windshear").items():
            if self._number(f"{name}.alerted") != 1:
                continue
            # An alert's time is stored only as its distance from the true hazard, which a false alert does not have.
            time = series["time_s"]
            times_s = (
                first_time_s(time, series["true_f_factor"] > level) + self._number(f"{name}.alert_delay_s"),
                first_time_s(time, series["true_f_factor_1km"] > WARNING_F_FACTOR) - self._number(f"{name}.lead_s"),
            )
            if known_s := list(filter(math.isfinite, times_s)):
                found.append(Event(known_s[0], GREEN, f"alert of {name}"))
            else:
                found.append(Event(first_time_s(time, series["alert_peak"] > level), GREEN, f"{name} passes {level:g}"))
        return found

    def _setting(self, key: str) -> Any:
        """A metric, a parameter of this case, or else a key of its test."""
        record = self.test.record
        if key in record["metrics"] or key in record["sweep"] or key in record["disperse"]:
            return self.row[key]
        if any(key.startswith(f"{table}.") for table in (*record["sweep"], *record["disperse"])):
            return value_at(_nested(record["points"][self.row["point"]]["values"]), key)
        return value_at(record["settings"], key)

    def _number(self, key: str) -> float:
        """In SI, or NaN."""
        value = self._setting(key)
        return math.nan if value is None else float(value.split()[0] if isinstance(value, str) else value)


def _nested(values: dict[str, Any]) -> Any:
    """A sweep point's values as a card's tables. A swept table is stored as JSON."""
    table: Any = {}
    for key, value in values.items():
        if isinstance(value, str) and value.startswith("{") and "[" not in key:
            table = with_value(table, key, json.loads(value))
    return table
