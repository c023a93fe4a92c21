"""The card `microburst` beside Mulgund and Stengel's paper."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import Run
from flighttest.report.pages.blocks import Block, Cell, Table, Text
from flighttest.report.pages.plotting import Units
from flighttest.report.studies.microburst import alerts, plots, survival
from flighttest.report.studies.microburst.plots import PAPER_CASES
from flighttest.scoring import statistics
from flighttest.scoring.statistics import Interval

_EKF, _ADAPTIVE = "windshear-ekf", "windshear-adaptive"
_LOWEST = "flight.altitude_min_m"
_CHOSEN = (
    "Nothing was fitted to the paper's results. The aircraft is JSBSim's six-degree-of-freedom 737, not the paper's "
    "three-degree-of-freedom model. The paper gives no controller gains or climb schedule, so those are ours, as are "
    "the process noise on pitch rate and thrust and all of the adaptive filter's tuning, chosen on other seeds."
)


def blocks(run: Run, units: Units) -> list[Block]:
    claims = _claims(run, units)
    missed = [str(row[0]) for row in claims.rows if isinstance(row[-1], Cell) and row[-1].status == "warning"]
    found: list[Block | None] = [
        claims,
        Text("Not reproduced: " + " ".join(f"“{claim}”." for claim in missed), "warning") if missed else None,
        Text(_CHOSEN),
        survival.picture(run, units),
        plots.errors(run, units),
        _accuracy(run, units),
        plots.paths(run, units),
        plots.wind(run, units),
        *alerts.blocks(run),
        survival.table(run, units),
        _capped(run, units),
        _starts(run, units),
        _outputs(run, units),
    ]
    return [block for block in found if block is not None and (not isinstance(block, Table) or block.rows)]


def _values(run: Run, test: str, metric: str) -> pd.Series:
    """Of the good cases; empty if the card has no such test."""
    return run.tests[test].ok[metric] if test in run.tests and metric in run.cases else pd.Series(dtype=float)


def _height_lost_m(run: Run, cases: pd.DataFrame, reference: str = "perfect-state") -> np.ndarray:
    """Against perfect state, which in calm air flies one path whatever the seed."""
    perfect = _values(run, reference, _LOWEST)
    return (perfect.mean() - cases[_LOWEST]).to_numpy()


def _largest_gaps_m(run: Run, name: str) -> np.ndarray:
    """By case: the furthest that the path lies from perfect state's, at any one range."""
    if not {name, "perfect-state"} <= run.tests.keys() or (case := run.tests["perfect-state"].example()) is None:
        return np.zeros(0)
    perfect = run.tests["perfect-state"].series(case, "flight")
    flights = (run.tests[name].series(case, "flight") for case in run.tests[name].ok["case"])
    gaps = (f["altitude_m"] - np.interp(f["range_m"], perfect["range_m"], perfect["altitude_m"]) for f in flights)
    return np.array([np.abs(gap).max() for gap in gaps])


def _claims(run: Run, units: Units) -> Table:
    rows: list[list[str | Cell]] = []

    def claim(words: str, paper: str, ours: Interval, unit: str, agrees: Callable[[float], bool]) -> None:
        if ours.count:
            verdict = Cell("agrees", "good") if agrees(ours.value) else Cell("differs", "warning")
            rows.append([words, paper, f"{ours} {unit}".strip(), str(ours.count), verdict])

    def lost(words: str, paper: str, test: str, low_m: float, high_m: float, point: int = 0) -> None:
        if test in run.tests:
            cases = run.tests[test].ok
            ours = statistics.mean(units.height(_height_lost_m(run, cases[cases["point"] == point])))
            unit = f"{units.height.unit} lower"
            claim(words, paper, ours, unit, lambda value: units.height(low_m) <= value <= units.height(high_m))

    def inside(words: str, paper: str, test: str, honest: bool) -> None:
        for axis in ("horizontal", "vertical"):
            ours = statistics.mean(100 * _values(run, test, f"{_EKF}.{axis}_inside_2sigma"))
            claim(f"{words}, {axis} wind", paper, ours, "% inside", lambda share: (share >= 88) == honest)

    peak = statistics.mean(_values(run, "ekf", "flight.f_factor_max"))
    claim("The encounter's F-factor peaks at about 0.4", "0.4", peak, "", lambda value: abs(value - 0.4) < 0.05)
    lost("On the filter, the lowest height is that of perfect state", "almost identical", "ekf", -5, 5)
    error = statistics.pooled_rms(_values(run, "ekf", f"{_EKF}.f_factor_rmse"))
    claim("The filter estimates F well", "quite accurate", error, "RMS", lambda value: value <= 0.02)
    inside("The 2σ bounds hold with an exact model", "about 95%", "ekf", honest=True)
    if "true-start" in run.tests:
        last = len(run.tests["true-start"].record["points"]) - 1
        words = f"An initial error costs little ({run.tests['true-start'].label(last)})"
        lost(words, "negligible", "true-start", -5, 5, last)
    paper = f"{float(units.height(53.3)):.0f} {units.height.unit} lower"
    lost("A 10% model error costs much height", paper, "model-error", 25, np.inf)
    inside("A 10% model error breaks the 2σ bounds", "far below 95%", "model-error", honest=False)
    lost("With fictitious noise the lowest height is near perfect state's", "similar", "fictitious-noise", -6, 6)
    without, with_noise = (_largest_gaps_m(run, name) for name in ("model-error", "fictitious-noise"))
    if without.size:
        unit = f"{units.height.unit} off at most; {units.height(without.mean()):.3g} without it"
        ours, half = statistics.mean(units.height(with_noise)), float(units.height(without.mean())) / 2
        claim("Fictitious noise brings the path back", "most of the way", ours, unit, lambda value: value < half)
    inside("Fictitious noise restores the 2σ bounds", "about 95%", "fictitious-noise", honest=True)
    caption = (
        "The paper's claims. Ours are means with 95% intervals; heights are the lowest point against perfect state's. "
        "Bounds count as holding from 88% inside."
    )
    return Table(caption, ["Claim", "Paper", "Ours", "Cases", "Verdict"], rows)


