"""The points that the GPS legs give, against the true correction."""

from flighttest.campaign.storage.results import TestResult
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block
from flighttest.report.pages.plotting import BLUE, Units


def blocks(test: TestResult, units: Units) -> list[Block]:
    case = test.example()
    if case is None:
        return []
    pictures: list[Block] = []
    for name in test.estimators("legs"):
        if not (stored := test.series(case, name)):
            continue
        found = {key: units.speed(values) for key, values in stored.items()}
        figure, axes = plotting.figure()
        curve, points = found["curve_indicated_mps"], found["indicated_mps"]
        axes.plot(curve, found["curve_calibrated_mps"] - curve, color=plotting.TRUTH, label="truth")
        correction, half = found["calibrated_mps"] - points, 1.96 * found["sigma_mps"]
        axes.errorbar(points, correction, half, fmt="o", color=BLUE, capsize=3, label=f"{name}, 95% interval")
        axes.set(xlabel=f"Indicated airspeed, {units.speed.unit}", ylabel=f"Correction, {units.speed.unit}")
        caption = (
            "Calibrated minus indicated airspeed. Each set of legs gives one point, whose bar should reach the line."
        )
        pictures.append(plotting.picture(figure, f"Airspeed correction by {name}, {case}", caption))
    return pictures
