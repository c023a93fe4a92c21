"""The card's cases, sorted by who flew the elevator, and their loads over those of the fixed elevator."""

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import Run
from flighttest.report.pages.plotting import BLUE, FAINT, GREEN, ORANGE, PURPLE, TRUTH
from flighttest.scoring import statistics
from flighttest.scoring.statistics import Interval

FIXED, FEEDBACK, GP, PERFECT = "fixed elevator", "feedback alone", "lidar-gp", "the truth ahead"
COLOURS = {
    FIXED: FAINT, FEEDBACK: PURPLE, "lidar-simple": ORANGE, "lidar-extrapolation": BLUE, GP: GREEN, PERFECT: TRUTH,
}  # fmt: skip
PEAK, RMS = "flight.load_peak_g", "flight.load_rms_g"
Flown = dict[str, pd.DataFrame]  # the good cases by pilot; their `test` and `case` columns name them


def flown(run: Run, *tests: str, **where: object) -> Flown:
    """Of those tests that the card has, at the sweep points that have these values."""
    found = {}
    for test in (run.tests[name] for name in tests if name in run.tests):
        for point, cases in test.ok.groupby("point"):
            keys = test.record["settings"] | test.record["points"][point]["written"]
            if all(keys.get(key, value) == value for key, value in where.items()):
                named = {"fixed-elevator": FIXED, "load-feedback": FEEDBACK}.get(keys.get("controller"))
                ahead = keys.get("feedback", "truth")
                found[named or (PERFECT if ahead == "truth" else ahead)] = cases
    order = list(COLOURS)
    return dict(sorted(found.items(), key=lambda item: order.index(item[0]) if item[0] in order else len(order) - 1.5))


def swept(run: Run, test: str, key: str) -> list[object]:
    return list(run.tests[test].record["sweep"].get(key, [])) if test in run.tests else []


def ratio(cases: pd.DataFrame, fixed: pd.DataFrame, metric: str) -> Interval:
    """On the routes that both flew: of the mean peaks, or of the pooled RMS."""
    paired, power = cases.merge(fixed, on="seed", suffixes=("", " fixed")), 1 if metric == PEAK else 2
    ours, theirs = (paired[name].to_numpy() ** power for name in (metric, f"{metric} fixed"))
    return statistics.bootstrap(lambda a, b: np.power(a.sum(-1) / b.sum(-1), 1 / power), ours, theirs)
