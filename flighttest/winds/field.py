"""What every wind field is: one formula that gives arrays in Python and a system in JSBSim."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flighttest.physics.units import FOOT_M, Array
from flighttest.sim.state import truth
from flighttest.sim.system import System

Let = Callable[[str, Any], Any]


class WindField(ABC):
    """Wind that depends on position and not on time."""

    @abstractmethod
    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        """The air's north, east and down velocity in m/s, for arrays or for JSBSim expressions.

        `let(name, value)` returns the value; in JSBSim it also makes it a property, computed once.
        """

    def velocity_mps(self, north_m: ArrayLike, east_m: ArrayLike, altitude_m: ArrayLike) -> Array:
        """Shape (..., 3)."""
        north, east, altitude = (np.asarray(x, dtype=float) for x in np.broadcast_arrays(north_m, east_m, altitude_m))
        parts = self.components(north, east, altitude, lambda _, value: value)
        return np.stack([np.broadcast_to(part, north.shape) for part in parts], axis=-1)

    def system(self, time_step_s: float) -> System:
        system = System("wind", "The mean wind. It goes in as a gust, which JSBSim's start-up leaves alone.")
        # JSBSim applies the wind in the next step, so it is taken where the aircraft will be then.
        north = system.let("north-m", truth("north_m") + truth("v_north_mps") * time_step_s)
        east = system.let("east-m", truth("east_m") + truth("v_east_mps") * time_step_s)
        altitude = system.let("altitude-m", truth("altitude_m") - truth("v_down_mps") * time_step_s)
        parts = self.components(north, east, altitude, system.let)
        for axis, part in zip(("north", "east", "down"), parts, strict=True):
            system.let(f"{axis}-fps", part / FOOT_M, f"atmosphere/gust-{axis}-fps")
        return system

    def __add__(self, other: "WindField") -> "WindField":
        return _Sum(self, other)


@dataclass(frozen=True)
class _Sum(WindField):
    first: WindField
    second: WindField

    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        a, b = (field.components(north_m, east_m, altitude_m, let) for field in (self.first, self.second))
        return a[0] + b[0], a[1] + b[1], a[2] + b[2]
