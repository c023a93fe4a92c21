"""What a run's folder holds of one case."""

import io
import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flighttest.campaign.storage import store
from flighttest.errors import InputError, suggest
from flighttest.language.dotted import value_at, with_value

_MOST_LISTED = 12


@dataclass(frozen=True)
class StoredCase:
    folder: Path
    plan: dict[str, Any]
    planned: dict[str, Any]  # the plan's entry for this case
    result: dict[str, Any]

    @classmethod
    def read(cls, run: Path, name: str) -> "StoredCase":
        """The run's other cases need not be finished."""
        plan = store.read_plan(run)
        cases = {case["case"]: case for case in plan["cases"]}
        if name not in cases:
            raise InputError(f"{run}: has no case '{name}'. {_remedy(name, list(cases))}")
        folder = store.case_folder(run, name)
        if (result := store.read_result(folder, cases[name]["key"])) is None:
            raise InputError(f"{run}: case {name} has no whole result. This resumes it: {plan['origin']['command']}")
        return cls(folder, plan, cases[name], result)

    @cached_property
    def test(self) -> dict[str, Any]:
        return next(test for test in self.plan["card"]["tests"] if test["name"] == self.planned["test"])

    @property
    def reason(self) -> str:
        """Why it failed; empty if it did not."""
        return self.result["reason"]

    def metric(self, name: str) -> float:
        """NaN if the case has none."""
        value = self.result["metrics"].get(name)
        return np.nan if value is None else value

    def setting(self, key: str) -> Any:
        """A card key as this case had it, after any sweep or dispersion. A quantity is a number in SI."""
        value = value_at(self._settings, key)
        if isinstance(value, str) and len(words := value.split()) == 2:
            with suppress(ValueError):
                return float(words[0])
        return value

    @cached_property
    def _settings(self) -> dict[str, Any]:
        settings = self.test["settings"]  # those of the test's first case
        for key, value in self.planned["parameters"].items():
            if isinstance(value, str) and value.startswith(("{", "[")):
                with suppress(ValueError):
                    value = json.loads(value)
            with suppress(InputError):  # an item of a list that the first case lacks
                settings = with_value(settings, key, value)
        return settings

    def truth(self) -> pd.DataFrame | None:
        """Every record, the lead-in's too. None if the run did not keep this case's logs."""
        content = self._file("truth.parquet")
        return None if content is None else pd.read_parquet(io.BytesIO(content))

    def series(self, source: str) -> dict[str, np.ndarray]:
        """The thinned arrays that every run keeps of `flight` or of an estimator."""
        start = f"{source}."
        return {name.removeprefix(start): each for name, each in self._series.items() if name.startswith(start)}

    @cached_property
    def _series(self) -> Mapping[str, np.ndarray]:
        content = self._file("series.npz")
        return {} if content is None else dict(np.load(io.BytesIO(content), allow_pickle=False))

    def _file(self, name: str) -> bytes | None:
        if name not in self.result["files"]:
            return None
        path = self.folder / name
        content = path.read_bytes() if path.is_file() else b""
        if f"{zlib.crc32(content):08x}" != self.result["files"][name]:
            command = self.plan["origin"]["command"]
            raise InputError(f"{path}: is lost or damaged. This makes it again: {command}")
        return content


def _remedy(name: str, known: list[str]) -> str:
    remedy = suggest(name, known)
    if remedy.startswith("Choose") and len(known) > _MOST_LISTED:
        return f"Its cases.csv names them, from {known[0]} to {known[-1]}."
    return remedy
