"""The wind ahead as each lidar estimator gave it, against the truth and against assuming no wind."""

from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture, Table
from flighttest.report.pages.plotting import Units
from flighttest.scoring import statistics
from flighttest.scoring.lidar import DISTANCES_M, KEPT_DISTANCES_M, REQUIREMENT_MPS

NO_WIND = "assume no wind"
_COLOURS = {"lidar-simple": plotting.ORANGE, "lidar-extrapolation": plotting.BLUE, "lidar-gp": plotting.GREEN}
_MOST_POINTS, _MOST_CASES = 24, 200


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    point = int(test.ok["point"].max())
    cases = test.ok[test.ok["point"] == point]
    if not (names := estimators(test, cases)):
        return []
    where = f"{test.name}, {test.label(point)}" if test.label(point) else test.name
    return [_scores(test), _history(test, case, names, units), error_by_distance(test, cases, where, units)]


def colour(name: str) -> str:
    return _COLOURS.get(name, plotting.PURPLE)


def estimators(test: TestResult, cases: pd.DataFrame) -> list[str]:
    """The lidar estimators that these cases were scored with."""
    return [name for name in test.estimators("lidar") if cases[f"{name}.availability_500m"].notna().any()]


def pooled_curves_mps(test: TestResult, cases: pd.DataFrame, name: str) -> np.ndarray:
    """RMS errors by distance, pooled over routes: shape (estimate or no wind, horizontal or vertical, distance)."""
    kept = [test.series(case, name) for case in cases["case"].head(_MOST_CASES)]
    squares = np.ma.masked_invalid([series["rmse_mps"].astype(float) ** 2 for series in kept if series])
    return np.sqrt(squares.mean(axis=0).filled(np.nan))


def mark_requirement(axes: Any, units: Units) -> None:
    label = f"requirement, {units.speed(REQUIREMENT_MPS):.2g} {units.speed.unit}"
    axes.axhline(units.speed(REQUIREMENT_MPS), color=plotting.LIMIT, linestyle=":", label=label)


def error_by_distance(test: TestResult, cases: pd.DataFrame, where: str, units: Units) -> Picture:
    figure, panels = plotting.figure(1, 2, height_in=3.7, sharey=True)
    curves = {name: units.speed(pooled_curves_mps(test, cases, name)) for name in estimators(test, cases)}
    distance = units.height(DISTANCES_M)
    for axes, part, title in zip(panels, (1, 0), ("Vertical wind", "Horizontal wind"), strict=True):
        for name, curve in curves.items():
            axes.plot(distance, curve[0, part], color=colour(name), label=name)
        axes.plot(distance, next(iter(curves.values()))[1, part], "--", color=plotting.FAINT, label=NO_WIND)
        axes.set(title=title, xlabel=f"Ahead, {units.height.unit}")
    mark_requirement(panels[0], units)
    panels[0].set(ylabel=f"RMS error, {units.speed.unit}", ylim=(0, None))
    caption = (
        f"Pooled over {min(len(cases), _MOST_CASES)} of the routes. The beams part with distance, so the vertical "
        "error grows. An estimator helps only where it is below the dashed line. The requirement applies at 500 m."
    )
    return plotting.picture(figure, f"Error against distance ahead: {where}", caption)


def _scores(test: TestResult) -> Table:
    rows: list[list[Any]] = []
    points = list(test.ok.groupby("point"))
    for point, cases in points[:_MOST_POINTS]:
        for name in estimators(test, cases):
            errors = ("vertical_rmse", "no_wind_vertical_rmse", "horizontal_rmse")
            vertical, calm, horizontal = (statistics.pooled_rms(cases[f"{name}.{e}_500m_mps"]) for e in errors)
            shares = [100 * cases[f"{name}.{share}_500m"].mean() for share in ("availability", "inside_2sigma")]
            label = ", ".join(filter(None, [name, test.label(int(point))]))
            rows.append([label, str(vertical), calm.value, horizontal.value, *shares, vertical.count])
    caption = "RMS error 500 m ahead in m/s, pooled over routes, with its 95% interval."
    if len(points) > _MOST_POINTS:
        caption += f" The first {_MOST_POINTS} of {len(points)} sweep points."
    columns = ["Estimator", "Vertical", "If no wind", "Horizontal", "Available, %", "Inside 2σ, %", "Routes"]
    return Table(caption, columns, rows)


def _history(test: TestResult, case: str, names: list[str], units: Units) -> Picture:
    figure, axes = plotting.figure()
    kept = {name: series for name in names if (series := test.series(case, name))}
    column = KEPT_DISTANCES_M.index(500)
    for name, series in kept.items():
        time, estimate = series["time_s"], units.speed(series["vertical_mps"][0, :, column])
        axes.plot(time, estimate, color=colour(name), label=name)
        if "sigma_500m_mps" in series:
            band = 2 * units.speed(series["sigma_500m_mps"])
            axes.fill_between(time, estimate - band, estimate + band, color=colour(name), alpha=0.2, linewidth=0)
    finest = max(kept.values(), key=lambda series: len(series["time_s"]))
    axes.plot(finest["time_s"], units.speed(finest["vertical_mps"][1, :, column]), color=plotting.TRUTH, label="truth")
    axes.set(xlabel="Time, s", ylabel=f"Wind, up, {units.speed.unit}")
    caption = "Each estimate should follow the truth. A gap is a scan with no estimate; a band is ±2σ."
    return plotting.picture(figure, f"Vertical wind 500 m ahead, {case}", caption)
