"""The properties that a test measures: their time histories, and each metric against a swept or dispersed key."""

from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture
from flighttest.report.pages.plotting import BLUE, ORANGE, Units
from flighttest.report.run.tests import parameter_scale

_MOST_PANELS, _MOST_DOTS = 8, 2000


def blocks(test: TestResult, units: Units) -> list[Block]:
    names = [metric for metric in test.record["metrics"] if metric.startswith("measure.")][:_MOST_PANELS]
    case = test.example()
    if case is None or not (windows := test.series(case, "measure")) or "measure" in test.record["roles"]:
        return []
    found: list[Block] = [_histories(test, case, [n for n in names if n.removeprefix("measure.") in windows])]
    keys = [*test.record["sweep"], *test.record["disperse"]]
    return found + ([_against(test, keys[0], names, units)] if keys else [])


def _panels(count: int) -> tuple[Any, list[Any]]:
    columns = min(count, 2)
    rows = -(-count // columns)
    figure, panels = plotting.figure(rows, columns, height_in=1.2 + 1.7 * rows, squeeze=False)
    for spare in panels.flat[count:]:
        spare.remove()
    return figure, list(panels.flat[:count])


def _histories(test: TestResult, case: str, names: list[str]) -> Picture:
    kept, values = test.series(case, "measure"), test.ok.set_index("case").loc[case]
    figure, panels = _panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        short = name.removeprefix("measure.")
        time, history = kept[f"{short}.history"]
        start_s, end_s = np.clip(kept[short], time[0], time[-1])
        axes.plot(time, history, color=BLUE)
        axes.axvspan(start_s, end_s, color=ORANGE, alpha=0.15, linewidth=0, label="measured")
        axes.set(xlabel="Time, s")
        axes.set_title(plotting.plain(f"{short}: {values[name]:.5g}"), size=10)
    caption = " ".join(f"{name.removeprefix('measure.')}: {test.record['metrics'][name]}." for name in names)
    return plotting.picture(figure, f"What was measured in {case}", caption)


def _against(test: TestResult, key: str, names: list[str], units: Units) -> Picture:
    cases, scale = test.ok.iloc[:: -(-len(test.ok) // _MOST_DOTS)], parameter_scale(test, key, units)
    numbers = pd.to_numeric(cases[key], errors="coerce")
    x = scale(numbers) if numbers.notna().all() else [plotting.plain(str(value))[:24] for value in cases[key]]
    figure, panels = _panels(len(names))
    for axes, name in zip(panels, names, strict=True):
        axes.plot(x, cases[name], "o", color=BLUE, markersize=4)
        axes.set(xlabel=plotting.plain(f"{key.removeprefix('properties.')}, {scale.unit}".rstrip(", ")))
        axes.set_title(plotting.plain(name.removeprefix("measure.")), size=10)
    return plotting.picture(figure, f"The measures against {key}", "A dot per case, in each property's own unit.")
