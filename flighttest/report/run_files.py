"""Writes a run's report files."""

import json
from dataclasses import asdict

from flighttest.campaign.results import FORMAT_VERSION, Run
from flighttest.files import write_atomic
from flighttest.report.html import write_html
from flighttest.report.run_page import run_page


def write_report(run: Run, units: str | None = None) -> None:
    summary = {
        "format_version": FORMAT_VERSION,
        "passed": run.passed,
        "seed": run.card["seed"],
        "versions": run.versions,
        "card": run.card,
        "requirements": [asdict(verdict) for verdict in run.verdicts],
    }
    write_atomic(run.folder / "summary.json", json.dumps(summary, indent=1, allow_nan=False))
    write_atomic(run.folder / "cases.csv", run.cases.to_csv(index=False))
    write_html(run_page(run, units or run.card["units"]), run.folder / "report.html")
