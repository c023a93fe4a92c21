"""What a design takes from a turn test, apart from the turn's shape."""

from dataclasses import dataclass

from flighttest.sensors.pitot import Pitot
from flighttest.sensors.suite import Sensors
from flighttest.winds.turbulence import Turbulence


@dataclass(frozen=True)
class TurnConditions:
    altitude_m: float
    turbulence: Turbulence
    pitot: Pitot
    sensors: Sensors

    def true_speed_mps(self, indicated_mps: float) -> float:
        return self.pitot.true_speed_mps(indicated_mps, self.altitude_m)
