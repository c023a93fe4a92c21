"""Estimated wind and F-factor, against the truth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture
from flighttest.report.pages.plotting import BLUE, GREEN, ORANGE, PURPLE, TRUTH, Units
from flighttest.report.run.plots.approach import range_label

Series = dict[str, np.ndarray]
COLOURS = {"windshear-adaptive": BLUE, "windshear-ekf": ORANGE, "f-factor": GREEN, "shear-warning": plotting.SKY}
AXES = {"horizontal": "Tailwind", "vertical": "Updraft"}


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    estimates = {name: series for name in test.estimators("windshear") if (series := test.series(case, name))}
    if not estimates:
        return []
    pictures: list[Block] = [_estimates(estimates, case, units)]
    with_sigma = {name: series for name, series in estimates.items() if "horizontal_sigma_mps" in series}
    if with_sigma:
        caption = "About 95% of an honest filter's error lies inside its own band."
        pictures.append(errors_picture(with_sigma, units, f"Wind errors, {case}", caption))
    return pictures


def errors_picture(estimates: dict[str, Series], units: Units, title: str, caption: str) -> Picture:
    """A row of two panels for each estimate."""
    rows = len(estimates)
    figure, panels = plotting.figure(rows, 2, height_in=1.6 + 1.4 * rows, sharex=True, sharey="row", squeeze=False)
    for row, (name, series) in zip(panels, estimates.items(), strict=True):
        reach = max(_error_panel(axes, series, axis, units) for axes, axis in zip(row, AXES, strict=True))
        row[0].set(ylabel=f"{plotting.plain(name)}\nerror, {units.speed.unit}", ylim=(-reach, reach))
    for axes, words in zip(panels[0], AXES.values(), strict=True):
        axes.set_title(words)
    for axes in panels[-1]:
        axes.set_xlabel(range_label(units, next(iter(estimates.values()))["range_m"]))
    return plotting.picture(figure, title, caption)


def _error_panel(axes: Any, series: Series, axis: str, units: Units) -> float:
    """Returns the half-height that shows all but the first instants."""
    distance = units.distance(series["range_m"])
    error = units.speed(series[f"{axis}_mps"] - series[f"true_{axis}_mps"])
    band = 2 * units.speed(series.get(f"{axis}_sigma_mps", np.zeros_like(error)))
    axes.fill_between(distance, -band, band, color=plotting.SKY, alpha=0.4, linewidth=0, label="reported ±2σ")
    axes.plot(distance, error, color=TRUTH, linewidth=0.7, label="estimate minus truth")
    return 1.25 * float(np.quantile(np.nan_to_num(np.fmax(np.abs(error), band)), 0.99)) or 1.0


def _estimates(estimates: dict[str, Series], case: str, units: Units) -> Picture:
    figure, panels = plotting.figure(3, height_in=5.4, sharex=True)
    true = next(iter(estimates.values()))
    shown: list[tuple[str, Callable[..., np.ndarray], str]]
    shown = [(f"{axis}_mps", units.speed, f"{words}, {units.speed.unit}") for axis, words in AXES.items()]
    shown.append(("f_factor", np.asarray, "F-factor"))
    for axes, (key, scale, label) in zip(panels, shown, strict=True):
        for name, series in reversed(estimates.items()):
            colour = COLOURS.get(name, PURPLE)
            axes.plot(units.distance(series["range_m"]), scale(series[key]), color=colour, linewidth=1, label=name)
        axes.plot(units.distance(true["range_m"]), scale(true[f"true_{key}"]), "--", color=TRUTH, lw=0.9, label="truth")
        axes.set_ylabel(label)
    panels[-1].set_xlabel(range_label(units, next(iter(estimates.values()))["range_m"]))
    caption = "The true wind includes the gusts. The true F is the mean wind's, so gusts show as error in its estimate."
    return plotting.picture(figure, f"Wind and F-factor, {case}", caption)
