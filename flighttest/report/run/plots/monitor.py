"""An airspeed monitor's evidence and alarm, against the fault that the log was given."""

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture
from flighttest.report.pages.plotting import BLUE, FAINT, LIMIT, Units


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    names = test.estimators("monitor")
    return [_history(seen, name, case, units) for name in names if (seen := test.series(case, name))]


def _history(seen: dict[str, np.ndarray], estimator: str, case: str, units: Units) -> Picture:
    figure, axes = plotting.figure()
    shown = seen["true_time_s"] <= seen["alarm_s"].min(initial=np.inf) + 20.0
    if "time_s" in seen:
        limit = units.speed(seen["limit_mps"])
        axes.fill_between(seen["time_s"], -limit, limit, color=FAINT, alpha=0.2, lw=0, label="no alarm inside")
        axes.plot(seen["time_s"], units.speed(seen["error_mps"]), color=BLUE, label="likeliest fault")
    true = units.speed(seen["true_error_mps"][shown])
    axes.plot(seen["true_time_s"][shown], true, color=plotting.TRUTH, label="true fault")
    for time_s in seen["alarm_s"][:1]:
        axes.axvline(time_s, color=LIMIT, linestyle="--", label="alarm")
    axes.set(xlabel="Time, s", ylabel=f"Airspeed error, {units.speed.unit}")
    caption = "The alarm comes when the fault that best explains the wind leaves the band, or when the reading sticks."
    return plotting.picture(figure, f"Airspeed check by {estimator}, {case}", caption)
