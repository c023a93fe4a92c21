"""One case's keys with all defaults filled in and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flighttest import scoring
from flighttest.campaign.card import CardTest
from flighttest.control.profile import Profile, find_profile
from flighttest.errors import BadKey, suggest
from flighttest.estimators import ESTIMATORS
from flighttest.maneuvers import MANEUVERS
from flighttest.maneuvers.base import Maneuver
from flighttest.physics.schema import lower_keys, merged
from flighttest.sensors.suite import REALISTIC

# `turbulence = "light"` stands for `turbulence = { severity = "light" }`.
_SHORTHANDS = {"turbulence": "severity", "sensors": "preset"}
_CASE_KEYS = ("aircraft", "estimators", "options")


@dataclass(frozen=True)
class Conditions:
    aircraft: str
    profile: Profile
    maneuver: Maneuver
    estimators: tuple[str, ...]
    options: dict[str, dict[str, Any]]  # by estimator

    def as_table(self) -> dict[str, Any]:
        """As a card would give them."""
        own = {"aircraft": self.aircraft, "estimators": list(self.estimators), "options": self.options}
        return own | self.maneuver.as_table()

    def metrics(self) -> dict[str, str]:
        """The meaning of every metric that such a case gives, by its column in cases.csv."""
        sources = {"flight": self.maneuver.metrics}
        sources |= {name: scoring.role(ESTIMATORS[name].role).METRICS for name in self.estimators}
        return {f"{source}.{name}": text for source, table in sources.items() for name, text in table.items()}


def overridden(settings: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A test's keys with some replaced. `values` is by dotted key."""
    result = _expanded(settings)
    for key, value in values.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        result = merged(result, _expanded(value))
    return result


def _expanded(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: {_SHORTHANDS[key]: value} if key in _SHORTHANDS and not isinstance(value, Mapping) else value
        for key, value in settings.items()
    }


class Resolver:
    """Turns a card's keys into Conditions, reading each profile once."""

    def __init__(self, card_folder: Path) -> None:
        self.card_folder = card_folder
        self._profiles: dict[str, Profile] = {}

    def resolve(self, maneuver: str, settings: Mapping[str, Any]) -> Conditions:
        if maneuver not in MANEUVERS:
            raise BadKey("maneuver", f"there is no maneuver '{maneuver}'. {suggest(maneuver, MANEUVERS)}")
        kind = MANEUVERS[maneuver]
        keys = _expanded(settings)
        known = {*kind.known_keys(), *_CASE_KEYS, *CardTest.known_keys()} - {"settings"}
        for key in keys.keys() - known:
            raise BadKey(key, f"unknown key for a {maneuver}. {suggest(key, known)}")
        aircraft = str(keys.pop("aircraft", kind.default_aircraft))
        estimators = _estimators(keys.pop("estimators", kind.default_estimators), kind)
        options = _options(keys.pop("options", {}), estimators)
        if aircraft not in self._profiles:
            self._profiles[aircraft] = find_profile(aircraft, self.card_folder)
        profile = self._profiles[aircraft]
        keys = merged(merged(kind.defaults(profile), _expanded(profile.defaults.get(maneuver, {}))), keys)
        keys["sensors"] = _with_preset(keys.get("sensors", {}), kind.default_sensors)
        return Conditions(aircraft, profile, kind.parse(keys, folder=self.card_folder), estimators, options)


def _with_preset(given: Mapping[str, Any], default: dict[str, Any]) -> dict[str, Any]:
    preset = lower_keys(given).get("preset")
    if preset == "realistic":
        default = merged(default, REALISTIC)
    elif preset == "ideal":
        default = {key: {} if isinstance(value, Mapping) else value for key, value in default.items()}
    return merged(default, given)


def _estimators(names: Any, kind: type[Maneuver]) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise BadKey("estimators", f'must be a list of names, as in ["triangle"], but is {names!r}.')
    fitting = [name for name, estimator in ESTIMATORS.items() if estimator.role in kind.roles]
    for name in names:
        if name not in fitting:
            raise BadKey("estimators", f"this maneuver has no estimator '{name}'. {suggest(name, fitting)}")
    return tuple(dict.fromkeys(names))


def _options(options: Any, estimators: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    if not isinstance(options, Mapping) or not all(isinstance(table, Mapping) for table in options.values()):
        raise BadKey("options", "must hold a table per estimator, as in [test.options.calibration].")
    for name, table in options.items():
        if name not in estimators:
            raise BadKey(f"options.{name}", f"is not among this test's estimators. {suggest(name, estimators)}")
        ESTIMATORS[name].arguments(table, f"options.{name}")
    return dict(options)