def _accuracy(run: Run, units: Units) -> Table:
    subjects = [(name, _EKF) for name in PAPER_CASES] + [("adaptive", _ADAPTIVE)]
    subjects += [("turbulence", name) for name in (_ADAPTIVE, _EKF, "f-factor")]
    rows = []
    for name, estimator in subjects:
        if name not in run.tests or estimator not in run.tests[name].record["roles"]:
            continue
        test = run.tests[name]
        for point, flown in test.cases.groupby("point"):
            cases = flown[flown["status"] == "ok"]
            winds = [units.speed(cases[f"{estimator}.{axis}_rmse_mps"]) for axis in ("horizontal", "vertical")]
            errors = [str(statistics.pooled_rms(values)) for values in (*winds, cases[f"{estimator}.f_factor_rmse"])]
            shares = [100 * cases[f"{estimator}.{axis}_inside_2sigma"].mean() for axis in ("horizontal", "vertical")]
            inside = "–" if np.isnan(shares).any() else "{:.0f} / {:.0f}".format(*shares)
            label = f"{name} ({test.label(point)})" if test.label(point) else name
            rows.append([label, estimator, *errors, inside, f"{len(cases)} of {len(flown)}"])
    speed = units.speed.unit
    columns = ["Test", "Estimator", f"Horizontal, {speed}", f"Vertical, {speed}", "F", "Inside 2σ, %", "Cases"]
    return Table("RMS errors, pooled over cases, with 95% intervals.", columns, rows)


def _capped(run: Run, units: Units) -> Table | None:
    if not {"capped", "capped-perfect-state"} <= run.tests.keys():
        return None
    test, rows = run.tests["capped"], []
    for point, cases in test.ok.groupby("point"):
        settings = test.record["settings"] | test.record["points"][point]["written"]
        onboard, feedback = settings["onboard"], settings["feedback"]
        if feedback == _EKF or not onboard.get("fictitious_noise"):
            errors = f"{onboard.get('lift_error', 0):+.0%} / {onboard.get('drag_error', 0):+.0%}"
            lost = statistics.mean(units.height(_height_lost_m(run, cases, "capped-perfect-state")))
            noise = ", fictitious noise" if onboard.get("fictitious_noise") else ""
            rows.append([feedback + noise, errors, str(lost), str(lost.count)])
    caption = (
        "The same cases with capped thrust, the other reading of the paper's “34 000 lb (107 kN)”. The escape then "
        "descends, and errors in F show in its lowest height."
    )
    return Table(caption, ["Filter", "Lift / drag error", f"Below perfect state, {units.height.unit}", "Cases"], rows)


def _starts(run: Run, units: Units) -> Table | None:
    if "true-start" not in run.tests:
        return None
    test = run.tests["true-start"]
    groups = [("First measurements", run.tests["ekf"].ok)] if "ekf" in run.tests else []
    groups += [(f"True state, {test.label(point)}", cases) for point, cases in test.ok.groupby("point")]
    rows = [
        [
            label,
            str(statistics.mean(units.height(_height_lost_m(run, cases)))),
            *(
                str(statistics.pooled_rms(units.speed(cases[f"flight.loop_{axis}_rmse_mps"])))
                for axis in ("horizontal", "vertical")
            ),
            str(len(cases)),
        ]
        for label, cases in groups
    ]
    speed = units.speed.unit
    columns = ["Start", f"Height lost, {units.height.unit}", f"Horizontal, {speed}", f"Vertical, {speed}", "Cases"]
    return Table(
        "What the filter's start costs: lowest height against perfect state, and RMS wind error.", columns, rows
    )


def _outputs(run: Run, units: Units) -> Table | None:
    if "outputs" not in run.tests:
        return None
    test, height, speed = run.tests["outputs"], units.height, units.speed
    rows: list[list[str | float]] = []
    for point, cases in test.ok.groupby("point"):
        case = cases.iloc[0]
        flight = test.series(case["case"], "flight")
        at_abort = np.interp(case["flight.abort_range_m"], flight["range_m"], flight["cas_mps"])
        figures = speed(at_abort), height(case["flight.altitude_error_max_m"]), height(case[_LOWEST])
        rows.append([test.label(point), *map(float, figures)])
    columns = [f"Airspeed at the abort, {speed.unit}", f"Off the path, {height.unit}", f"Lowest height, {height.unit}"]
    caption = "The output pairs on the glide path. Holding ground speed in the headwind stores airspeed for the escape."
    return Table(caption, ["Held with climb rate", *columns], rows)
