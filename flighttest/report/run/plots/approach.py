"""The hazard that an approach met, and the thrust that answered it."""

import numpy as np

from flighttest.report.pages.blocks import Block
from flighttest.report.pages.chart import Axis, Line
from flighttest.report.pages.plotting import BLUE, ORANGE, Units
from flighttest.report.run.case import Case


def range_label(units: Units, range_m: np.ndarray | None = None) -> str:
    """With no microburst ahead, the range is the distance flown, and starts at zero."""
    return f"Distance {'flown' if range_m is not None and range_m[0] == 0 else 'past the core'}, {units.distance.unit}"


def case_blocks(case: Case, units: Units) -> list[Block]:
    flight = case.series("flight")
    if "thrust_n" not in flight:
        return []
    time = flight["time_s"]
    hazard = [
        Line(time, flight["f_factor"], BLUE, "at the aircraft"),
        Line(time, flight["f_factor_1km"], ORANGE, "over the last km"),
    ]
    panels = [
        case.panel(Axis("True F-factor", least_span=0.02), hazard),
        case.panel(Axis("Thrust", "kN"), [Line(time, flight["thrust_n"] / 1000, BLUE, "thrust")]),
    ]
    caption = (
        "A microburst first gives energy (F below zero) and then takes it. An abort brings full thrust; "
        "an approach with none ends at 50 ft."
    )
    return [case.history(f"The approach of {case.name}", caption, panels)]
