"""The wind ahead as each lidar estimator gave it, against the truth and against assuming no wind."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Table
from flighttest.report.pages.chart import Axis, Band, Chart, Level, Line, Mark, Panel
from flighttest.report.pages.plotting import Units
from flighttest.report.run.case import Case
from flighttest.scoring import statistics
from flighttest.scoring.lidar import DISTANCES_M, KEPT_DISTANCES_M, PARTS, REQUIREMENT_MPS

NO_WIND = "assume no wind"
_COLOURS = {"lidar-simple": plotting.ORANGE, "lidar-extrapolation": plotting.BLUE, "lidar-gp": plotting.GREEN}
_MOST_POINTS, _MOST_CASES = 24, 200


def blocks(test: TestResult, units: Units) -> list[Block]:
    if test.ok.empty:
        return []
    point = int(test.ok["point"].max())
    cases = test.ok[test.ok["point"] == point]
    if not estimators(test, cases):
        return []
    where = f"{test.name}, {test.label(point)}" if test.label(point) else test.name
    return [_scores(test), _error_by_distance(test, cases, where, units)]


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


def error_marks(
    curves_mps: Mapping[tuple[str, str], np.ndarray], calm_mps: np.ndarray, wind: str, units: Units
) -> list[Mark]:
    """RMS errors of the "horizontal" or "vertical" wind against the distance ahead, for the page and for the study.

    `curves_mps` are by label and colour, and `calm_mps` is the one that gives the error of assuming no wind.
    All are as `pooled_curves_mps` gives them.
    """
    part, distance = PARTS.index(wind), units.height(DISTANCES_M)
    marks: list[Mark] = [
        Line(distance, units.speed(curve[0, part]), shade, label) for (label, shade), curve in curves_mps.items()
    ]
    marks.append(Line(distance, units.speed(calm_mps[1, part]), plotting.FAINT, NO_WIND, "dash"))
    return [*marks, requirement(units)] if wind == "vertical" else marks


def requirement(units: Units) -> Level:
    limit = float(units.speed(REQUIREMENT_MPS))
    return Level(limit, plotting.LIMIT, f"the paper's limit, {limit:.2g} {units.speed.unit}")


def _error_by_distance(test: TestResult, cases: pd.DataFrame, where: str, units: Units) -> Chart:
    curves = {(name, colour(name)): pooled_curves_mps(test, cases, name) for name in estimators(test, cases)}
    panels = [
        Panel(
            Axis("Ahead", units.height.unit),
            Axis(f"RMS error of the {wind} wind", units.speed.unit, low=0),
            error_marks(curves, next(iter(curves.values())), wind, units),
        )
        for wind in reversed(PARTS)
    ]
    caption = (
        f"Pooled over {min(len(cases), _MOST_CASES)} of the routes. The beams part with distance, so the vertical "
        "error grows. An estimator helps only where it is below the dashed line. The limit is that of Kikuchi et al., "
        "and applies at 500 m."
    )
    return Chart(f"Error against distance ahead: {where}", caption, panels)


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


def case_blocks(case: Case, units: Units) -> list[Block]:
    if not (kept := case.estimates("lidar")):
        return []
    column, marks = KEPT_DISTANCES_M.index(500), list[Mark]()
    for name, series in kept.items():
        time, estimate = series["time_s"], units.speed(series["vertical_mps"][0, :, column])
        marks.append(Line(time, estimate, colour(name), name))
        if "sigma_500m_mps" in series:
            band = 2 * units.speed(series["sigma_500m_mps"])
            marks.append(Band(time, estimate - band, estimate + band, colour(name), f"±2σ of {name}"))
    finest = max(kept.values(), key=lambda series: len(series["time_s"]))
    marks.append(Line(finest["time_s"], units.speed(finest["vertical_mps"][1, :, column]), plotting.TRUTH, "truth"))
    caption = "Each estimate should follow the truth. A gap is a scan with no estimate."
    panel = case.panel(Axis("Wind, up", units.speed.unit), marks)
    return [case.history(f"Vertical wind 500 m ahead, {case.name}", caption, [panel])]
