"""Picks the few metrics that sum a test up, and the cases that are worth plotting in full.

A page has no room for every case of a large run. A reader wants a typical one, the worst ones, and those that failed.
"""

import math
from dataclasses import dataclass
from itertools import compress

from flighttest.campaign.cards.requirements import Record
from flighttest.campaign.judging.compare import is_error
from flighttest.campaign.judging.verdicts import Verdict
from flighttest.campaign.storage.results import Run, TestResult
from flighttest.report.run.glossary import plain_name

_MOST_METRICS = 6
_SMALL_RUN = 30  # cases; so few take little time and room, and can all be opened


@dataclass(frozen=True)
class Pick:
    """A case that was chosen for plotting, and the reason that the page gives for it."""

    case: str
    why: str
    wrong: bool = False  # it failed, or is past the limit of a requirement that was missed


def judged(run: Run) -> list[tuple[Verdict, Record]]:
    """Each verdict with the requirement that gave it."""
    tests = run.card["tests"]
    return list(zip(run.verdicts, (r for test in tests for r in test["require"] for _ in r["groups"]), strict=True))


def key_metrics(test: TestResult) -> list[str]:
    """The required ones, then the first error of each other estimator, then the measures; or else the flight's own."""
    metrics = list(test.record["metrics"])
    known = list(compress(metrics, test.ok[metrics].notna().to_numpy().any(axis=0)))
    chosen = [each["metric"] for each in test.record["require"] if each["metric"] in known]
    for source in test.record["roles"]:
        own = [metric for metric in known if metric.startswith(f"{source}.")]
        if not set(own) & set(chosen):
            chosen += (list(filter(is_error, own)) or own)[:1]
    chosen += [metric for metric in known if metric.startswith("measure.")]
    return list(dict.fromkeys(chosen or list(filter(is_error, known))[:1]))[:_MOST_METRICS]


def picks_of(test: TestResult, run: Run) -> list[Pick]:
    """The most wanted first: the median, the worst for each metric, each failed case, and others past a limit."""
    if len(test.cases) == 1:
        return [Pick(str(test.cases["case"].iloc[0]), "")]
    outliers = sorted(_outliers(test, run), key=lambda each: (not each[0].wrong, -each[2]))
    worst: dict[str, Pick] = {}
    for pick, metric, _ in outliers:
        if pick.wrong or test.ok[metric].nunique() > 1:
            worst.setdefault(metric, Pick(pick.case, f"Worst in {_named(metric)}", pick.wrong))
    picks = [*_typical(test, with_worst=not worst), *worst.values()]
    failed = test.cases.loc[test.cases["status"] != "ok", ["case", "reason"]].to_numpy()
    picks += [Pick(case, f"Failed ({reason[:60]})", wrong=True) for case, reason in failed]
    picks += [pick for pick, _, _ in outliers if pick.wrong and pick.case not in {p.case for p in worst.values()}]
    merged: dict[str, Pick] = {}
    for pick in picks:
        if (earlier := merged.setdefault(pick.case, pick)).why != pick.why and pick.why not in earlier.why:
            merged[pick.case] = Pick(pick.case, f"{earlier.why}. {pick.why}", earlier.wrong or pick.wrong)
    rest = test.cases["case"] if len(run.cases) <= _SMALL_RUN else ()
    return [*merged.values(), *(Pick(case, "") for case in rest if case not in merged)]


def _outliers(test: TestResult, run: Run) -> list[tuple[Pick, str, float]]:
    """The cases that the verdicts name, each with its metric and how far it is past the limit, as a share of that."""
    found = []
    for verdict, required in judged(run):
        low, high = required.get("min", -math.inf), required.get("max", math.inf)
        size = max(abs(limit) for limit in (low, high) if math.isfinite(limit)) or 1.0
        for case, value in verdict.worst if verdict.test == test.name else ():
            if value is not None:
                excess = max(low - value, value - high) / size
                pick = Pick(case, f"Past the limit of {_named(verdict.metric)}", excess > 0 and not verdict.held)
                found.append((pick, verdict.metric, excess))
    return found


def _typical(test: TestResult, *, with_worst: bool) -> list[Pick]:
    """With no limit to go by, the worst has the largest error, or else lies furthest from the median."""
    ok = test.ok.set_index("case")
    if not (metrics := key_metrics(test)):
        return [Pick(str(case), "First") for case in ok.index[:1]]
    values = ok[metrics[0]].dropna().sort_values(kind="stable")
    middle = (len(values) - 1) // 2
    picks = [Pick(str(values.index[middle]), f"Median in {_named(metrics[0])}")]
    if with_worst:
        away = (values if is_error(metrics[0]) else values - values.iloc[middle]).abs()
        why = "Worst in" if is_error(metrics[0]) else "Worst, as furthest from the median in"
        picks.append(Pick(str(away.idxmax()), f"{why} {_named(metrics[0])}"))
    return picks


def _named(metric: str) -> str:
    source = metric.rpartition(".")[0]
    return plain_name(metric) if source in ("flight", "measure") else f"{plain_name(metric)} of {source}"
