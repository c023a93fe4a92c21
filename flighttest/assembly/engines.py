"""What a script adds for the engines' sake."""

import re

from flighttest.control.actuation import actuation_system
from flighttest.control.onboard import identify
from flighttest.control.profile import Configuration, Profile
from flighttest.sim.model import RUNNING, Model
from flighttest.sim.script import Event
from flighttest.sim.system import System

_FEEDS = re.compile(rb"propulsion/tank[^<]*/(external-flow-rate|priority)|<output>\s*propulsion/tank")


def engine_restarts(model: Model, properties: dict[str, float]) -> list[Event]:
    """A model's own fuel system may not feed its engines until it has run, and they stop in JSBSim's start-up."""
    engines = model.started_engines(properties)
    if not (engines and _FEEDS.search(model.document)):
        return []
    stopped = f"{RUNNING.format(max(engines[0], 0))} eq 0"
    condition = f"{stopped}\nsimulation/sim-time-sec gt 0.1\nsimulation/sim-time-sec lt 1"
    return [Event("start an engine again", condition, {"propulsion/set-running": engine}) for engine in engines]


def lagged_thrust(
    profile: Profile, configuration: Configuration, lag_s: float | None, cap_n: float | None, every: int
) -> list[System]:
    """The system that lags and caps the thrust, if the test has a lag."""
    if lag_s is None:
        return []
    return [actuation_system(identify(profile, configuration).engines, lag_s, cap_n, every)]
