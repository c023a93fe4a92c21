"""A run's requirements in words: their table, and a section for each one that was missed."""

from collections.abc import Set

from flighttest.campaign.cards.requirements import Record, point_label
from flighttest.campaign.judging.verdicts import Verdict, limit_text
from flighttest.campaign.storage.results import Run
from flighttest.report.pages.blocks import Block, Cell, Row, Section, Table, Text
from flighttest.report.pages.plotting import UNITS, Scale, Units
from flighttest.report.run import tests as run_tests
from flighttest.report.run.case import case_cell
from flighttest.report.run.picks import judged
from flighttest.report.run.words import (
    amount,
    capital,
    capped,
    counted,
    meaning,
    parameter_text,
    place,
    replay,
    scale_of,
    span,
)

_MOST_ROWS = 300
_MOST_EXPLAINED = 40  # missed requirements that get a section of their own
_MOST_UNFOLDED = 12
_STATISTICS = {
    "rms": "RMS of the cases", "percentile": "percentile {percentile:g}", "worst": "worst case",
    "min": "lowest case", "max": "highest case",
}  # fmt: skip


def requirements_table(run: Run, units: Units = UNITS["si"], *, brief: bool = False) -> Table:
    """All of them, the missed ones first."""
    rows: list[Row] = []
    for number, (verdict, required) in enumerate(sorted(judged(run), key=lambda pair: pair[0].held)):
        scale = scale_of(verdict.unit, units)
        explained = not verdict.held and number < _MOST_EXPLAINED
        anchor = f"missed-{number + 1}" if explained else run_tests.anchor(verdict.test)
        rows.append(
            [
                Cell("held" if verdict.held else "missed", "good" if verdict.held else "bad", anchor),
                place(verdict.test, verdict.point),
                Cell(wording(verdict, required, run, units, brief=brief), note=verdict.metric),
                _measured(verdict, scale),
                _limits(verdict.min, verdict.max, scale),
                span(verdict.low, verdict.high, scale),
                f"{verdict.covered} of {verdict.flown}",
            ]
        )
    return Table("", ["Verdict", "Test", "Requirement", "Measured", "Limit", "95% interval", "Cases"], rows)


def wording(verdict: Verdict, required: Record, run: Run, units: Units, *, brief: bool = False) -> str:
    """What is measured, and in brackets who estimated it and how its cases give one figure."""
    source = verdict.metric.rpartition(".")[0]
    how = [] if source in ("flight", "measure") else [source]
    for kind, word in (("ratio_to", "over"), ("difference_from", "minus")):
        if reference := required.get(kind):
            how.append(f"{word} {_reference_text(reference, verdict, run)}")
    if verdict.statistic == "pass_rate":
        limits = _limits(required.get("min"), required.get("max"), scale_of(verdict.case_unit, units))
        how.append(f"share of the cases at {limits}")
    else:
        how.append(_STATISTICS.get(verdict.statistic, verdict.statistic).format_map(required))
    text = f"{meaning(run.tests[verdict.test], verdict.metric, brief=brief)} ({', '.join(how)})"
    return f"{verdict.name}: {text}" if verdict.name else capital(text)


def _reference_text(reference: Record, verdict: Verdict, run: Run) -> str:
    (source, _, name), own = reference["metric"].rpartition("."), verdict.metric.rpartition(".")
    parts = ["that" if name == own[2] else meaning(run.tests[reference["test"]], reference["metric"], brief=True)]
    parts += [f"of {source}"] if source != own[0] else []
    parts += [f"in test {reference['test']}"] if reference["test"] != verdict.test else []
    parts += [f"at {point_label(reference['where'])}"] if reference["where"] else []
    return " ".join(parts)


def finding(verdict: Verdict, subject: str, units: Units) -> str:
    """A verdict's figures, in a sentence or two."""
    scale = scale_of(verdict.unit, units)
    interval = span(verdict.low, verdict.high, scale)
    interval = "" if interval == "–" else f" (95% interval {interval})"
    measured = "has no value" if verdict.value is None else f"is {_measured(verdict, scale)}{interval}"
    covers = f"over {verdict.covered} of {counted(verdict.flown, 'case')}"
    return (
        f"{subject} {measured}, {covers}; it must be {_limits(verdict.min, verdict.max, scale)}. {verdict.note}".strip()
    )


def _measured(verdict: Verdict, scale: Scale) -> str:
    """With more digits where three would make a miss look like its limit."""
    text = amount(verdict.value, scale)
    if (
        verdict.value is not None
        and not verdict.held
        and text in (amount(verdict.min, scale), amount(verdict.max, scale))
    ):
        return f"{verdict.value / scale.si_per_unit:.7g}\N{NO-BREAK SPACE}{scale.unit}".strip()
    return text


def _limits(least: float | None, most: float | None, scale: Scale) -> str:
    low, high = (
        limit if limit is None or scale.si_per_unit == 1 else float(f"{limit / scale.si_per_unit:.4g}")
        for limit in (least, most)
    )
    return f"{limit_text(low, high)} {scale.unit}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def requirement_blocks(run: Run, units: Units, plotted: Set[str] | None) -> list[Block]:
    table = requirements_table(run, units)
    missed = [pair for pair in judged(run) if not pair[0].held]

    def part(first: int, last: int | None) -> Table:
        return capped("", table.columns, table.rows[first:last], _MOST_ROWS, "summary.json")

    explained = [_missed(number, *pair, run, units, plotted) for number, pair in enumerate(missed[:_MOST_EXPLAINED], 1)]
    if len(table.rows) <= _MOST_UNFOLDED or len(missed) == len(table.rows):
        return [part(0, None), *explained]
    if not missed:
        return [part(0, None)]
    held = Section(f"The {len(table.rows) - len(missed)} that held", [part(len(missed), None)], folded=True)
    return [part(0, len(missed)), held, *explained]


def _missed(
    number: int, verdict: Verdict, required: Record, run: Run, units: Units, plotted: Set[str] | None
) -> Section:
    blocks: list[Block] = [Text(finding(verdict, wording(verdict, required, run, units), units))]
    if verdict.worst:
        test = run.tests[verdict.test]
        keys = list(test.record["disperse"])
        cases = test.cases.set_index("case")
        scale = scale_of(verdict.case_unit, units)
        rows = [
            [
                case_cell(case, plotted),
                amount(value, scale) if value is not None else cases.at[case, "reason"] or "no value",
            ]
            + [parameter_text(test, key, cases.at[case, key], units) for key in keys]
            for case, value in verdict.worst
        ]
        blocks.append(Table("", ["Worst cases", "Value", *keys], rows))
        blocks += [Text("This flies the worst again, with all its plots:"), replay(run.summary, verdict.worst[0][0])]
    what = verdict.name or meaning(run.tests[verdict.test], verdict.metric, brief=True)
    return Section(f"Missed in {place(verdict.test, verdict.point)}: {what}", blocks, f"missed-{number}")
