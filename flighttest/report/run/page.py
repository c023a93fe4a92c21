"""The page of a run: the verdict, what went wrong and how to fly it again, then each test."""

from importlib import import_module

from flighttest.campaign.judging.verdicts import Verdict, limit_text
from flighttest.campaign.storage.history import read_history
from flighttest.campaign.storage.results import Run
from flighttest.campaign.storage.store import HISTORY_FILE
from flighttest.report.pages.blocks import Block, Cell, Page, Row, Section, Table, Text
from flighttest.report.pages.plotting import UNITS, Scale, Units
from flighttest.report.run import comparison as run_comparison
from flighttest.report.run import tests as run_tests
from flighttest.report.run.trends import trend_blocks
from flighttest.report.run.words import amount, capped, counted, place, replay, scale_of, span, versions_text

_MOST_ROWS = 300
_MOST_EXPLAINED = 40  # missed requirements that get a section of their own
_MOST_UNFOLDED = 12


def run_page(run: Run, units_name: str) -> Page:
    units = UNITS[units_name]
    sections = verdict_sections(run, units, pictures=True)
    if run.card["study"]:
        sections.append(Section(_study_title(run.card["study"]), study_blocks(run, units)))
    if history := read_history(run.folder / HISTORY_FILE, run.card["name"]):
        sections.append(Section("Trends", trend_blocks(history, units)))
    sections += [run_tests.section(test, run, units) for test in run.tests.values()]
    title = run.card["name"] + (f", case {run.origin['case']}" if run.origin["case"] else "")
    detail = " ".join(filter(None, [tally(run), run.card["description"]]))
    return Page(title, "good" if run.passed else "bad", headline(run), detail, sections, provenance(run))


def verdict_sections(run: Run, units: Units, *, pictures: bool) -> list[Section]:
    """What decides the verdict."""
    sections = []
    if not run.failed_cases.empty:
        first = str(run.failed_cases["case"].iloc[0])
        blocks: list[Block] = [failures_table(run, 50)]
        if not run.origin["case"]:
            blocks += [Text("This flies the first of them again, with all its plots:"), replay(run.summary, first)]
        plots = run_tests.failure_plots(run, first, units) if pictures else []
        sections.append(Section("Failed cases", blocks + plots))
    if run.verdicts:
        sections.append(Section("Requirements", _requirement_blocks(run, units)))
    if run.comparison is not None:
        against = Section("Against the baseline", run_comparison.blocks(run.comparison, units, pictures=pictures))
        # What is wrong comes before what held.
        ahead = run.verdicts and not run.comparison.passed and all(verdict.held for verdict in run.verdicts)
        sections.insert(len(sections) - bool(ahead), against)
    return sections


def _study_title(study: str) -> str:
    return getattr(import_module(f"flighttest.report.studies.{study}.section"), "TITLE", "Beside the paper")


def study_blocks(run: Run, units: Units) -> list[Block]:
    return run_tests.blocks_of(f"studies.{run.card['study']}.section", run, units)


def headline(run: Run) -> str:
    counts = run.summary["counts"]
    faults = [
        (counts["cases_failed"], "case", " failed"),
        (counts["requirements_missed"], "requirement", " missed"),
        (len(run.comparison.alarms) if run.comparison else 0, "regression", ""),
    ]
    said = ", ".join(counted(count, noun) + verb for count, noun, verb in faults if count)
    return f"Failed: {said}" if said else "Passed"


def tally(run: Run) -> str:
    held, good = sum(verdict.held for verdict in run.verdicts), len(run.cases) - len(run.failed_cases)
    parts = [f"{held} of {counted(len(run.verdicts), 'requirement')} held."] if run.verdicts else []
    parts.append(f"{good:,} of {counted(len(run.cases), 'case')} flew and {'was' if good == 1 else 'were'} scored.")
    if run.comparison is not None:
        parts.append(run_comparison.tally(run.comparison))
    return " ".join(parts)


def provenance(run: Run) -> dict[str, str]:
    facts = {"Card": run.origin["card"], "Seed": str(run.card["seed"])}
    facts |= {"Baseline": run.origin["baseline"]} if run.origin["baseline"] else {}
    return facts | {"Versions": versions_text(run.versions), "Command": run.origin["command"]}


