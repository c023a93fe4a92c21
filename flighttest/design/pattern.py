"""The shape of a calibration turn: how fast it turns, for how long, and at which speeds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flighttest.maneuvers.turn import Turn, turned
from flighttest.physics.units import Array

PAPER_TURN_RATE_RADPS = math.radians(1.5)  # the paper does not give one


@dataclass(frozen=True)
class Sinusoid:
    mean_mps: float
    deviation_mps: float
    cycles: float


@dataclass(frozen=True)
class Hold:
    speed_mps: float
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Pattern:
    """Speeds are indicated. The heading starts at north."""

    duration_s: float
    turn_rate_radps: float
    speeds: Sinusoid | tuple[Hold, ...]
    reversals_s: tuple[float, ...] = ()

    @classmethod
    def of(cls, turn: Turn) -> "Pattern":
        holds = tuple(Hold(dwell.speed_mps, dwell.start_s, dwell.end_s) for dwell in turn.dwells)
        sinusoid = Sinusoid(turn.mean_speed_mps, turn.speed_deviation_mps, turn.speed_cycles)
        return cls(turn.length_s, turn.turn_rate_radps, holds or sinusoid, turn.reversals_s)

    @classmethod
    def sinusoidal(cls, turns: float, turn_rate_radps: float, speeds: Sinusoid) -> "Pattern":
        return cls(2 * math.pi * turns / abs(turn_rate_radps), turn_rate_radps, speeds)

    @property
    def turns(self) -> float:
        return abs(self.turn_rate_radps) * self.duration_s / (2 * math.pi)

    @property
    def holds(self) -> tuple[Hold, ...]:
        return () if isinstance(self.speeds, Sinusoid) else self.speeds

    def speed_mps(self, time_s: Any) -> Array:
        if isinstance(wave := self.speeds, Sinusoid):
            return wave.mean_mps + wave.deviation_mps * np.sin(2 * np.pi * wave.cycles * time_s / self.duration_s)
        corners_s = [time for hold in self.holds for time in (hold.start_s, hold.end_s)]
        return np.interp(time_s, corners_s, [hold.speed_mps for hold in self.holds for _ in range(2)])

    def heading_rad(self, time_s: Array) -> Array:
        return turned(time_s, self.turn_rate_radps, self.reversals_s)[0]

    def card_keys(self) -> dict[str, Any]:
        """The keys of a turn test that flies it."""
        keys: dict[str, Any] = {
            "turns": round(self.turns, 6),
            "turn_rate": f"{math.degrees(self.turn_rate_radps):.6g} deg/s",
        }
        keys |= {"reversals": [f"{at_s:.6g} s" for at_s in self.reversals_s]} if self.reversals_s else {}
        if isinstance(wave := self.speeds, Sinusoid):
            speeds = {"mean_speed": f"{wave.mean_mps:.6g} m/s", "speed_deviation": f"{wave.deviation_mps:.6g} m/s"}
            return keys | speeds | {"speed_cycles": wave.cycles}
        dwells = [
            {"speed": f"{hold.speed_mps:.6g} m/s", "start": f"{hold.start_s:.6g} s", "end": f"{hold.end_s:.6g} s"}
            for hold in self.holds
        ]
        return keys | {"dwells": dwells}
