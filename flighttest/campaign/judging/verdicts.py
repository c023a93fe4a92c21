"""Judges a run's cases against the card's requirements, and gives a verdict for each at each sweep point."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.cards.requirements import Record, point_label
from flighttest.physics.units import Array
from flighttest.scoring import statistics
from flighttest.scoring.statistics import Interval

_SHARE = re.compile(r"\..*(inside_|coverage|availability)")  # metrics that run from 0 to 1
_WORST_NAMED = 3
_EXTREMES = ("min", "max", "worst")


@dataclass(frozen=True)
class Verdict:
    """One requirement at one sweep point, or pooled over several. For a pass rate, the value and limit are shares."""

    test: str
    point: str
    name: str  # the card's own words for it, if any
    what: str  # the statistic and the metric, in words
    metric: str
    statistic: str
    unit: str  # of the value and the limits: the metric's suffix, or none for a ratio or a share
    min: float | None
    max: float | None
    value: float | None
    low: float | None  # the 95% confidence interval; None where the cases are too few
    high: float | None
    covered: int  # cases that gave the metric
    flown: int
    held: bool
    note: str
    worst: tuple[tuple[str, float | None], ...]  # cases and their values, the worst first
    case_unit: str  # of those values


def judge(tests: list[Record], cases: pd.DataFrame) -> list[Verdict]:
    by_point = dict(iter(cases.groupby(["test", "point"], sort=False)))
    return [
        _verdict(test["name"], required, group["label"], _sample(test["name"], required, group, by_point))
        for test in tests
        for required in test["require"]
        for group in required["groups"]
    ]


def _reference(required: Mapping[str, Any]) -> Mapping[str, Any] | None:
    return required.get("ratio_to") or required.get("difference_from")


def _sample(
    test: str, required: Mapping[str, Any], group: Mapping[str, Any], by_point: Mapping[Any, pd.DataFrame]
) -> pd.DataFrame:
    """A row per case: `case`, `ok`, its `own` metric, the `other` one if there is a reference, and their `value`."""
    reference, parts = _reference(required), []
    for index, point in enumerate(group["points"]):
        own = by_point[test, point]
        part = pd.DataFrame({"case": own["case"], "ok": own["status"] == "ok", "own": own[required["metric"]]})
        if reference:
            other = by_point[reference["test"], group["partners"][index]].head(len(own))
            part["other"] = other[reference["metric"]].to_numpy()
            part["ok"] &= (other["status"] == "ok").to_numpy()
        parts.append(part)
    sample = pd.concat(parts)
    value = sample["own"]
    if reference:
        value = value / sample["other"] if "ratio_to" in required else value - sample["other"]
    return sample.assign(value=value.where(sample["ok"] & np.isfinite(value)))


def _verdict(test: str, required: Mapping[str, Any], label: str, sample: pd.DataFrame) -> Verdict:
    low, high = required.get("min", -math.inf), required.get("max", math.inf)
    statistic, skipping = required["statistic"], required["missing"] == "skip"
    sample = sample.assign(excess=np.maximum(low - sample["value"], sample["value"] - high))
    absent = sample["own"].isna() | sample.get("other", sample["own"]).isna()
    counted = sample[~(sample["ok"] & absent)] if skipping else sample
    # A ratio of two statistics can use a case whose own ratio does not exist.
    whole_ratio = "ratio_to" in required and statistic not in (*_EXTREMES, "pass_rate")
    known = sample[sample["ok"] & ~absent] if whole_ratio else sample[sample["value"].notna()]
    lost = len(counted) - len(known)
    if statistic == "pass_rate":
        found = statistics.rate(int((known["excess"] <= 0).sum()), len(counted))
        low, high = required["rate"], math.inf
    else:
        found = _ratio(required, known) if whole_ratio else _measure(required, known)
    # A lost case may be the worst one. A pass rate has counted it as a miss already.
    held = low <= found.value <= high and (lost == 0 or statistic == "pass_rate")
    worst = counted.sort_values("excess", ascending=False, na_position="first", kind="stable").head(_WORST_NAMED)
    return Verdict(
        test=test,
        point=label,
        name=required["name"],
        what=subject_of(test, required),
        metric=required["metric"],
        statistic=statistic,
        unit="" if statistic == "pass_rate" or "ratio_to" in required else unit_of(required["metric"]),
        min=_finite(low),
        max=_finite(high),
        value=_finite(found.value),
        low=_finite(found.low),
        high=_finite(found.high),
        covered=len(known),
        flown=len(sample),
        case_unit="" if "ratio_to" in required else unit_of(required["metric"]),
        held=bool(held),
        note=_note(statistic, sample, len(known), lost),
        worst=tuple((str(case), _finite(value)) for case, value in zip(worst["case"], worst["value"], strict=True)),
    )


def _measure(required: Mapping[str, Any], known: pd.DataFrame) -> Interval:
    values, statistic = known["value"].to_numpy(dtype=float), required["statistic"]
    if statistic in ("median", "percentile") or not len(values):
        return statistics.quantile(values, required.get("percentile", 50) / 100)
    if statistic == "mean":
        found = statistics.mean(values)
        if _reference(required):
            return found
        if np.isin(values, (0, 1)).all():
            return statistics.rate(int(values.sum()), len(values))
        if _SHARE.search(required["metric"]):
            return replace(found, low=float(np.maximum(found.low, 0)), high=float(np.minimum(found.high, 1)))
        return found
    if statistic == "rms":
        return statistics.pooled_rms(values)
    extreme = {"min": values.min(), "max": values.max(), "worst": values[known["excess"].to_numpy().argmax()]}
    return Interval(float(extreme[statistic]), math.nan, math.nan, len(values))


def _ratio(required: Mapping[str, Any], known: pd.DataFrame) -> Interval:
    reducers: dict[str, Any] = {"mean": np.mean, "rms": _rms}
    reduce = reducers.get(required["statistic"], partial(np.quantile, q=required.get("percentile", 50) / 100))
    with np.errstate(divide="ignore", invalid="ignore"):
        return statistics.bootstrap(lambda a, b: reduce(a, axis=-1) / reduce(b, axis=-1), known["own"], known["other"])


def _rms(values: Array, axis: int) -> Array:
    return np.sqrt(np.mean(values**2, axis=axis))


def subject_of(test: str, required: Mapping[str, Any]) -> str:
    """As in "median of flight.load_peak_g". Baselines and histories know a requirement by this text."""
    subject = required["metric"]
    if reference := _reference(required):
        parts = [reference["metric"] if reference["metric"] != subject else "that"]
        parts += [f"of test {reference['test']}"] if reference["test"] != test else []
        parts += [f"at {point_label(reference['where'])}"] if reference["where"] else []
        subject += f" {'over' if 'ratio_to' in required else 'minus'} {' '.join(parts)}"
    if required["statistic"] == "pass_rate":
        return f"share of cases with {subject} {limit_text(required.get('min'), required.get('max'))}"
    words = {"percentile": f"percentile {required.get('percentile', 50):g}", "worst": "worst case", "rms": "RMS"}
    return f"{words.get(required['statistic'], required['statistic'])} of {subject}"


def _note(statistic: str, sample: pd.DataFrame, covered: int, lost: int) -> str:
    failed = int((~sample["ok"]).sum())
    if lost:
        counts = {"failed": failed, "gave no value": lost - failed}
        return ", ".join(f"{count} of {len(sample)} cases {what}" for what, count in counts.items() if count) + "."
    if covered == 0:
        return "No case gave a value."
    if statistic in _EXTREMES and covered >= 5:
        # Wilks's one-sided tolerance limit: an extreme has no confidence interval of its own.
        return f"With 95% confidence, it bounds {math.floor(100 * 0.05 ** (1 / covered))}% of such flights."
    return ""


def unit_of(metric: str) -> str:
    """A measure is in its property's own unit, whatever it is called."""
    suffix = "" if metric.startswith("measure.") else metric.rpartition("_")[2]
    return suffix if suffix in ("m", "mps", "s", "deg", "pa", "k", "g", "degps") else ""


def limit_text(low: float | None, high: float | None) -> str:
    if low is not None and high is not None:
        return f"{low:g} to {high:g}"
    return f"≤ {high:g}" if low is None else f"≥ {low:g}"


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
