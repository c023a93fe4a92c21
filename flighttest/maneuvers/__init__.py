"""Maneuvers: each is the keys of a test, the script that flies them, and the way that flight is observed."""

from flighttest.maneuvers.approach import Approach
from flighttest.maneuvers.base import Maneuver
from flighttest.maneuvers.cruise import Cruise
from flighttest.maneuvers.legs import Legs
from flighttest.maneuvers.turn import Turn

MANEUVERS: dict[str, type[Maneuver]] = {
    "turn": Turn,
    "legs": Legs,
    "cruise": Cruise,
    "approach": Approach,
}
