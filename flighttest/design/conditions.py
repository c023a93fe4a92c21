"""What a design takes from a turn test, apart from the turn's shape."""

from dataclasses import dataclass, replace

import numpy as np

from flighttest.design.pattern import Pattern
from flighttest.physics.units import Array
from flighttest.sensors.pitot import Pitot
from flighttest.sensors.suite import Sensors
from flighttest.winds.turbulence import Turbulence


@dataclass(frozen=True)
class TurnConditions:
    altitude_m: float
    turbulence: Turbulence
    pitot: Pitot
    sensors: Sensors
    loiters: bool = False  # it circles a fixed point, and does not drift
    wind_mps: float = 0.0
    middle_mps: float = 0.0  # the true speed at which a loiter turns at its nominal rate; `over` sets it

    def over(self, slowest_mps: float, fastest_mps: float) -> "TurnConditions":
        """For that range of indicated speed."""
        return replace(self, middle_mps=self.true_speed_mps((slowest_mps + fastest_mps) / 2))

    def true_speed_mps(self, indicated_mps: float) -> float:
        return self.pitot.true_speed_mps(indicated_mps, self.altitude_m)

    def pull_mps(self, indicated_mps: float) -> float:
        """The greatest sideways acceleration at that speed, over the turn rate. In a loiter it comes downwind."""
        true_mps = self.true_speed_mps(indicated_mps)
        return (true_mps + self.wind_mps) ** 2 / self.middle_mps if self.loiters else true_mps

    def radius_m(self, pattern: Pattern) -> float:
        """Of a loiter."""
        return self.middle_mps / abs(pattern.turn_rate_radps)

    def heading_rad(self, pattern: Pattern, time_s: Array, true_mps: Array) -> Array:
        """A loiter turns by the distance flown. The wind's part in that averages out over a circle."""
        if not self.loiters:
            return pattern.heading_rad(time_s)
        return np.cumsum(true_mps * np.gradient(time_s)) / self.radius_m(pattern)
