"""What a run knows of one of its cases. The report's page and the replay both read a case through this."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from flighttest.errors import InputError
from flighttest.language.dotted import value_at, with_value

Series = dict[str, np.ndarray]


class CaseRecord(ABC):
    """`record` is the case's test as the plan stores it, and `parameters` are its swept and dispersed values.

    `result` has at least the `reason` and the `metrics` of its result.json.
    """

    def __init__(self, record: dict[str, Any], parameters: Mapping[str, Any], result: dict[str, Any]) -> None:
        self.record, self.parameters, self.result = record, parameters, result

    @abstractmethod
    def series(self, source: str) -> Series:
        """The arrays that scoring kept of `flight` or of an estimator. Empty if the case failed before that."""

    @property
    def reason(self) -> str:
        """Why it failed; empty if it did not."""
        return self.result["reason"]

    def metric(self, name: str) -> float:
        """NaN if the case has none."""
        value = self.result["metrics"].get(name)
        return math.nan if value is None else value

    def estimates(self, role: str) -> dict[str, Series]:
        """The series of each estimator of that role, by its name."""
        names = [name for name, own in self.record["roles"].items() if own == role]
        return {name: series for name in names if (series := self.series(name))}

    def setting(self, key: str) -> Any:
        """A card key as this case had it, after any sweep or dispersion. A quantity is a number in SI."""
        value = value_at(self._settings, key)
        if isinstance(value, str) and len(words := value.split()) == 2:
            with suppress(ValueError):
                return float(words[0])
        return value

    @cached_property
    def _settings(self) -> dict[str, Any]:
        settings = self.record["settings"]  # those of the test's first case
        for key, value in self.parameters.items():
            if isinstance(value, str) and value.startswith(("{", "[")):
                with suppress(ValueError):
                    value = json.loads(value)
            with suppress(InputError):  # an item of a list that the first case lacks
                # Cleared first, or a swept table would inherit the keys that only the first case has.
                settings = with_value(with_value(settings, key, None), key, value)
        return settings
