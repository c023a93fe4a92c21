"""An autopilot's parameters through the time of its log."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from flighttest.physics.units import Array


def held(times_s: Array, values: np.ndarray, at_s: Array) -> np.ndarray:
    """Each value holds until the next. The first also holds before its time, as parameters are logged at leisure."""
    return values[np.maximum(np.searchsorted(times_s, at_s, side="right") - 1, 0)]


class Parameters:
    def __init__(self) -> None:
        self._changes: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def __iter__(self) -> Iterator[str]:
        return iter(self._changes)

    def set(self, name: str, time_s: float, value: float) -> None:
        """NaN is a value that the log does not show."""
        self._changes[name].append((time_s if np.isfinite(time_s) else -np.inf, value))

    def at(self, name: str, time_s: Array) -> Array:
        """NaN for a parameter that the log lacks."""
        changes = sorted(self._changes.get(name, [(0.0, np.nan)]), key=lambda change: change[0])
        times_s, values = np.array(changes, dtype=float).T
        return held(times_s, values, time_s)

    def logged_s(self, name: str, time_s: Array) -> Array:
        """When the value that holds at each time was logged."""
        logged = np.sort([-np.inf, *(when_s for when_s, _ in self._changes.get(name, ()))])
        return held(logged, logged, time_s)

    def usual(self, name: str, time_s: Array, default: float) -> float:
        """The value that holds at most of these times."""
        values = self.at(name, time_s)
        known, counts = np.unique(values[np.isfinite(values)], return_counts=True)
        return float(known[counts.argmax()]) if len(known) else default
