"""One case as its plots need it: its stored series, and the events that every time history marks."""

import math
from collections.abc import Sequence, Set
from functools import cached_property
from typing import Any

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages.blocks import Cell
from flighttest.report.pages.chart import Axis, Chart, Event, Mark, Panel
from flighttest.report.pages.plotting import FAINT, GREEN, LIMIT, ORANGE, PURPLE
from flighttest.report.run.events import case_events
from flighttest.report.run.record import CaseRecord, Series
from flighttest.scoring.series import first_time_s

TIME = Axis("Time", "s")
_COLOURS = {"fault": PURPLE, "warning": GREEN, "caution": ORANGE, "open loop": FAINT}  # any other kind has LIMIT's


def case_anchor(name: str) -> str:
    return f"case-{name}"  # cases.js finds a case by this


def case_cell(name: str, plotted: Set[str] | None) -> Cell:
    return Cell(name, anchor=case_anchor(name) if name in (plotted or ()) else None)


class Case(CaseRecord):
    def __init__(self, test: TestResult, name: str) -> None:
        self.test, self.name = test, name
        self.row: dict[Any, Any] = test.cases.iloc[int((test.cases["case"] == name).argmax())].to_dict()
        parameters = {key: self.row[key] for key in (*test.record["sweep"], *test.record["disperse"])}
        super().__init__(test.record, parameters, {"reason": self.row["reason"], "metrics": self.row})
        self._series: dict[str, Series] = {}

    def series(self, source: str) -> Series:
        if source not in self._series:
            try:
                self._series[source] = self.test.series(self.name, source)
            except FileNotFoundError:  # its worker hung or died
                self._series[source] = {}
        return self._series[source]

    def panel(self, axis: Axis, marks: Sequence[Mark]) -> Panel:
        """A panel of values against time, with the case's events."""
        return Panel(TIME, axis, marks, self.events)

    def history(self, title: str, caption: str, panels: Sequence[Panel]) -> Chart:
        return Chart(title, caption, panels, clock=self.name)

    @cached_property
    def events(self) -> list[Event]:
        flight = self.series("flight")
        found = [
            Event(event.time_s, _COLOURS.get(event.kind, LIMIT), event.label or event.kind, event.end_s)
            for event in case_events(self, flight)
        ]
        if "range_m" in flight and flight["range_m"][0] < 0:
            found.append(Event(first_time_s(flight["time_s"], flight["range_m"] >= 0), FAINT, "microburst's core"))
        return sorted((event for event in found if math.isfinite(event.x)), key=lambda event: event.x)