def requirements_table(run: Run, units: Units = UNITS["si"]) -> Table:
    """All of them, the missed ones first."""
    rows: list[Row] = []
    for number, verdict in enumerate(sorted(run.verdicts, key=lambda verdict: verdict.held)):
        scale = scale_of(verdict.unit, units)
        explained = not verdict.held and number < _MOST_EXPLAINED
        anchor = f"missed-{number + 1}" if explained else run_tests.anchor(verdict.test)
        rows.append(
            [
                Cell("held" if verdict.held else "missed", "good" if verdict.held else "bad", anchor),
                place(verdict.test, verdict.point),
                wording(verdict),
                _measured(verdict, scale),
                _limit(verdict, scale),
                span(verdict.low, verdict.high, scale),
                f"{verdict.covered} of {verdict.flown}",
            ]
        )
    return Table("", ["Verdict", "Test", "Requirement", "Measured", "Limit", "95% interval", "Cases"], rows)


def failures_table(run: Run, most: int) -> Table:
    return capped(
        "", ["Failed case", "Reason"], run.failed_cases[["case", "reason"]].to_numpy().tolist(), most, "cases.csv"
    )


def wording(verdict: Verdict) -> str:
    return f"{verdict.name}: {verdict.what}" if verdict.name else verdict.what


def finding(verdict: Verdict, units: Units) -> str:
    """A verdict's figures, in a sentence or two."""
    scale = scale_of(verdict.unit, units)
    interval = span(verdict.low, verdict.high, scale)
    interval = "" if interval == "–" else f" (95% interval {interval})"
    measured = "has no value" if verdict.value is None else f"is {_measured(verdict, scale)}{interval}"
    covers = f"over {verdict.covered} of {counted(verdict.flown, 'case')}"
    return f"The {verdict.what} {measured}, {covers}; it must be {_limit(verdict, scale)}. {verdict.note}".strip()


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


def _limit(verdict: Verdict, scale: Scale) -> str:
    low, high = (
        limit if limit is None or scale.si_per_unit == 1 else float(f"{limit / scale.si_per_unit:.4g}")
        for limit in (verdict.min, verdict.max)
    )
    return f"{limit_text(low, high)} {scale.unit}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def _requirement_blocks(run: Run, units: Units) -> list[Block]:
    table = requirements_table(run, units)
    missed = [verdict for verdict in run.verdicts if not verdict.held]

    def part(first: int, last: int | None) -> Table:
        return capped("", table.columns, table.rows[first:last], _MOST_ROWS, "summary.json")

    explained = [_missed(number, verdict, run, units) for number, verdict in enumerate(missed[:_MOST_EXPLAINED], 1)]
    if len(table.rows) <= _MOST_UNFOLDED or len(missed) == len(table.rows):
        return [part(0, None), *explained]
    if not missed:
        return [part(0, None)]
    held = Section(f"The {len(table.rows) - len(missed)} that held", [part(len(missed), None)], folded=True)
    return [part(0, len(missed)), held, *explained]


def _missed(number: int, verdict: Verdict, run: Run, units: Units) -> Section:
    blocks: list[Block] = [Text(finding(verdict, units))]
    if verdict.worst:
        test = run.tests[verdict.test]
        keys = list(test.record["disperse"])
        cases = test.cases.set_index("case")
        scale = scale_of(verdict.case_unit, units)
        rows = [
            [case, amount(value, scale) if value is not None else cases.at[case, "reason"] or "no value"]
            + [run_tests.parameter_text(test, key, cases.at[case, key], units) for key in keys]
            for case, value in verdict.worst
        ]
        blocks.append(Table("", ["Worst cases", "Value", *keys], rows))
        blocks += [Text("This flies the worst again, with all its plots:"), replay(run.summary, verdict.worst[0][0])]
    return Section(
        f"Missed: {verdict.name or verdict.metric}, {place(verdict.test, verdict.point)}", blocks, f"missed-{number}"
    )
