"""A calibration's curve against the truth, its residuals, and the swarm's convergence (the paper's Figs. 1 to 3)."""

from collections.abc import Mapping

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.estimators.airspeed.result import limit_mps
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture
from flighttest.report.pages.plotting import Units

Series = Mapping[str, np.ndarray]


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    found = {name: series for name in test.estimators("calibration") if (series := test.series(case, name))}
    if not found:
        return []
    pictures: list[Block] = [curves(found, case, units)]
    for name, series in found.items():
        if "along_mps" in series:
            pictures.append(_residuals(series, f"{name}, {case}", units))
        if "iteration" in series:
            pictures.append(_convergence(series, case, units))
    return pictures


def curves(found: Mapping[str, Series], subject: str, units: Units) -> Picture:
    """Each estimator's correction, then its miss, which is too small to see on the first scale."""
    figure, (whole, miss) = plotting.figure(2, sharex=True)
    speed = units.speed
    first = next(iter(found.values()))
    indicated, true = first["indicated_mps"], first["true_mps"]
    for index, (name, series) in enumerate(found.items()):
        colour = plotting.PALETTE[index % len(plotting.PALETTE)]
        for axes, zero in ((whole, indicated), (miss, true)):
            line, band = speed(series["calibrated_mps"] - zero), speed(series["band_mps"])
            axes.plot(speed(indicated), line, color=colour, label=name)
            if np.isfinite(band).any():
                label = "its 95% band" if index == 0 else f"95% band of {name}"
                axes.fill_between(
                    speed(indicated), line - band, line + band, color=colour, alpha=0.2, lw=0, label=label
                )
    whole.plot(speed(indicated), speed(true - indicated), color=plotting.TRUTH, ls="--", label="truth")
    side = np.sign(np.mean(true - indicated)) or 1.0
    whole.plot(speed(indicated), side * speed(limit_mps(true)), color=plotting.LIMIT, ls=":", label="3% / 5 kt limit")
    miss.axhline(0, color=plotting.TRUTH, ls="--")
    whole.set_ylabel(f"Correction, {speed.unit}")
    miss.set(ylabel=f"Minus truth, {speed.unit}", xlabel=f"Indicated airspeed, {speed.unit}")
    caption = (
        "The correction is calibrated minus indicated airspeed. The band should hold the dashed truth; "
        "it is widest at the ends of the speeds flown."
    )
    return plotting.picture(figure, f"Calibration curve, {subject}", caption)


def _residuals(series: Series, subject: str, units: Units) -> Picture:
    figure, panels = plotting.figure(2, sharex=True, sharey=True)
    for axes, side in zip(panels, ("along", "across"), strict=True):
        axes.plot(series["time_s"], units.speed(series[f"{side}_mps"]), lw=0.9)
        axes.axhline(0, color=plotting.FAINT, lw=0.8)
        axes.set_ylabel(f"{side.capitalize()} heading, {units.speed.unit}")
    panels[-1].set_xlabel("Time, s")
    caption = (
        "GPS velocity minus the fitted one. It should be gusts and noise about zero, "
        "with no pattern that repeats with the turn or the speed."
    )
    return plotting.picture(figure, f"Residuals of {subject}", caption)


def _convergence(series: Series, case: str, units: Units) -> Picture:
    speed, same = units.speed, plotting.Scale("", 1.0)
    rows = (
        ("wind_speed_mps", f"Wind speed, {speed.unit}", speed),
        ("wind_direction_deg", "Wind direction, deg", same),
        *((f"k{k}_pa", f"K{k}, Pa", same) for k in (1, 2, 3)),
        ("pressure_mean_pa", "Pressure, mean, Pa", same),
        ("pressure_max_pa", "Pressure, largest, Pa", same),
        ("airspeed_max_mps", f"Airspeed, largest, {speed.unit}", speed),
    )
    figure, panels = plotting.figure(4, 2, sharex=True, height_in=6.6)
    for axes, (name, title, scale) in zip(panels.flat, rows, strict=True):
        errors = np.maximum(scale(series[f"swarm_{name}"]), 1e-3)
        axes.semilogy(series["iteration"], errors.T, color=plotting.BLUE, alpha=0.6, lw=1)
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
        axes.set_title(title, fontsize=10)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    for axes in panels[-1]:
        axes.set_xlabel("Iteration")
    caption = (
        "As the paper's Figs. 1 to 3, one line for each swarm. Once the lines meet, the error that remains is the "
        "method's and not the search's. K1 to K3 may end far from the truth: many sets of them give nearly one curve "
        "over the speeds flown."
    )
    return plotting.picture(figure, f"Error of each swarm's best, {case}", caption)
