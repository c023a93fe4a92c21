"""The wind card beside Dąbrowski and Popowski's paper."""

import numpy as np
import pandas as pd

from flighttest.campaign.storage.results import Run
from flighttest.report.pages.blocks import Block, Table, Text
from flighttest.report.pages.plotting import Units
from flighttest.report.studies.wind import plots
from flighttest.report.studies.wind.plots import FAULT, example_bounds
from flighttest.scoring import statistics
from flighttest.scoring.statistics import Interval

Row = tuple[str, str, Interval | str]

_DIFFERENCES = (
    "The paper prints no error figures from flight, and its equations and plots were not available to us: the bounds "
    "are derived again from its text, so their shapes can be compared and their values cannot. One claim does not "
    "hold. Ground speed minus airspeed peaks on the track that the wind blows toward, not from. The paper only "
    "proposes the vertical wind and the monitor."
)
_FITTED = (
    "Nothing is fitted to the paper. The faults' rates are our choice, and the drift-rate table shows what other rates "
    "give. The monitor's limits were set on other seeds and on healthy real flights."
)


def blocks(run: Run, units: Units) -> list[Block]:
    rows = [*_triangle_rows(run), *_circling_rows(run), *_monitor_rows(run)]
    cells = [
        [what, paper, str(ours), str(ours.count) if isinstance(ours, Interval) else "formula"]
        for what, paper, ours in rows
        if not isinstance(ours, Interval) or ours.count
    ]
    table = Table("Brackets hold 95% intervals. RMS errors are pooled.", ["Result", "Paper", "Ours", "Cases"], cells)
    return [
        table,
        Text(_DIFFERENCES),
        Text(_FITTED),
        *plots.pictures(run, units),
        *_other_aircraft(run),
        *_drift_rates(run),
    ]


def _values(run: Run, test: str, metric: str, where: dict[str, object] | None = None) -> pd.Series:
    """Of the good cases at the sweep points that match; empty if an edited card has none."""
    if test not in run.tests or metric not in run.cases:
        return pd.Series(dtype=float)
    own = run.tests[test]
    points = [
        index
        for index, point in enumerate(own.record["points"])
        if all(point["written"].get(key) == value for key, value in (where or {}).items())
    ]
    return own.ok.loc[own.ok["point"].isin(points), metric].dropna()


def _triangle_rows(run: Run) -> list[Row]:
    def of(metric: str, preset: str = "default", vanes: bool = True) -> pd.Series:
        where: dict[str, object] = {
            "sensors.preset": preset,
            "sensors.omit": [] if vanes else ["alpha_rad", "beta_rad"],
        }
        return _values(run, "triangle", f"triangle.{metric}", where)

    def direction(wind: str) -> Interval:
        return statistics.pooled_rms(_values(run, "light-wind", "triangle.direction_rmse_deg", {"wind.speed": wind}))

    whole, gps = example_bounds(1.5, 2.0, 0.3)[0], example_bounds(0.0, 0.0, 0.3)[0]
    rms, mean = statistics.pooled_rms, statistics.mean
    return [
        ("GPS's share of the speed's bound, with 2° of heading error", "very low", f"{gps / whole:.0%}"),
        ("Direction error in a wind of 1 m/s, deg", "tens of degrees", direction("1 m/s")),
        ("Direction error in a wind of 20 m/s, deg", "far smaller", direction("20 m/s")),
        ("Triangle error, noise only, m/s", "not given", rms(of("wind_rmse_mps"))),
        ("Triangle error, noise only, no flow vanes, m/s", "not given", rms(of("wind_rmse_mps", vanes=False))),
        ("Triangle error, realistic sensors, m/s", "not given", rms(of("wind_rmse_mps", "realistic"))),
        ("Speed errors inside the bound, realistic, %", "a bound", _percent(of("inside_speed_bound", "realistic"))),
        ("Errors inside two sigmas, noise only, %", "no sigma", mean(100 * of("inside_2sigma"))),
        ("Errors inside two sigmas, realistic sensors, %", "no sigma", _percent(of("inside_2sigma", "realistic"))),
        ("Vertical wind error, noise only, m/s", "proposed", rms(of("vertical_rmse_mps"))),
        ("Vertical wind error, realistic sensors, m/s", "proposed", rms(of("vertical_rmse_mps", "realistic"))),
    ]  # fmt: skip


def _percent(shares: pd.Series) -> Interval:
    """By bootstrap, which stays under 100."""
    return statistics.bootstrap(lambda sample: 100 * np.mean(sample, axis=-1), shares)


