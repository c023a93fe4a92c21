"""Metrics and requirements in a reader's words, in place of names such as `calibration.airspeed_error_max_mps`.

`test` and `card` are as a plan stores them, with the description that scoring gave each metric.
"""

import re
from collections.abc import Mapping

from flighttest.campaign.cards.requirements import Record, point_label
from flighttest.campaign.judging.verdicts import limit_text, subject_of, unit_of
from flighttest.report.pages.blocks import capital
from flighttest.report.pages.plotting import Scale, Units
from flighttest.report.run.words import scale_of

_STATISTICS = {
    "rms": "RMS of the cases", "percentile": "percentile {percentile:g}", "worst": "worst case",
    "min": "lowest case", "max": "highest case",
}  # fmt: skip


def plain_name(metric: str) -> str:
    """Its name without its source and its unit."""
    name = metric.rpartition(".")[2].removesuffix(f"_{unit_of(metric)}")
    return name.replace("_", " ").replace("rmse", "RMS error")


def meaning(test: Record, metric: str, *, brief: bool = True) -> str:
    """Its description. A brief one ends before any remark."""
    text = test.get("metrics", {}).get(metric)  # a compact baseline has none
    if not text or text.startswith("the same"):  # which, in an older run, means the metric above it in a list
        return plain_name(metric)
    if brief:
        text = re.split(r"[;:.] |, (?=against|before|evenly|over|else|without)", text)[0]
    # These say how it is reckoned, and leave it to the name to say what it is.
    return f"{plain_name(metric)}: {text}" if text.startswith(("from ", "in a ", "how ", "0 if", "1 if")) else text


def metric_title(test: Record, metric: str, *remarks: str, brief: bool = True) -> str:
    """Its description, and in brackets the estimator that gave it and any remarks."""
    source = metric.rpartition(".")[0]
    notes = ", ".join(remarks if source in ("flight", "measure") else (source, *remarks))
    return meaning(test, metric, brief=brief) + (f" ({notes})" if notes else "")


def requirement_title(card: Record, test: str, required: Record, units: Units, *, brief: bool = True) -> str:
    """What is measured, and how its cases give one figure."""
    tests, metric, how = {each["name"]: each for each in card["tests"]}, required["metric"], []
    for kind, word in (("ratio_to", "over"), ("difference_from", "minus")):
        if reference := required.get(kind):
            how.append(f"{word} {_reference_text(reference, metric, test, tests)}")
    statistic: str = required["statistic"]
    if statistic == "pass_rate":
        scale = scale_of("" if "ratio_to" in required else unit_of(metric), units)
        how.append(f"share of the cases at {limits(required.get('min'), required.get('max'), scale)}")
    else:
        how.append(_STATISTICS.get(statistic, statistic).format_map(required))
    text = metric_title(tests[test], metric, *how, brief=brief)
    return f"{required['name']}: {text}" if required["name"] else capital(text)


def titles(card: Record, units: Units) -> dict[tuple[str, str], str]:
    """For the names in a comparison or a history: by a test's name and a metric, or the `what` of a verdict."""
    found: dict[tuple[str, str], str] = {}
    for test in card["tests"]:
        name = test["name"]
        found |= {(name, metric): capital(metric_title(test, metric)) for metric in test.get("metrics", ())}
        for required in test["require"]:
            found[name, subject_of(name, required)] = requirement_title(card, name, required, units)
    return found


def limits(least: float | None, most: float | None, scale: Scale) -> str:
    low, high = (
        limit if limit is None or scale.si_per_unit == 1 else float(f"{limit / scale.si_per_unit:.4g}")
        for limit in (least, most)
    )
    return f"{limit_text(low, high)} {scale.unit}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def _reference_text(reference: Record, metric: str, test: str, tests: Mapping[str, Record]) -> str:
    (source, _, name), (own_source, _, own_name) = reference["metric"].rpartition("."), metric.rpartition(".")
    parts = ["that" if name == own_name else meaning(tests[reference["test"]], reference["metric"])]
    parts += [f"of {source}"] if source != own_source else []
    parts += [f"in test {reference['test']}"] if reference["test"] != test else []
    parts += [f"at {point_label(reference['where'])}"] if reference["where"] else []
    return " ".join(parts)
