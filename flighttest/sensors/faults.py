"""Failures of the pitot channel. They spoil the log; the autopilot flies on a probe that stays healthy."""

from typing import Literal

import numpy as np
from pydantic import Field

from flighttest.language.quantities import Acceleration, Duration
from flighttest.language.schema import Schema
from flighttest.physics import airdata
from flighttest.physics.randomness import stream
from flighttest.physics.units import Array

_ONSET_SHARES = (0.2, 0.6)


class PitotFault(Schema):
    kind: Literal["none", "blocked", "stuck", "leaking", "drifting"] = Field(
        "none",
        description="blocked traps the total pressure, stuck holds the reading, leaking loses impact pressure, "
        "drifting adds a growing speed.",
    )
    onset_s: Duration | None = Field(
        None, ge=0, description="When it starts. Default: drawn per case, from 20% to 60% of the flight."
    )
    leak_fraction: float = Field(0.5, gt=0, le=1, description="Share of the impact pressure that a leak loses at last.")
    leak_time_s: Duration = Field(120.0, gt=0, description="Time constant of the leak's growth.")
    drift_rate_mps2: Acceleration = Field(0.05, description="Growth of a drift, in indicated speed; either sign.")

    def start_s(self, duration_s: float, seed: int) -> float:
        """The onset in this case; infinite if there is no fault."""
        if self.kind == "none":
            return np.inf
        drawn = duration_s * stream(seed, "pitot fault").uniform(*_ONSET_SHARES)
        return drawn if self.onset_s is None else self.onset_s

    def impact_pa(self, time_s: Array, impact_pa: Array, static_pa: Array, seed: int) -> Array:
        """What reaches the transducer, from the pressures of a healthy system."""
        start_s = self.start_s(time_s[-1], seed)
        if start_s > time_s[-1]:
            return impact_pa
        age_s = np.maximum(time_s - start_s, 0.0)
        if self.kind == "blocked":
            faulty = np.interp(start_s, time_s, impact_pa + static_pa) - static_pa
        elif self.kind == "stuck":
            faulty = np.full(len(time_s), np.interp(start_s, time_s, impact_pa))
        elif self.kind == "leaking":
            faulty = impact_pa * (1 + self.leak_fraction * np.expm1(-age_s / self.leak_time_s))
        else:
            speed = airdata.calibrated_speed_mps(impact_pa) + self.drift_rate_mps2 * age_s
            faulty = airdata.impact_from_calibrated_pa(np.maximum(speed, 0.0))
        return np.where(time_s >= start_s, faulty, impact_pa)
