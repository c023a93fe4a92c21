"""The page of a run: verdict, requirements, failures, then each test."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from flighttest.campaign.results import Run, TestResult
from flighttest.campaign.verdicts import limit_text
from flighttest.files import safe_name
from flighttest.report.page import Block, Cell, Page, Section, Status, Table, Text, figure_text
from flighttest.report.plotting import UNITS, Units

_MOST_ROWS = 50


def run_page(run: Run, units_name: str) -> Page:
    units = UNITS[units_name]
    sections = [Section("Requirements", [requirements_table(run)])] if run.verdicts else []
    if not run.failed_cases.empty:
        sections.append(Section("Failed cases", [failures_table(run)]))
    if run.card["study"]:
        sections.append(Section("Beside the paper", _blocks_of(f"studies.{run.card['study']}", run, units)))
    sections += [_test_section(test, units) for test in run.tests.values()]
    versions = ", ".join(f"{name} {version}" for name, version in run.versions.items())
    provenance = {"Card": run.card["name"], "Seed": str(run.card["seed"]), "Versions": versions}
    status: Status = "good" if run.passed else "bad"
    return Page(run.card["name"], status, "Passed" if run.passed else "Failed", tally(run), sections, provenance)


def tally(run: Run) -> str:
    held, good = sum(verdict.held for verdict in run.verdicts), len(run.cases) - len(run.failed_cases)
    return f"{held} of {len(run.verdicts)} requirements held. {good} of {len(run.cases)} cases flew and were scored."


def requirements_table(run: Run) -> Table:
    rows: list[list[str | Cell]] = [
        [
            Cell("held" if v.held else "missed", "good" if v.held else "bad", f"test-{safe_name(v.test)}"),
            f"{v.test} ({v.point})" if v.point else v.test,
            v.what,
            figure_text(v.value),
            limit_text(v.min, v.max),
            f"{v.covered} of {v.flown}",
        ]
        for v in sorted(run.verdicts, key=lambda verdict: verdict.held)
    ]
    return Table("", ["Verdict", "Test", "Requirement", "Measured", "Limit", "Cases"], rows)


def failures_table(run: Run) -> Table:
    failed = run.failed_cases
    caption = f"The first {_MOST_ROWS} of {len(failed)}; cases.csv has all." if len(failed) > _MOST_ROWS else ""
    return Table(caption, ["Case", "Reason"], failed[["case", "reason"]].head(_MOST_ROWS).to_numpy().tolist())


def _test_section(test: TestResult, units: Units) -> Section:
    blocks: list[Block] = [Text(test.record["description"])] if test.record["description"] else []
    blocks += [Text(warning, "warning") for warning in test.record["warnings"]]
    for name in dict.fromkeys(["flight", test.record["maneuver"], *test.record["roles"].values()]):
        blocks += _blocks_of(f"figures.{name}", test, units)
    blocks.append(Section("All metrics", [_metrics_table(test)], folded=True))
    return Section(f"Test: {test.name}", blocks, f"test-{safe_name(test.name)}")


def _metrics_table(test: TestResult) -> Table:
    rows = [
        [
            test.label(point),
            metric,
            values.median(),
            values.min(),
            values.max(),
            f"{values.count()} of {len(values)}",
        ]
        for point, cases in test.cases.groupby("point")
        for metric, values in cases[list(test.record["metrics"])].items()
    ]
    return Table("", ["Point", "Metric", "Median", "Lowest", "Highest", "Cases"], rows)


def _blocks_of(module: str, subject: Any, units: Units) -> list[Block]:
    name = f"flighttest.report.{module}"
    return import_module(name).blocks(subject, units) if find_spec(name) else []
