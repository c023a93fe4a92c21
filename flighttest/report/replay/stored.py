"""One case, read straight from a run's folder, so that the run's other cases need not be finished."""

import io
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from flighttest.campaign.storage import store
from flighttest.errors import InputError, suggest
from flighttest.report.run.record import CaseRecord, Series

_MOST_LISTED = 12


class StoredCase(CaseRecord):
    """`planned` is the plan's entry for this case."""

    def __init__(self, folder: Path, plan: dict[str, Any], planned: dict[str, Any], result: dict[str, Any]) -> None:
        record = next(test for test in plan["card"]["tests"] if test["name"] == planned["test"])
        super().__init__(record, planned["parameters"], result)
        self.folder, self.plan, self.planned = folder, plan, planned

    @classmethod
    def read(cls, run: Path, name: str) -> Self:
        plan = store.read_plan(run)
        cases = {case["case"]: case for case in plan["cases"]}
        if name not in cases:
            raise InputError(f"{run}: has no case '{name}'. {_remedy(name, list(cases))}")
        folder = store.case_folder(run, name)
        if (result := store.read_result(folder, cases[name]["key"])) is None:
            raise InputError(f"{run}: case {name} has no whole result. This resumes it: {plan['origin']['command']}")
        return cls(folder, plan, cases[name], result)

    def truth(self) -> pd.DataFrame | None:
        """Every record, the lead-in's too. None if the run did not keep this case's logs."""
        file = self._file("truth.parquet")
        return None if file is None else pd.read_parquet(file)

    def series(self, source: str) -> Series:
        start = f"{source}."
        return {name.removeprefix(start): each for name, each in self._series.items() if name.startswith(start)}

    @cached_property
    def _series(self) -> Series:
        file = self._file("series.npz")
        return {} if file is None else dict(np.load(file, allow_pickle=False))

    def _file(self, name: str) -> io.BytesIO | None:
        if name not in self.result["files"]:
            return None
        if (content := store.read_checked(self.folder / name, self.result["files"][name])) is None:
            command = self.plan["origin"]["command"]
            raise InputError(f"{self.folder / name}: is lost or damaged. This makes it again: {command}")
        return io.BytesIO(content)


def _remedy(name: str, known: list[str]) -> str:
    remedy = suggest(name, known)
    if remedy.startswith("Choose") and len(known) > _MOST_LISTED:
        return f"Its cases.csv names them, from {known[0]} to {known[-1]}."
    return remedy
