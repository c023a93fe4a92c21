"""Estimated wind along the flight, against the truth."""

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture
from flighttest.report.pages.plotting import BLUE, Units


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    return [history(wind, name, case, units) for name in test.estimators("wind") if (wind := test.series(case, name))]


def history(wind: dict[str, np.ndarray], estimator: str, case: str, units: Units) -> Picture:
    shown = ["north", "east"] + (["down"] if np.isfinite(wind["down_mps"]).any() else [])
    figure, panels = plotting.figure(len(shown), height_in=2.2 + len(shown), sharex=True)
    time = wind["time_s"]
    for axes, axis in zip(panels, shown, strict=True):
        estimate, sigma = units.speed(wind[f"{axis}_mps"]), 2 * units.speed(wind[f"{axis}_sigma_mps"])
        if np.isfinite(sigma).any():
            axes.fill_between(time, estimate - sigma, estimate + sigma, color=BLUE, alpha=0.2, lw=0, label="±2 sigma")
        axes.plot(time, estimate, color=BLUE, label=estimator)
        true = np.where(np.isfinite(estimate), units.speed(wind[f"true_{axis}_mps"]), np.nan)
        axes.plot(time, true, color=plotting.TRUTH, linewidth=0.7, label="truth")
        axes.set_ylabel(f"{axis.capitalize()}, {units.speed.unit}")
    panels[-1].set_xlabel("Time, s")
    caption = "The air's velocity. The truth should lie inside the band 95% of the time."
    return plotting.picture(figure, f"Wind by {estimator}, {case}", caption)
