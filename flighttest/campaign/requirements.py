"""Requirements, and their verdicts."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from flighttest.errors import BadKey, suggest
from flighttest.physics.schema import Schema
from flighttest.scoring.truth import rms

_STATISTICS: dict[str, Any] = {"median": np.median, "mean": np.mean, "rms": rms, "min": np.min, "max": np.max}


class Requirement(Schema):
    metric: str = Field(description="A column of cases.csv; its name gives the unit of the limits.")
    statistic: Literal["median", "mean", "rms", "min", "max"] = Field("median", description="Over a point's cases.")
    min: float | None = None
    max: float | None = None
    where: dict[str, Any] = Field(default_factory=dict, description="Swept keys, with the values at which it applies.")

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both.")
        return self

    def points(self, points: list[dict[str, Any]]) -> list[int]:
        """The indices of the sweep points at which it applies."""
        wanted = {key: value if isinstance(value, list) else [value] for key, value in self.where.items()}
        for key, values in wanted.items():
            if key not in points[0]:
                raise BadKey("require.where", f"'{key}' is not swept. {suggest(key, points[0])}")
            for value in values:
                if all(point[key] != value for point in points):
                    raise BadKey("require.where", f"{key} is never {value!r}. Write it as the sweep does.")
        return [i for i, point in enumerate(points) if all(point[key] in values for key, values in wanted.items())]


@dataclass(frozen=True)
class Verdict:
    test: str
    point: str
    metric: str
    statistic: str
    min: float | None
    max: float | None
    value: float | None
    covered: int  # cases that gave the metric
    flown: int
    held: bool


def point_label(written: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in written.items())


def judge(test: dict[str, Any], cases: pd.DataFrame) -> list[Verdict]:
    """A requirement holds only if every case at its point gave the metric: a lost case may be the worst."""
    verdicts = []
    for required in test["require"]:
        low, high = required.get("min"), required.get("max")
        for index in required["points"]:
            column = cases.loc[cases["point"] == index, required["metric"]]
            values = column.dropna().to_numpy(dtype=float)
            value = float(_STATISTICS[required["statistic"]](values)) if len(values) else None
            within = value is not None and (low is None or value >= low) and (high is None or value <= high)
            label = point_label(test["points"][index]["written"])
            held = within and len(values) == len(column)
            verdicts.append(
                Verdict(
                    test["name"],
                    label,
                    required["metric"],
                    required["statistic"],
                    low,
                    high,
                    value,
                    len(values),
                    len(column),
                    held,
                )
            )
    return verdicts
