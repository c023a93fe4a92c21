"""The points that the GPS legs give, against the true correction."""

from flighttest.estimators.airspeed.result import BAND_SIGMAS
from flighttest.report.pages.blocks import Block
from flighttest.report.pages.chart import Axis, Chart, Dots, Line, Mark, Panel, strokes
from flighttest.report.pages.plotting import BLUE, TRUTH, Units
from flighttest.report.run.case import Case


def case_blocks(case: Case, units: Units) -> list[Block]:
    charts: list[Block] = []
    for name, stored in case.estimates("legs").items():
        found = {key: units.speed(values) for key, values in stored.items()}
        curve, points = found["curve_indicated_mps"], found["indicated_mps"]
        correction, half = found["calibrated_mps"] - points, BAND_SIGMAS * found["sigma_mps"]
        marks: list[Mark] = [
            Line(curve, found["curve_calibrated_mps"] - curve, TRUTH, "truth"),
            strokes([points, points], [correction - half, correction + half], BLUE),
            Dots(points, correction, BLUE, f"{name}, 95% interval"),
        ]
        panel = Panel(Axis("Indicated airspeed", units.speed.unit), Axis("Correction", units.speed.unit), marks)
        caption = (
            "Calibrated minus indicated airspeed. Each set of legs gives one point, whose bar should reach the line."
        )
        charts.append(Chart(f"Airspeed correction by {name}, {case.name}", caption, [panel]))
    return charts
