"""A run as stored: what reports, comparisons and users read."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.requirements import point_label
from flighttest.campaign.verdicts import Verdict, judge
from flighttest.campaign.worker import case_folder
from flighttest.errors import InputError

FORMAT_VERSION = 1
PLAN_FILE = "plan.json"


@dataclass(frozen=True)
class TestResult:
    __test__ = False  # not for pytest to collect

    record: dict[str, Any]  # the resolved test: name, maneuver, settings, sweep, points, roles, metrics, warnings
    cases: pd.DataFrame  # its rows of cases.csv
    folder: Path

    @property
    def name(self) -> str:
        return self.record["name"]

    @property
    def ok(self) -> pd.DataFrame:
        return self.cases[self.cases["status"] == "ok"]

    def label(self, point: int) -> str:
        return point_label(self.record["points"][point]["written"])

    def estimators(self, role: str) -> list[str]:
        return [name for name, own in self.record["roles"].items() if own == role]

    def series(self, case: str, source: str) -> dict[str, np.ndarray]:
        """The arrays that scoring kept of `flight` or of an estimator, for one case."""
        prefix = f"{source}."
        with np.load(case_folder(self.folder, case) / "series.npz", allow_pickle=False) as stored:
            return {name.removeprefix(prefix): stored[name] for name in stored if name.startswith(prefix)}

    def example(self) -> str | None:
        """The case to plot: the first good one at the last sweep point that has one."""
        ok = self.ok
        return None if ok.empty else str(ok.loc[ok["point"] == ok["point"].max(), "case"].iloc[0])


@dataclass(frozen=True)
class Run:
    folder: Path
    card: dict[str, Any]
    versions: dict[str, str]
    cases: pd.DataFrame
    tests: dict[str, TestResult]
    verdicts: list[Verdict]

    @property
    def failed_cases(self) -> pd.DataFrame:
        return self.cases[self.cases["status"] != "ok"]

    @property
    def passed(self) -> bool:
        return self.failed_cases.empty and all(verdict.held for verdict in self.verdicts)


def load_run(folder: Path) -> Run:
    if not (folder / PLAN_FILE).is_file():
        raise InputError(f"{folder}: is not a run's folder: it has no {PLAN_FILE}.")
    plan = json.loads((folder / PLAN_FILE).read_bytes())
    rows = []
    for planned in plan["cases"]:
        result = json.loads((case_folder(folder, planned["case"]) / "result.json").read_bytes())
        status = {"status": "failed" if result["reason"] else "ok", "reason": result["reason"]}
        rows.append(planned | status | result["metrics"])
    metrics = list(dict.fromkeys(name for test in plan["card"]["tests"] for name in test["metrics"]))
    parameters = [key for test in plan["card"]["tests"] for key in (*test["sweep"], *test["disperse"])]
    columns = dict.fromkeys(["test", "case", "seed", "status", "reason", "point", *parameters, *metrics])
    cases = pd.DataFrame(rows, columns=list(columns)).astype(dict.fromkeys(metrics, float))
    tests = {t["name"]: TestResult(t, cases[cases["test"] == t["name"]], folder) for t in plan["card"]["tests"]}
    verdicts = judge(plan["card"]["tests"], cases)
    return Run(folder, plan["card"], plan["versions"], cases, tests, verdicts)
