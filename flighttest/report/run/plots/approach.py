"""One approach against its distance from the microburst's core."""

from typing import Any

import numpy as np

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block
from flighttest.report.pages.plotting import BLUE, LIMIT, TRUTH, Units


def range_label(units: Units, range_m: np.ndarray | None = None) -> str:
    """With no microburst ahead, the range is the distance flown, and starts at zero."""
    return f"Distance {'flown' if range_m is not None and range_m[0] == 0 else 'past the core'}, {units.distance.unit}"


def mark_abort(axes: Any, flight: dict[str, np.ndarray], units: Units) -> None:
    if (aborted := flight["escaping"] > 0.5).any():
        where = units.distance(flight["range_m"][aborted.argmax()])
        axes.axvline(where, color=LIMIT, linestyle=":", label="abort")


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    flight = test.series(case, "flight")
    figure, panels = plotting.figure(3, height_in=5.2, sharex=True)
    height, hazard, thrust = panels
    distance = units.distance(flight["range_m"])
    path = np.where(flight["altitude_command_m"] >= 0, flight["altitude_command_m"], np.nan)
    height.plot(distance, units.height(flight["altitude_m"]), color=BLUE, label="flown")
    height.plot(distance, units.height(path), "--", color=TRUTH, linewidth=1, label="glide path")
    height.set(ylabel=f"Altitude, {units.height.unit}", ylim=(0, None))
    hazard.plot(distance, flight["f_factor"], color=BLUE)
    hazard.set_ylabel("True F-factor")
    thrust.plot(distance, flight["thrust_n"] / 1000, color=BLUE)
    thrust.set(xlabel=range_label(units, flight["range_m"]), ylabel="Thrust, kN")
    for axes in panels:
        mark_abort(axes, flight, units)
    caption = (
        "A microburst first gives energy (F below zero) and then takes it. An abort brings full thrust; "
        "an approach with none ends at 50 ft."
    )
    return [plotting.picture(figure, f"The approach of {case}", caption)]
