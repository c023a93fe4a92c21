"""The sweep points of the lidar card, as its study looks them up. A user's copy may lack any of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import Run, TestResult
from flighttest.report.run.plots.lidar import estimators, pooled_curves_mps
from flighttest.scoring import statistics
from flighttest.scoring.statistics import Interval

SIMPLE, EXTRAPOLATION, GP = "lidar-simple", "lidar-extrapolation", "lidar-gp"
LEVEL, PRESET, PAST_SCANS = "lidar.backscatter", "sensors.preset", f"options.{EXTRAPOLATION}.past_scans"
ERROR, CALM = "vertical_rmse_500m_mps", "no_wind_vertical_rmse_500m_mps"


@dataclass(frozen=True)
class Point:
    test: TestResult
    cases: pd.DataFrame  # the good ones; never empty
    written: dict[str, Any]
    values: dict[str, Any]  # the same, in SI
    flown: int

    @cached_property
    def names(self) -> list[str]:
        return estimators(self.test, self.cases)

    @property
    def routes(self) -> str:
        return f"{len(self.cases)} of {self.flown}"

    def column(self, name: str, metric: str) -> np.ndarray:
        return self.cases[f"{name}.{metric}"].to_numpy() if name in self.names else np.full(len(self.cases), np.nan)

    def error(self, name: str, metric: str = ERROR) -> Interval:
        return statistics.pooled_rms(self.column(name, metric))

    @property
    def calm(self) -> Interval:
        return self.error(self.names[0], CALM)

    def ratio(self, name: str, other: str, metric: str = ERROR) -> Interval:
        """Of this estimator's pooled error to another column's."""
        columns = self.column(name, ERROR), self.column(other, metric)
        with np.errstate(divide="ignore", invalid="ignore"):
            return statistics.bootstrap(lambda a, b: np.sqrt((a**2).sum(-1) / (b**2).sum(-1)), *columns)

    def curves_mps(self, name: str) -> np.ndarray:
        return pooled_curves_mps(self.test, self.cases, name)


def points(run: Run, test_name: str, *keys: str) -> list[Point]:
    """The scored points of a test, if it is there and sweeps just these keys."""
    test = run.tests.get(test_name)
    if test is None or set(test.record["sweep"]) != set(keys):
        return []
    found = []
    for index, cases in test.ok.groupby("point"):
        record = test.record["points"][index]
        found.append(Point(test, cases, record["written"], record["values"], int((test.cases["point"] == index).sum())))
    return [point for point in found if point.names]


def by_level(run: Run, field: str) -> dict[str, Point]:
    return {str(point.written[LEVEL]): point for point in points(run, f"{field}-backscatter", LEVEL)}


def by_past_scans(run: Run, field: str, preset: str) -> dict[int, Point]:
    found = points(run, f"{field}-past-scans", PRESET, PAST_SCANS)
    return {p.written[PAST_SCANS]: p for p in found if p.written[PRESET] == preset and EXTRAPOLATION in p.names}
