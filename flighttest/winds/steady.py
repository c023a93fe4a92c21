"""A wind that is the same everywhere."""

import math
from typing import Any

from pydantic import Field

from flighttest.language.quantities import Angle, Speed
from flighttest.language.schema import Schema
from flighttest.winds.field import Let, WindField


class SteadyWind(Schema, WindField):
    speed_mps: Speed = Field(0.0, ge=0, le=150, description="Speed of the steady wind.")
    from_rad: Angle = Field(0.0, description="True direction that it blows from.")

    @property
    def is_uniform(self) -> bool:
        return True

    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        return -self.speed_mps * math.cos(self.from_rad), -self.speed_mps * math.sin(self.from_rad), 0.0
