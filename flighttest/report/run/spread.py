"""All the cases of a test at a glance: a dot for each, and their table."""

import numpy as np
import pandas as pd

from flighttest.campaign.judging.verdicts import unit_of
from flighttest.campaign.storage.results import TestResult
from flighttest.physics.units import Array
from flighttest.report.pages.blocks import Block, Listing, capital
from flighttest.report.pages.chart import Axis, Chart, Dots, Line, Mark, Panel, strokes
from flighttest.report.pages.plotting import BLUE, FAINT, LIMIT, PALETTE, TRUTH, Units
from flighttest.report.pages.thinning import distinct
from flighttest.report.run.glossary import metric_title, plain_name
from flighttest.report.run.picks import key_metrics
from flighttest.report.run.words import parameter_scale, scale_of

_MOST_DOTS = 2000
_MOST_LABELLED = 8  # sweep points, on an axis
_FEWEST_FOR_A_BOX = 5
_LONGEST_TEXT = 100  # in the table; cases.csv has the whole
_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill an interval evenly


def blocks(test: TestResult, units: Units) -> list[Block]:
    if len(test.ok) < 2 or not (metrics := key_metrics(test)):
        return []
    caption = "A dot is a case: point at it for its name, and click to open it."
    if test.ok["point"].value_counts().max() >= _FEWEST_FOR_A_BOX:
        caption += " A box holds the middle half of the cases, and its bar is the median."
    if len(test.ok) > _MOST_DOTS:
        caption += " Dots that others would hide are left out."
    panels = [_by_point(test, metric, units) for metric in metrics]
    return [Chart(f"The spread of the {len(test.ok):,} cases that were scored", caption, panels)]


def against(test: TestResult, key: str, metric: str, units: Units) -> Panel:
    """A metric against a dispersed key, in a colour for each sweep point if those are few."""
    ok, scale = test.ok, parameter_scale(test, key, units)
    numbers = pd.to_numeric(ok[key], errors="coerce")
    if numbers.notna().all():
        x, across = scale(numbers), Axis(key, scale.unit)
    else:
        x, choices = pd.factorize(ok[key].astype(str))
        across = Axis(key, ticks={index: choice[:40] for index, choice in enumerate(choices)})
    up, y = _axis_and_values(test, metric, units)
    points = ok["point"].to_numpy()
    groups = np.unique(points)
    if not 1 < len(groups) <= len(PALETTE):
        return Panel(across, up, [_dots(ok["case"], x, y)], note=metric)
    marks = [
        _dots(ok["case"][own], x[own], y[own], colour, test.label(point)[:60], _MOST_DOTS // len(groups))
        for point, colour, own in zip(groups, PALETTE, points == np.c_[groups], strict=False)
    ]
    return Panel(across, up, marks, note=metric)


def listing(test: TestResult, units: Units) -> list[Block]:
    if len(cases := test.cases) < 2:
        return []
    columns = {"Case": cases["case"].to_numpy()}
    if len(test.ok) < len(cases):
        columns["Outcome"] = cases["reason"].str[:_LONGEST_TEXT].replace("", "scored").to_numpy()
    for key in (*test.record["sweep"], *test.record["disperse"]):
        numbers, scale = pd.to_numeric(cases[key], errors="coerce"), parameter_scale(test, key, units)
        if numbers.notna().all() and not isinstance(cases[key].iloc[0], bool | np.bool_):
            columns[Axis(key, scale.unit).title] = scale(numbers)
        else:
            columns[key] = cases[key].astype(str).str[:_LONGEST_TEXT].to_numpy()
    for metric in key_metrics(test):
        scale = scale_of(unit_of(metric), units)
        columns[Axis(f"{metric.rpartition('.')[0]}: {plain_name(metric)}", scale.unit).title] = scale(cases[metric])
    return [Listing("The cases. A heading sorts them, and a name opens its case. cases.csv has every metric.", columns)]


def _axis_and_values(test: TestResult, metric: str, units: Units) -> tuple[Axis, Array]:
    scale = scale_of(unit_of(metric), units)
    return Axis(capital(metric_title(test.record, metric)), scale.unit), scale(test.ok[metric])


def _dots(cases: pd.Series, x: Array, y: Array, colour: str = BLUE, label: str = "", most: int = _MOST_DOTS) -> Dots:
    rows = distinct(x, y, most)
    names = cases.iloc[rows].tolist()
    return Dots(x[rows], y[rows], colour, label, names, are_cases=True, size=7 if len(rows) < 200 else 4)


def _by_point(test: TestResult, metric: str, units: Units) -> Panel:
    """Sweep points stand at 1, 2, 3 and so on, and their cases beside each other about that."""
    ok, (up, y) = test.ok, _axis_and_values(test, metric, units)
    place = ok["point"].to_numpy() + 1.0
    aside = 0.5 * ((ok.groupby("point").cumcount().to_numpy() * _GOLDEN + 0.5) % 1 - 0.5)
    groups = pd.Series(y).groupby(place)
    boxed = groups.count() >= _FEWEST_FOR_A_BOX
    marks: list[Mark] = []
    if boxed.any():
        low, middle, high = (groups.quantile(share)[boxed] for share in (0.25, 0.5, 0.75))
        left, right = low.index - 0.33, low.index + 0.33
        marks.append(strokes([left, right, right, left, left], [low, low, high, high, low], FAINT, width=1))
        marks.append(strokes([left, right], [middle, middle], TRUTH, width=2))
    marks += _limits(test, metric, units)
    marks.insert(0 if len(ok) > 200 else len(marks), _dots(ok["case"], place + aside, y))
    return Panel(_points_axis(test), up, marks, note=metric)


def _limits(test: TestResult, metric: str, units: Units) -> list[Line]:
    """Not those of a ratio or a difference, which are on another scale."""
    found = []
    for required in test.record["require"]:
        if required["metric"] == metric and not {"ratio_to", "difference_from"} & required.keys():
            place = np.array([point + 1 for group in required["groups"] for point in group["points"]])
            statistic = {"worst": "each case", "pass_rate": "most cases", "rms": "the RMS"}.get(required["statistic"])
            label = f"limit for {statistic or 'the ' + required['statistic']}"
            for limit in scale_of(unit_of(metric), units)([required[end] for end in ("min", "max") if end in required]):
                found.append(strokes([place - 0.5, place + 0.5], [limit, limit], LIMIT, label))
    return found


def _points_axis(test: TestResult) -> Axis:
    points, keys = test.record["points"], test.record["sweep"]
    if len(points) > _MOST_LABELLED:
        return Axis(f"Sweep point, in the order of {', '.join(keys)}", low=0.4, high=len(points) + 0.6)
    ticks = {float(n): ", ".join(map(str, point["written"].values()))[:40] for n, point in enumerate(points, 1) if keys}
    return Axis(", ".join(keys), low=0.4, high=len(points) + 0.6, ticks=ticks)
