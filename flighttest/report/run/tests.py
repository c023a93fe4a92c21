"""A test's section of the run page: its plots, turbulence, drivers and metrics."""

import math
import warnings
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import pandas as pd

from flighttest.campaign.judging.drivers import Driver
from flighttest.campaign.judging.verdicts import unit_of
from flighttest.campaign.storage.results import Run, TestResult
from flighttest.files import safe_name
from flighttest.language.dotted import value_at
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Block, Picture, Section, Table, Text, figure_text
from flighttest.report.pages.plotting import Scale, Units
from flighttest.report.run.words import amount, scale_of, span
from flighttest.scoring import statistics
from flighttest.scoring.truth import rms

_MOST_POINTS = 24  # beyond this, a test's statistics are pooled
_MOST_DOTS = 2000


def anchor(test_name: str) -> str:
    return f"test-{safe_name(test_name)}"


def section(test: TestResult, run: Run, units: Units) -> Section:
    blocks: list[Block] = [Text(test.record["description"])] if test.record["description"] else []
    blocks += [Text(warning, "warning") for warning in test.record["warnings"]]
    if run.origin["case"]:
        blocks.append(_parameters(test, units))
    for name in dict.fromkeys(["flight", "measure", test.record["maneuver"], *test.record["roles"].values()]):
        blocks += blocks_of(f"run.plots.{name}", test, units) if name.isidentifier() else []
    blocks += _turbulence(test, units) + _drivers(test, units)
    if test.ok.empty:
        blocks.append(Text("No case of this test was scored.", "bad"))
    else:
        blocks.append(Section("All metrics", _metrics(test, units), folded=not run.origin["case"]))
    return Section(f"Test: {test.name}", blocks, anchor(test.name))


def blocks_of(module: str, subject: Any, units: Units) -> list[Block]:
    """A fault in a plot must not cost a run its verdict."""
    name = f"flighttest.report.{module}"
    try:
        return import_module(name).blocks(subject, units) if find_spec(name) else []
    except Exception as error:
        said = f"{module} could not be drawn: {type(error).__name__}: {error}"
        warnings.warn(said, stacklevel=2)
        return [Text(said, "warning")]


def failure_plots(run: Run, case: str, units: Units) -> list[Block]:
    """The flight of a failed case, as far as it got."""
    test = next(test for test in run.tests.values() if (test.cases["case"] == case).any())
    try:
        if not test.series(case, "flight"):
            return []
    except (OSError, ValueError):
        return []
    as_example = replace(test, cases=test.cases[test.cases["case"] == case].assign(status="ok"))
    return blocks_of("run.plots.flight", as_example, units)


def parameter_text(test: TestResult, key: str, value: Any, units: Units) -> str:
    scale = parameter_scale(test, key, units)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return amount(value, scale)


def parameter_scale(test: TestResult, key: str, units: Units) -> Scale:
    setting = value_at(test.record["settings"], key)
    unit = setting.partition(" ")[2] if isinstance(setting, str) else ""
    if unit.startswith("rad"):
        return Scale(unit.replace("rad", "deg"), math.pi / 180)
    return {"m": units.height, "m/s": units.speed}.get(unit) or Scale(unit, 1.0)


def _parameters(test: TestResult, units: Units) -> Table:
    case = test.cases.to_dict("records")[0]
    keys = [*test.record["sweep"], *test.record["disperse"]]
    rows = [
        ["seed of the case", str(case["seed"])],
        *([key, parameter_text(test, key, case[key], units)] for key in keys),
    ]
    return Table("", ["Parameter", "Value"], rows)


def _groups(test: TestResult) -> list[tuple[str, pd.DataFrame]]:
    if test.cases["point"].nunique() > _MOST_POINTS:
        return [(f"all {len(test.record['points']):,} points together", test.cases)]
    return [(test.label(point), cases) for point, cases in test.cases.groupby("point")]


