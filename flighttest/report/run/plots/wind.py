"""Estimated wind along the flight, against the truth."""

import numpy as np

from flighttest.report.pages.blocks import Block
from flighttest.report.pages.chart import Axis, Band, Line, Mark, has_values
from flighttest.report.pages.plotting import BLUE, TRUTH, Units
from flighttest.report.run.case import Case


def case_blocks(case: Case, units: Units) -> list[Block]:
    charts: list[Block] = []
    for name, wind in case.estimates("wind").items():
        time, panels = wind["time_s"], []
        for axis in (axis for axis in ("north", "east", "down") if has_values(wind[f"{axis}_mps"])):
            estimate, band = units.speed(wind[f"{axis}_mps"]), 2 * units.speed(wind[f"{axis}_sigma_mps"])
            true = np.where(np.isfinite(estimate), units.speed(wind[f"true_{axis}_mps"]), np.nan)
            marks: list[Mark] = [Line(time, estimate, BLUE, name), Line(time, true, TRUTH, "truth", width=0.9)]
            marks += [Band(time, estimate - band, estimate + band, BLUE, "±2σ")] if has_values(band) else []
            panels.append(case.panel(Axis(axis.capitalize(), units.speed.unit), marks))
        caption = "The air's velocity. The truth should lie inside the band 95% of the time."
        charts += [case.history(f"Wind by {name}, {case.name}", caption, panels)] if panels else []
    return charts
