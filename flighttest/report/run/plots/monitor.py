"""The airspeed error that a monitor inferred, and its alarm, against the fault that the log was given."""

import numpy as np

from flighttest.report.pages.blocks import Block
from flighttest.report.pages.chart import Axis, Band, Chart, Line, Mark
from flighttest.report.pages.plotting import BLUE, FAINT, TRUTH, Units
from flighttest.report.run.case import Case
from flighttest.report.run.record import Series


def case_blocks(case: Case, units: Units) -> list[Block]:
    return [_history(case, seen, name, units) for name, seen in case.estimates("monitor").items()]


def _history(case: Case, seen: Series, estimator: str, units: Units) -> Chart:
    marks: list[Mark] = []
    if "time_s" in seen:
        limit = units.speed(seen["limit_mps"])
        marks.append(Band(seen["time_s"], -limit, limit, FAINT, "no alarm inside"))
        marks.append(Line(seen["time_s"], units.speed(seen["error_mps"]), BLUE, "likeliest fault"))
    shown = seen["true_time_s"] <= seen["alarm_s"].min(initial=np.inf) + 20.0
    marks.append(Line(seen["true_time_s"][shown], units.speed(seen["true_error_mps"][shown]), TRUTH, "true fault"))
    caption = "The alarm comes when the fault that best explains the wind leaves the band, or when the reading sticks."
    panel = case.panel(Axis("Airspeed error", units.speed.unit), marks)
    return case.history(f"Airspeed check by {estimator}, {case.name}", caption, [panel])
