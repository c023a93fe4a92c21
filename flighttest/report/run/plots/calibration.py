"""A calibration's curve against the truth, its residuals, and the swarm's convergence (the paper's Figs. 1 to 3)."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from flighttest.estimators.airspeed.result import limit_mps
from flighttest.report.pages.blocks import Block
from flighttest.report.pages.chart import Axis, Band, Chart, Level, Line, Mark, Panel, has_values
from flighttest.report.pages.plotting import BLUE, FAINT, LIMIT, ORANGE, PALETTE, TRUTH, Scale, Units
from flighttest.report.run.case import Case
from flighttest.report.run.record import Series


def case_blocks(case: Case, units: Units) -> list[Block]:
    if not (found := case.estimates("calibration")):
        return []
    charts: list[Block] = [_curves(found, case.name, units)]
    for name, series in found.items():
        if "along_mps" in series:
            charts.append(_residuals(case, series, name, units))
        if "iteration" in series:
            charts.append(_convergence(series, case.name, units))
    return charts


def _curves(found: Mapping[str, Series], case: str, units: Units) -> Chart:
    """Each estimator's correction, then its miss, which is too small to see on the first scale."""
    speed, first = units.speed, next(iter(found.values()))
    indicated, true = first["indicated_mps"], first["true_mps"]
    x, whole, miss = speed(indicated), list[Mark](), list[Mark]()
    for (name, series), colour in zip(found.items(), cycle(PALETTE)):
        for marks, zero in ((whole, indicated), (miss, true)):
            line, band = speed(series["calibrated_mps"] - zero), speed(series["band_mps"])
            marks.append(Line(x, line, colour, name))
            if has_values(band):
                label = "its 95% band" if len(found) == 1 else f"95% band of {name}"
                marks.append(Band(x, line - band, line + band, colour, label))
    side = np.sign(np.mean(true - indicated)) or 1.0
    whole.append(Line(x, speed(true - indicated), TRUTH, "truth", "dash"))
    whole.append(Line(x, side * speed(limit_mps(true)), LIMIT, "3% / 5 kt limit", "dot"))
    miss.append(Level(0, TRUTH, dash="dash"))
    across = Axis("Indicated airspeed", speed.unit)
    panels = [
        Panel(across, Axis("Correction", speed.unit), whole),
        Panel(across, Axis("Minus truth", speed.unit), miss),
    ]
    caption = (
        "The correction is calibrated minus indicated airspeed. The band should hold the dashed truth; "
        "it is widest at the ends of the speeds flown."
    )
    return Chart(f"Calibration curve, {case}", caption, panels)


def _residuals(case: Case, series: Series, name: str, units: Units) -> Chart:
    lines = [
        Line(series["time_s"], units.speed(series[f"{side}_mps"]), colour, f"{side} the heading", width=1.0)
        for side, colour in (("across", ORANGE), ("along", BLUE))
    ]
    caption = (
        "GPS velocity minus the fitted one. It should be gusts and noise about zero, "
        "with no pattern that repeats with the turn or the speed."
    )
    panel = case.panel(Axis("Residual", units.speed.unit), [*lines, Level(0, FAINT)])
    return case.history(f"Residuals of {name}, {case.name}", caption, [panel])


def _convergence(series: Series, case: str, units: Units) -> Chart:
    speed, pascals = units.speed, Scale("Pa", 1.0)
    rows = (
        ("wind_speed_mps", "Wind speed", speed),
        ("wind_direction_deg", "Wind direction", Scale("deg", 1.0)),
        *((f"k{k}_pa", f"K{k}", pascals) for k in (1, 2, 3)),
        ("pressure_mean_pa", "Pressure, mean", pascals),
        ("pressure_max_pa", "Pressure, largest", pascals),
        ("airspeed_max_mps", "Airspeed, largest", speed),
    )
    panels = []
    for name, title, scale in rows:
        errors = np.maximum(scale(series[f"swarm_{name}"]), 1e-3)
        lines = [Line(series["iteration"], swarm, BLUE, "a swarm", width=1.0) for swarm in errors]
        panels.append(Panel(Axis("Iteration"), Axis(title, scale.unit, log=True), lines))
    caption = (
        "As the paper's Figs. 1 to 3, one line for each swarm. Once the lines meet, the error that remains is the "
        "method's and not the search's. K1 to K3 may end far from the truth: many sets of them give nearly one curve "
        "over the speeds flown."
    )
    return Chart(f"Error of each swarm's best, {case}", caption, panels)
