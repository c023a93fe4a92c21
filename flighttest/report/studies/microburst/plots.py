"""The counterparts of the microburst paper's Figs. 2 to 15."""

import numpy as np

from flighttest.campaign.storage.results import Run
from flighttest.estimators.windshear.result import HAZARD_F_FACTOR, MUST_ALERT_F_FACTOR
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Picture
from flighttest.report.pages.plotting import BLUE, GREEN, LIMIT, ORANGE, PURPLE, TRUTH, Units
from flighttest.report.run.plots.approach import range_label
from flighttest.report.run.plots.windshear import AXES, errors_picture
from flighttest.report.run.record import Series

PAPER_CASES = {"ekf": "EKF", "model-error": "10% error", "fictitious-noise": "fictitious noise"}


def _example(run: Run, test: str, source: str) -> Series:
    """Empty if the card has no such test or estimator, or no good case of it."""
    case = run.tests[test].example() if test in run.tests else None
    return {} if case is None else run.tests[test].series(case, source)


def paths(run: Run, units: Units) -> Picture | None:
    cases = zip({"perfect-state": "perfect state", **PAPER_CASES}.items(), (TRUTH, ORANGE, PURPLE, GREEN), strict=True)
    flights = [(label, colour, f) for (name, label), colour in cases if (f := _example(run, name, "flight"))]
    if not flights:
        return None
    figure, (height, gap, alpha, speed) = plotting.figure(4, height_in=7.0, sharex=True)
    first = flights[0][2]
    for label, colour, flight in flights:
        distance = units.distance(flight["range_m"])
        height.plot(distance, units.height(flight["altitude_m"]), color=colour, label=label)
        reference = np.interp(flight["range_m"], first["range_m"], first["altitude_m"])
        gap.plot(distance, units.height(flight["altitude_m"] - reference), color=colour)
        alpha.plot(distance, np.degrees(flight["alpha_rad"]), color=colour)
        speed.plot(distance, units.speed(flight["cas_mps"]), color=colour)
    height.set_ylabel(f"Altitude, {units.height.unit}")
    gap.set_ylabel(f"Difference, {units.height.unit}")
    alpha.set_ylabel("α, deg")
    speed.set(xlabel=range_label(units), ylabel=f"Airspeed, {units.speed.unit}")
    caption = (
        "The paper's Figs. 2, 3, 8, 9, 12 and 13, for one seed. With this much thrust the descent stops soon "
        "after the abort. The second panel magnifies what the filter and the model error do to the path."
    )
    return plotting.picture(figure, "The paper's four cases through the microburst", caption)


def wind(run: Run, units: Units) -> Picture | None:
    if not (ekf := _example(run, "ekf", "windshear-ekf")):
        return None
    figure, (winds, instant, averaged) = plotting.figure(3, height_in=6.2, sharex=True)
    distance = units.distance(ekf["range_m"])
    for (axis, words), colour in zip(AXES.items(), (BLUE, GREEN), strict=True):
        winds.plot(distance, units.speed(ekf[f"true_{axis}_mps"]), color=colour, label=words.lower())
    for axes, key, label in ((instant, "f_factor", "F-factor"), (averaged, "f_factor_1km", "F over the last km")):
        axes.plot(distance, ekf[key], color=ORANGE, label="estimated F")
        axes.plot(distance, ekf[f"true_{key}"], "--", color=TRUTH, linewidth=1, label="true F")
        axes.set_ylabel(label)
    averaged.axhline(HAZARD_F_FACTOR, color=LIMIT, linestyle=":", label=f"hazard, {HAZARD_F_FACTOR:.2f}")
    averaged.axhline(MUST_ALERT_F_FACTOR, color=LIMIT, linewidth=1, label=f"must alert, {MUST_ALERT_F_FACTOR:.2f}")
    winds.set_ylabel(f"Wind, {units.speed.unit}")
    averaged.set_xlabel(range_label(units))
    caption = "The paper's Figs. 4 and 7, and below them F averaged over 1 km against the two hazard levels."
    return plotting.picture(figure, "The wind met, and the filter's F-factor", caption)


def errors(run: Run, units: Units) -> Picture | None:
    estimates = {label: _example(run, name, "windshear-ekf") for name, label in PAPER_CASES.items()}
    estimates["adaptive, 10%"] = _example(run, "adaptive", "windshear-adaptive")
    if not (estimates := {label: series for label, series in estimates.items() if series}):
        return None
    caption = (
        "The paper's Figs. 5 and 6 (EKF), 10 and 11 (10% error) and 14 and 15 (fictitious noise), then the adaptive "
        "filter with the same error. An error outside its band is one that the filter does not know of. "
        "The rows have different scales."
    )
    return errors_picture(estimates, units, "Wind errors against each filter's own 2σ", caption)