def _circling_rows(run: Run) -> list[Row]:
    variants = (
        ("with airspeed", "shown, no figure", ["heading_rad"]),
        ("with heading", "not in it", ["impact_pressure_pa"]),
        ("GPS alone", "not in it", ["impact_pressure_pa", "heading_rad"]),
    )
    return [
        (
            f"Circling error, {name}, m/s",
            paper,
            statistics.pooled_rms(_values(run, "circling", "circling.wind_rmse_mps", {"sensors.omit": omitted})),
        )
        for name, paper, omitted in variants
    ]


def _monitor_rows(run: Run) -> list[Row]:
    def of(metric: str, kind: str) -> pd.Series:
        return _values(run, "monitor", f"monitor.{metric}", {FAULT: kind})

    false = of("false_alarm", "none")
    in_time = of("delay_s", "blocked") <= 15
    rows: list[Row] = [
        ("Healthy flights with an alarm, %", "proposed", _rate(int(false.sum()), len(false))),
        ("Blocked pitot: median delay, s", "proposed", statistics.median(of("delay_s", "blocked"))),
        ("Blocked pitot: found within 15 s, %", "proposed", _rate(int(in_time.sum()), len(of("detected", "blocked")))),
    ]
    for kind in ("dropout", "step"):
        soon, count = of("delay_s", kind) <= 5, len(of("detected", kind))
        rows.append((f"{kind.capitalize()}: found within 5 s, %", "proposed", _rate(int(soon.sum()), count)))
    for kind in ("leaking", "drifting"):
        error, name = of("undetected_error_mps", kind), f"{kind.capitalize()} pitot"
        early = (error < 8) & (of("detected", kind) > 0)
        rows += [
            (f"{name}: median delay, s", "proposed", statistics.median(of("delay_s", kind))),
            (f"{name}: median error by then, m/s", "proposed", statistics.median(error)),
            (f"{name}: found before 8 m/s, %", "proposed", _rate(int(early.sum()), len(error))),
        ]
    return rows


def _rate(successes: int, count: int) -> Interval:
    share = statistics.rate(successes, count)
    return Interval(100 * share.value, 100 * share.low, 100 * share.high, count)


def _other_aircraft(run: Run) -> list[Block]:
    air = ["aircraft", "turbulence.severity"]
    flown = [
        test.ok
        for test in run.tests.values()
        if "monitor" in test.record["roles"] and {*air, FAULT} <= test.record["sweep"].keys()
    ]
    if not flown:
        return []
    rows = []
    for (aircraft, severity), cases in pd.concat(flown).groupby(air, sort=False):
        healthy, blocked, sudden, slow = (
            cases[cases[FAULT].isin(kinds)]
            for kinds in (["none"], ["blocked"], ["dropout", "step"], ["leaking", "drifting"])
        )
        share = 100 * slow["monitor.undetected_error_share"]
        rows.append(
            [
                f"{aircraft}, severity {float(severity):g}",
                f"{healthy['monitor.false_alarm'].sum():.0f} of {len(healthy)}",
                f"{(sudden['monitor.delay_s'] <= 5).sum()} of {len(sudden)}",
                blocked["monitor.delay_s"].median(),
                f"{(share < 10).sum()} of {len(slow)}",
                share.median(),
                share.max(),
            ]
        )
    columns = [
        "Flight", "False alarms", "Dropouts and steps found in 5 s", "Blockage: median delay, s",
        "Leaks and drifts found before 10%", "Their median error by then, %", "Largest, %",
    ]  # fmt: skip
    return [Table("The monitor on other aircraft, with realistic sensors.", columns, rows)]


def _drift_rates(run: Run) -> list[Block]:
    test = run.tests.get("drift-rate")
    if test is None or "monitor" not in test.record["roles"] or test.ok.empty:
        return []
    rows = [
        [
            ", ".join(map(str, test.record["points"][point]["written"].values())),
            f"{cases['monitor.detected'].sum():.0f} of {len(cases)}",
            str(statistics.median(cases["monitor.delay_s"])),
            str(statistics.median(cases["monitor.undetected_error_mps"])),
            cases["monitor.undetected_error_mps"].max(),
        ]
        for point, cases in test.ok.groupby("point")
    ]
    columns = ["Drift rate", "Found", "Median delay, s", "Median error by then, m/s", "Largest, m/s"]
    return [Table("Other drift rates. A fast drift grows large before the aircraft has turned far.", columns, rows)]
