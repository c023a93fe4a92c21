"""A flight as the calibration sees it. A horizontal vector is a complex number: north + i·east."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from flighttest.physics import airdata, atmosphere
from flighttest.physics.units import Array

Vectors = NDArray[np.complex128]
_ARRAYS = ("time_s", "ground_mps", "direction", "impact_pa", "static_pa", "temperature_k", "climb_mps")
_STEP_PA = 0.01  # for slopes by differences


@dataclass(frozen=True)
class Samples:
    """Arrays of shape (n,), all finite, in order of time."""

    time_s: Array
    ground_mps: Vectors
    direction: Vectors  # of the motion through the air: exp(i·heading) in level flight with the wings level
    impact_pa: Array  # as measured
    static_pa: Array
    temperature_k: Array
    climb_mps: Array
    recovery_factor: float = 0.0  # of the temperature probe; 0 for a static temperature
    static_source: bool = False  # the error is in the static pressure, not in the pitot's

    def __len__(self) -> int:
        return len(self.time_s)

    def level_speed_mps(self, error_pa: Array | float = 0.0) -> Array:
        """The horizontal part of the true airspeed, once this error is taken out of the impact pressure."""
        static_pa = self.static_pa + error_pa if self.static_source else self.static_pa
        mach = airdata.mach_number(np.maximum(self.impact_pa - error_pa, 0.01 * self.impact_pa), static_pa)
        speed = mach * atmosphere.speed_of_sound_mps(self.temperature_k / airdata.ram_rise(mach, self.recovery_factor))
        return np.sqrt(np.maximum(speed**2 - self.climb_mps**2, 0.1 * speed**2))

    def speed_and_slope(self, error_pa: Array) -> tuple[Array, Array]:
        """`level_speed_mps`, and its change per pascal of error."""
        speed = self.level_speed_mps(error_pa)
        return speed, (self.level_speed_mps(error_pa + _STEP_PA) - speed) / _STEP_PA

    def where(self, rows: np.ndarray) -> "Samples":
        return self._mapped(lambda name: getattr(self, name)[rows])

    def averaged(self, period_s: float) -> "Samples":
        """Means over equal periods. A mean direction is shorter than 1, by as much as the mean velocity is."""
        groups = Groups.of(np.floor((self.time_s - self.time_s[0]) / period_s + 1e-6))
        means = self._mapped(lambda name: groups.mean(getattr(self, name)))
        root = np.sqrt(self.impact_pa)  # velocities are what must average, and they go with this
        mean_root = groups.mean(root)
        return replace(means, impact_pa=mean_root**2, direction=groups.mean(root * self.direction) / mean_root)

    @staticmethod
    def joined(parts: "Sequence[Samples]") -> "Samples":
        return parts[0]._mapped(lambda name: np.concatenate([getattr(part, name) for part in parts]))

    def _mapped(self, array_of: Callable[[str], np.ndarray]) -> "Samples":
        arrays: dict = {name: array_of(name) for name in _ARRAYS}
        return replace(self, **arrays)


@dataclass(frozen=True)
class Groups:
    """Runs of consecutive rows."""

    starts: NDArray[np.intp]
    counts: NDArray[np.intp]

    @classmethod
    def of(cls, labels: np.ndarray) -> "Groups":
        """A new group starts wherever the label changes."""
        starts = np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1])
        return cls(starts, np.diff(starts, append=len(labels)))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Along the first axis."""
        return (np.add.reduceat(values, self.starts, axis=0).T / self.counts).T
