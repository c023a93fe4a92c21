"""Estimated wind and F-factor, against the truth."""

import numpy as np

from flighttest.report.pages.blocks import Block, Picture
from flighttest.report.pages.chart import Axis, Band, Chart, Line, Mark, Panel, has_values
from flighttest.report.pages.plotting import BLUE, GREEN, ORANGE, PURPLE, SKY, TRUTH, VERMILION, Scale, Units
from flighttest.report.pages.still import still
from flighttest.report.run.case import Case
from flighttest.report.run.plots.approach import range_label
from flighttest.report.run.record import Series

COLOURS = {
    "windshear-adaptive": BLUE,
    "windshear-ekf": ORANGE,
    "f-factor": GREEN,
    "shear-warning": SKY,
    "shear-ahead": VERMILION,
}
AXES = {"horizontal": "Tailwind", "vertical": "Updraft"}


def case_blocks(case: Case, units: Units) -> list[Block]:
    estimates = case.estimates("windshear")
    charts = [_estimates(case, estimates, units)] if estimates else []
    errors = [
        case.panel(*error_panel(name, series, axis, series["time_s"], units))
        for name, series in estimates.items()
        for axis in AXES
        if has_values(series.get(f"{axis}_sigma_mps"))
    ]
    caption = "About 95% of an honest filter's error lies inside its own band."
    charts.append(case.history(f"Wind errors, {case.name}", caption, errors))
    return [chart for chart in charts if chart.panels]


def errors_picture(estimates: dict[str, Series], units: Units, title: str, caption: str) -> Picture:
    """For a study: a row of two panels for each estimate, against distance."""
    across = Axis(range_label(units, next(iter(estimates.values()))["range_m"]))
    panels = [
        Panel(across, *error_panel(name, series, axis, units.distance(series["range_m"]), units))
        for name, series in estimates.items()
        for axis in AXES
    ]
    return still(Chart(title, caption, panels), columns=len(AXES))


def error_panel(name: str, series: Series, axis: str, x: np.ndarray, units: Units) -> tuple[Axis, list[Mark]]:
    """Its y axis and its marks. The axis holds every error, but not the wide band of the first instants."""
    difference = series[f"{axis}_mps"] - series[f"true_{axis}_mps"]  # for a run that did not store the error
    error = units.speed(series.get(f"{axis}_error_mps", difference))
    band = 2 * units.speed(series.get(f"{axis}_sigma_mps", np.zeros_like(error)))
    reach = 1.1 * max(np.nan_to_num(np.abs(error)).max(), np.quantile(np.nan_to_num(band), 0.99)) or 1.0
    marks: list[Mark] = [
        Band(x, -band, band, SKY, "reported ±2σ"),
        Line(x, error, TRUTH, "estimate minus truth", width=0.9),
    ]
    return Axis(f"{AXES[axis]} error, {name}", units.speed.unit, -reach, reach), marks


def _estimates(case: Case, estimates: dict[str, Series], units: Units) -> Chart:
    """An estimator may give F alone. A panel that none of them has anything for is left out."""
    shown = [(f"{axis}_mps", words, units.speed) for axis, words in AXES.items()]
    true, panels = next(iter(estimates.values())), []
    for key, words, scale in (*shown, ("f_factor", "F-factor", Scale("", 1.0))):
        lines = [
            Line(series["time_s"], scale(series[key]), COLOURS.get(name, PURPLE), name, width=1.2)
            for name, series in reversed(estimates.items())
            if has_values(series[key])
        ]
        if lines:
            truth = Line(true["time_s"], scale(true[f"true_{key}"]), TRUTH, "truth", "dash", 1.1)
            panels.append(case.panel(Axis(words, scale.unit), [*lines, truth]))
    caption = "The true wind includes the gusts. The true F is the mean wind's, so gusts show as error in its estimate."
    return case.history(f"Wind and F-factor, {case.name}", caption, panels)
