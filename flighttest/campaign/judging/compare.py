"""A run set against a baseline: for each test, sweep point and metric, the old value, the new one and a verdict."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.judging import evidence
from flighttest.campaign.judging.differences import Difference, differences
from flighttest.campaign.judging.verdicts import unit_of
from flighttest.campaign.storage.summary import Summary
from flighttest.physics.units import Array

ALARMS = ("missing", "worse", "changed")
VERDICTS = (*ALARMS, "too few cases", "better", "new", "within scatter", "same")  # in the order of the report
TOLERANCE = 0.05
PAIRED, STATISTICAL = "same flights", "statistical"
NOW_MISSED = "requirement now missed: "  # starts the `metric` of a Change that is about a requirement
_NEGLIGIBLE = 1e-6  # in the metric's unit: rounding
_MOST_FLIPPED_BITS = 4  # of a case's 32 `draws`, on average; unrelated streams flip 16
_ERROR_WORDS, _NOT_ERROR_WORDS = {"error", "rmse", "rms", "false"}, {"ratio", "sigma", "sigmas", "normalized"}
_WORST_NAMED = 3

# One sweep point of a summary's results. Its `draws` are a fingerprint of each case's random numbers, which tells
# whether two runs flew the same flights.
Point = dict[str, Any]


@dataclass(frozen=True)
class Change:
    """`old` and `new` are means over the cases, of the size where the metric is an error."""

    test: str
    point: str
    metric: str
    verdict: str
    unit: str = ""
    old: float = math.nan
    new: float = math.nan
    low: float = math.nan  # the 95% interval of new minus old
    high: float = math.nan
    method: str = ""
    old_cases: str = ""  # "covered of flown"
    new_cases: str = ""
    p_value: float = math.nan
    worst: tuple[str, ...] = ()  # the new run's cases that moved most

    @property
    def relative(self) -> float:
        return (self.new - self.old) / abs(self.old) if self.old else math.nan


@dataclass(frozen=True)
class Comparison:
    """`passed` is false if anything got worse, changed or went missing. `table` has a row per change."""

    changes: list[Change] = field(repr=False)
    differences: list[Difference] = field(repr=False)  # in the card and the versions
    run: Summary = field(repr=False)
    baseline: Summary = field(repr=False)

    @property
    def alarms(self) -> list[Change]:
        return [change for change in self.changes if change.verdict in ALARMS]

    @property
    def passed(self) -> bool:
        return not self.alarms

    @property
    def table(self) -> pd.DataFrame:
        columns = [each.name for each in fields(Change)]
        return pd.DataFrame([vars(c) | {"worst": " ".join(c.worst)} for c in self.changes], columns=columns)


def compare_summaries(run: Summary, baseline: Summary) -> Comparison:
    tolerances = run["card"]["tolerance"]
    found = [*_test_changes(run["results"], baseline["results"], tolerances), *_requirement_changes(run, baseline)]
    # So far a statistical verdict says what it is if it is not chance. That depends on how many were tested.
    real = evidence.beyond_chance([change.p_value for change in found])
    changes = [_settled(change, certain) for change, certain in zip(found, real, strict=True)]
    changes.sort(key=lambda change: (VERDICTS.index(change.verdict), -np.nan_to_num(abs(change.relative), nan=1e9)))
    return Comparison(changes, differences(run, baseline), run, baseline)


def is_error(metric: str) -> bool:
    """Whether smaller is better. Any other metric should stay as it is."""
    words = set(metric.rpartition(".")[2].split("_"))
    return not metric.startswith("measure.") and bool(words & _ERROR_WORDS) and not words & _NOT_ERROR_WORDS


def _settled(change: Change, certain: bool) -> Change:
    if change.method != STATISTICAL or change.verdict == "same" or certain:
        return change
    untested = math.isnan(change.p_value) or math.isnan(change.new)
    return replace(change, verdict="too few cases" if untested else "within scatter")


def _test_changes(
    new: dict[str, list[Point]], old: dict[str, list[Point]], tolerances: dict[str, float]
) -> Iterator[Change]:
    for test in old | new:
        if test not in old or test not in new:
            yield Change(test, "", "the whole test", "new" if test in new else "missing")
            continue
        before, after = _by_place(old[test]), _by_place(new[test])
        for place, point in (before | after).items():
            if place in before and place in after:
                yield from _point_changes(test, before[place], after[place], tolerances)
            else:
                yield Change(test, point["point"], "the whole point", "new" if place in after else "missing")


def _by_place(points: list[Point]) -> dict[str, Point]:
    """By value, so that "light" is severity 3 and "1 km" is "1000 m"."""
    found: dict[str, Point] = {}
    for point in points:
        values = {key: f"{v:.9g}" if isinstance(v, int | float) else v for key, v in point["values"].items()}
        place = json.dumps(values, sort_keys=True)
        found[place + point["point"] if place in found else place] = point
    return found


def _pairs(old: Point, new: Point) -> int:
    """How many leading cases are the same flights on both sides; 0 unless all that both have are."""
    count = min(len(old["seeds"]), len(new["seeds"]))
    both = [row for row in range(count) if old["ok"][row] and new["ok"][row]]
    flipped = sum((old["draws"][row] ^ new["draws"][row]).bit_count() for row in both)
    return count if old["seeds"][:count] == new["seeds"][:count] and flipped <= _MOST_FLIPPED_BITS * len(both) else 0


def _point_changes(test: str, old: Point, new: Point, tolerances: dict[str, float]) -> Iterator[Change]:
    pairs, label = _pairs(old, new), new["point"]
    before, after = float(np.mean(old["ok"])), float(np.mean(new["ok"]))
    broke = [new["cases"][row] for row in range(pairs) if old["ok"][row] and not new["ok"][row]]
    if broke or before != after:
        failed = broke or [case for case, ok in zip(new["cases"], new["ok"], strict=True) if not ok]
        verdict = "worse" if broke or after < before else "better"
        counts = {"old_cases": _count(old["ok"]), "new_cases": _count(new["ok"])}
        scored = Change(test, label, "share of cases scored", verdict, "", before, after)
        yield replace(scored, worst=tuple(failed[:_WORST_NAMED]), **counts)  # type: ignore[arg-type]
    for metric in old["metrics"] | new["metrics"] if before and after else ():
        blank = Change(test, label, metric, "", unit_of(metric))
        tolerance = next(
            (share for name, share in reversed(tolerances.items()) if fnmatchcase(metric, name)), TOLERANCE
        )
        if change := _metric_change(blank, old, new, pairs, tolerance):
            yield change


def _metric_change(blank: Change, old: Point, new: Point, pairs: int, tolerance: float) -> Change | None:
    before, after = (_values(point, blank.metric)[: pairs or None] for point in (old, new))
    had, has = np.isfinite(before), np.isfinite(after)
    row = replace(blank, old=_mean(before), new=_mean(after), old_cases=_count(had), new_cases=_count(has))
    if blank.metric not in new["metrics"]:
        return replace(row, verdict="missing")
    if not had.any():
        return replace(row, verdict="new") if has.any() else None
    cases = np.array(new["cases"][: pairs or None])
    lost = np.array(new["ok"][: pairs or None]) & ~has & (had if pairs else True)
    gone = replace(row, verdict="missing", worst=tuple(cases[lost][:_WORST_NAMED].tolist()))
    if pairs:
        if lost.any() or not (both := had & has).any():
            return replace(gone, method=PAIRED)
        before, after = before[both], after[both]
        row = replace(row, old_cases=_count(both), new_cases=_count(both), method=PAIRED)
        return _measured(row, before, after, cases[both], tolerance)
    good_before, good_after = sum(old["ok"]), sum(new["ok"])
    if not has.any() and had.sum() == good_before:
        return gone
    p_value = evidence.chance(before[had], after[has], skewed=is_error(blank.metric)) if has.any() else math.nan
    if has.sum() / good_after < had.sum() / good_before:
        # A metric such as an alert's delay exists only in some cases, and their share scatters too.
        p_lost = evidence.chance_of_counts(int(had.sum()), good_before, int(has.sum()), good_after)
        if not has.any() or (p_lost < evidence.FALSE_ALARM_RATE and not p_lost > p_value):
            return replace(gone, method=STATISTICAL, p_value=p_lost)
    return _measured(replace(row, method=STATISTICAL, p_value=p_value), before[had], after[has], cases[has], tolerance)


def _measured(row: Change, before: Array, after: Array, cases: np.ndarray, tolerance: float) -> Change:
    paired, shift = row.method == PAIRED, float(after.mean() - before.mean())
    if abs(shift) <= max(tolerance * np.abs(before).mean(), _NEGLIGIBLE):
        verdict = "same"
    else:
        verdict = ("worse" if shift > 0 else "better") if is_error(row.metric) else "changed"
    half = evidence.half_width(before, after, paired=paired)
    order = np.argsort(-np.sign(shift) * (after - before if paired else after), kind="stable")
    worst = tuple(cases[order[:_WORST_NAMED]].tolist()) if verdict in ALARMS else ()
    old, new = float(before.mean()), float(after.mean())
    return replace(row, verdict=verdict, old=old, new=new, low=shift - half, high=shift + half, worst=worst)


def _requirement_changes(run: Summary, baseline: Summary) -> Iterator[Change]:
    held = {(v["test"], v["point"], v["what"]): v for v in baseline["requirements"] if v["held"]}
    missed = {(v["test"], v["point"], v["what"]) for v in baseline["requirements"] if not v["held"]}
    for new in run["requirements"]:
        key = new["test"], new["point"], new["what"]
        if not new["held"] and key in held and key not in missed:
            old_value, new_value = (math.nan if v["value"] is None else v["value"] for v in (held[key], new))
            old_cases, new_cases = (f"{v['covered']} of {v['flown']}" for v in (held[key], new))
            row = Change(*key[:2], NOW_MISSED + key[2], "worse", new["unit"], old_value, new_value)
            worst = tuple(case for case, _ in new.get("worst", ()))
            yield replace(row, old_cases=old_cases, new_cases=new_cases, worst=worst)


def _values(point: Point, metric: str) -> Array:
    values = np.array(point["metrics"].get(metric, [None] * len(point["seeds"])), dtype=float)
    return np.abs(values) if is_error(metric) else values


def _mean(values: Array) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else math.nan


def _count(flags: Any) -> str:
    return f"{int(np.sum(flags))} of {len(flags)}"
