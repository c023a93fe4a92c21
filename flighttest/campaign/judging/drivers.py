"""Finds each metric's driver: the dispersed parameter that explains most of its scatter from case to case."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from flighttest.physics.units import Array

# These limits are our choices.
FEWEST_CASES = 8
_CHANCE = 0.01  # that a metric which depends on no parameter is given a driver
_MOST_LEVELS = 8  # a parameter with more is taken as a number, with fewer as a list of choices
_CASES_FOR_A_CURVE = 20


@dataclass(frozen=True)
class Driver:
    metric: str
    parameter: str | None  # None if none stands out from chance
    share: float  # of the variance of the metric's ranks, which this parameter alone explains
    trend: str  # "rises", "falls" or "varies" with the parameter
    covered: int  # cases that gave the metric


def find_drivers(cases: pd.DataFrame, parameters: list[str], metrics: list[str]) -> list[Driver]:
    """Ranks are taken within each sweep point, so that neither the sweep nor an outlier passes for a driver."""
    drivers = []
    for metric in metrics if parameters else ():
        known = cases.loc[cases[metric].notna(), ["point", metric, *parameters]]
        ranks = _centred_ranks(known[metric], known["point"])
        free = len(known) - known["point"].nunique()
        if free + 1 < FEWEST_CASES or not ranks.any():
            continue
        fits = {name: _fit(ranks, known[name], known["point"], free) for name in parameters}
        best = min(fits, key=lambda name: (fits[name][0], -fits[name][1]))
        chance, share, trend = fits[best]
        found = chance < _CHANCE / len(parameters)
        drivers.append(Driver(metric, best if found else None, share, trend if found else "", len(known)))
    return drivers


def _centred_ranks(values: pd.Series, points: pd.Series) -> Array:
    groups = values.groupby(points)
    return ((groups.rank() - 0.5) / groups.transform("size") - 0.5).to_numpy(dtype=float)


def _fit(ranks: Array, parameter: pd.Series, points: pd.Series, free: int) -> tuple[float, float, str]:
    """The p-value of an F test, the adjusted R², and the trend."""
    numbers = pd.to_numeric(parameter, errors="coerce")
    own = _centred_ranks(numbers, points) if numbers.notna().all() else np.zeros(len(ranks))
    if not own.any() or parameter.nunique() <= min(_MOST_LEVELS, len(ranks) // 3):
        basis = pd.get_dummies(parameter.astype(str)).astype(float)
    else:
        # A cubic also finds a metric that is worst at both ends, or one that goes round with a wind direction.
        powers = (1, 2, 3) if len(ranks) >= _CASES_FOR_A_CURVE else (1,)
        basis = pd.DataFrame({power: own**power for power in powers}, index=parameter.index)
    centred = (basis - basis.groupby(points).transform("mean")).to_numpy()
    weights, _, used, _ = np.linalg.lstsq(centred, ranks, rcond=1e-9)
    if not 0 < used < free:
        return 1.0, 0.0, ""
    left = max(float(np.sum((ranks - centred @ weights) ** 2) / np.sum(ranks**2)), 1e-12)
    chance = float(special.fdtrc(used, free - used, max(1 - left, 0.0) / used / (left / (free - used))))
    straight = float(np.corrcoef(own, ranks)[0, 1]) if own.any() else 0.0
    trend = "varies" if straight**2 < 0.7 * (1 - left) else "rises" if straight > 0 else "falls"
    return chance, max(0.0, 1 - left * free / (free - used)), trend