def _turbulence(test: TestResult, units: Units) -> list[Block]:
    rows = []
    for label, cases in _groups(test):
        expected = cases.get("flight.gust_vertical_expected_mps")
        if expected is not None and (expected > 0).any():
            sigmas = [
                amount(rms(cases[f"flight.gust_{axis}_{kind}_mps"]), units.speed)
                for axis in ("horizontal", "vertical")
                for kind in ("expected", "sigma")
            ]
            rows.append([label or "all", *sigmas, f"{expected.count()} of {len(cases)}"])
    columns = ["Point", "Horizontal, expected", "achieved", "Vertical, expected", "achieved", "Cases"]
    caption = "Turbulence sigma: the Milspec value at the heights flown, and the RMS met. Short flights scatter widely."
    return [Table(caption, columns, rows)] if rows else []


def _drivers(test: TestResult, units: Units) -> list[Block]:
    if not test.drivers:
        return []
    required = {each["metric"] for each in test.record["require"]}
    found = [driver for driver in test.drivers if driver.parameter]
    found.sort(key=lambda driver: (driver.metric not in required, driver.metric.startswith("flight."), -driver.share))
    rows = [
        [d.metric, f"{d.trend} with {d.parameter}", f"{d.share:.0%}", f"{d.covered} of {len(test.cases)}"]
        for d in found
    ]
    blocks: list[Block] = [_scatter(test, driver, units) for driver in found[:2]]
    if rows:
        caption = "The dispersed parameter that explains most of each metric's rank within its sweep point."
        blocks.append(Table(caption, ["Metric", "Driver", "Explains", "Cases"], rows))
    if rest := [driver.metric for driver in test.drivers if not driver.parameter]:
        blocks.append(Text(f"Over {len(test.ok)} cases, no parameter stands out from chance for: {', '.join(rest)}."))
    return [Section("What drives each metric", blocks, folded=not found)]


def _scatter(test: TestResult, driver: Driver, units: Units) -> Picture:
    key = str(driver.parameter)
    figure, axes = plotting.figure()
    across, up = parameter_scale(test, key, units), scale_of(unit_of(driver.metric), units)
    shown = test.ok.iloc[:: -(-len(test.ok) // _MOST_DOTS)]
    by_point = 1 < shown["point"].nunique() <= len(plotting.PALETTE)
    for point, cases in shown.groupby("point") if by_point else [(None, shown)]:
        numbers = pd.to_numeric(cases[key], errors="coerce")
        x = across(numbers) if numbers.notna().all() else [plotting.plain(str(value)) for value in cases[key]]
        label = None if point is None else test.label(point)[:60]
        axes.plot(x, up(cases[driver.metric]), "o", markersize=4 if len(shown) < 300 else 2, label=label)
    name = driver.metric.partition(".")[2].removesuffix(f"_{unit_of(driver.metric)}").replace("_", " ")
    axes.set(xlabel=f"{key}, {across.unit}".rstrip(", "), ylabel=f"{name}, {up.unit}".rstrip(", "))
    caption = f"A dot per case, {len(shown):,} of {len(test.cases):,}. The metric {driver.trend} with {key}."
    return plotting.picture(figure, f"{driver.metric} against {key}", caption)


def _metrics(test: TestResult, units: Units) -> list[Block]:
    tables: list[Block] = []
    for label, cases in _groups(test):
        ran = {
            "flight",
            "measure",
            *(name for point in cases["point"].unique() for name in test.record["points"][point]["estimators"]),
        }
        names = cases["case"].to_numpy()
        rows = []
        for metric in (metric for metric in test.record["metrics"] if metric.partition(".")[0] in ran):
            scale, values = scale_of(unit_of(metric), units), cases[metric]
            median = statistics.median(values)
            row = [metric, amount(median.value, scale)]
            if len(cases) > 1:
                ends = [values.argmin(), values.argmax()] if median.count else []
                named = [f"{figure_text(float(scale(values.iloc[end])))} ({names[end]})" for end in ends] or ["–", "–"]
                row += [span(median.low, median.high, scale), *named, f"{median.count} of {len(cases)}"]
            else:
                row.append(test.record["metrics"][metric])
            rows.append(row)
        many = ["Median", "95% interval", "Lowest", "Highest", "Cases"]
        caption = label if len(cases) > 1 else f"{label or names[0]}: 1 case"
        tables.append(Table(caption, ["Metric", *(many if len(cases) > 1 else ["Value", "Meaning"])], rows))
    return tables
