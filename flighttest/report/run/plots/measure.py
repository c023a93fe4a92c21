"""The properties that a test measures: their time histories, and each metric against a dispersed key."""

from dataclasses import replace

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages.blocks import Block, capital
from flighttest.report.pages.chart import Axis, Chart, Event, Line
from flighttest.report.pages.plotting import BLUE, ORANGE, Units
from flighttest.report.run import spread
from flighttest.report.run.case import Case

_MOST_PANELS = 8


def blocks(test: TestResult, units: Units) -> list[Block]:
    """A test that is only swept has this already, as its spread."""
    key, metrics = next(iter(test.record["disperse"]), None), _metrics(test)
    if key is None or not metrics or len(test.ok) < 2:
        return []
    panels = [spread.against(test, key, metric, units) for metric in metrics]
    return [Chart(f"The measures against {key}", "A dot is a case, in each property's own unit.", panels)]


def case_blocks(case: Case, units: Units) -> list[Block]:
    kept, panels = case.series("measure"), []
    for metric in _metrics(case.test):
        name = metric.removeprefix("measure.")
        if name in kept and kept[f"{name}.history"].size:
            time, history = kept[f"{name}.history"]
            start_s, end_s = np.clip(kept[name], time[0], time[-1])
            value = f"{found:.5g}" if np.isfinite(found := case.metric(metric)) else "no value"
            panel = case.panel(Axis(f"{name}: {value}"), [Line(time, history, BLUE, name)])
            events = [Event(start_s, ORANGE, "", end_s), *panel.events]
            panels.append(replace(panel, events=events, note=capital(case.record["metrics"][metric])))
    caption = "Each property is in its own unit, and is measured over the shaded time."
    return [case.history(f"What was measured in {case.name}", caption, panels)] if panels else []


def _metrics(test: TestResult) -> list[str]:
    if "measure" in test.record["roles"]:  # a user's estimator has taken the name
        return []
    return [metric for metric in test.record["metrics"] if metric.startswith("measure.")][:_MOST_PANELS]
