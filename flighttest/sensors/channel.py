"""One measured quantity: its noise, bias, latency, rate and rounding."""

from typing import Generic, TypeVar

import numpy as np
from pydantic import Field

from flighttest.language.quantities import Duration, Frequency
from flighttest.language.schema import Schema
from flighttest.logs.log import Accuracy
from flighttest.physics.units import Array

Quantity = TypeVar("Quantity", bound=float)


class Channel(Schema, Generic[Quantity]):
    noise: Quantity = Field(0.0, ge=0, description="Sigma of the white noise.")  # type: ignore[assignment]
    bias: Quantity = Field(0.0, description="A fixed error that estimators are not told of.")  # type: ignore[assignment]
    bias_sigma: Quantity = Field(  # type: ignore[assignment]
        0.0, ge=0, description="Sigma of a further bias, drawn per case. Estimators are told this sigma."
    )
    latency_s: Duration = Field(0.0, ge=0, le=5, description="A fixed delay that estimators are not told of.")
    latency_sigma_s: Duration = Field(0.0, ge=0, description="The size of delay that estimators are told to expect.")
    rate_hz: Frequency | None = Field(None, gt=0, description="Sample rate, if slower than the log's.")
    resolution: Quantity = Field(0.0, ge=0, description="The step to which the reading is rounded.")  # type: ignore[assignment]

    @property
    def accuracy(self) -> Accuracy:
        return Accuracy(self.noise, self.bias_sigma, self.latency_sigma_s)

    def errors(self, count: int, rng: np.random.Generator) -> Array:
        """Bias plus noise for `count` samples. A longer flight only adds to the end."""
        return self.bias + self.bias_sigma * rng.standard_normal() + self.noise * rng.standard_normal(count)

    def rounded(self, readings: Array) -> Array:
        return np.round(readings / self.resolution) * self.resolution if self.resolution else readings

    def idle(self, time_s: Array) -> np.ndarray:
        """The rows of a log that fall between this channel's samples."""
        if self.rate_hz is None:
            return np.zeros(len(time_s), dtype=bool)
        return np.diff(np.floor(time_s * self.rate_hz + 1e-6), prepend=-1.0) == 0
