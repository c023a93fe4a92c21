"""Real JSBSim flights for tests, each flown once per process."""

import json
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd

from flighttest.campaign.cards.conditions import Resolver
from flighttest.maneuvers.base import Maneuver, Setup


@dataclass(frozen=True)
class Flown:
    maneuver: Maneuver
    setup: Setup
    flight: pd.DataFrame

    @property
    def truth(self):
        return self.maneuver.truth(self.flight, self.setup)

    @property
    def log(self):
        return self.maneuver.observe(self.flight, self.setup)

    @property
    def metrics(self):
        return self.maneuver.score(self.truth, self.setup).metrics


def prepare(maneuver, seed=2, **keys):
    """The maneuver and setup for a card's keys."""
    conditions = Resolver(Path()).resolve(maneuver, {"estimators": [], **keys})
    return conditions.maneuver, Setup(conditions.profile, seed)


def fly(maneuver, seed=2, **keys):
    """Calls that differ only in how the flight is observed share one flight."""
    prepared, setup = prepare(maneuver, seed, **keys)
    flown = {key: value for key, value in keys.items() if key not in prepared.observation_keys()}
    return Flown(prepared, setup, _flight(maneuver, seed, json.dumps(flown, sort_keys=True)).copy())


@cache
def _flight(name, seed, keys):
    maneuver, setup = prepare(name, seed, **json.loads(keys))
    script = maneuver.script(setup)
    with tempfile.TemporaryDirectory() as folder:
        script.write(Path(folder))
        return maneuver.fly(Path(folder), script, setup)
