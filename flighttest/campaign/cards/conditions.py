"""One case's keys with all defaults filled in and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flighttest import scoring
from flighttest.campaign.cards.card import CardTest
from flighttest.campaign.cards.own import find_estimator
from flighttest.control.profile import Profile
from flighttest.errors import BadKey, suggest
from flighttest.estimators.entry import Estimator
from flighttest.language.schema import Schema, lower_keys, merged
from flighttest.maneuvers import MANEUVERS
from flighttest.maneuvers.base import Maneuver
from flighttest.sensors.suite import REALISTIC
from flighttest.tuning.store import aircraft_name, find_profile

# `turbulence = "light"` stands for `turbulence = { severity = "light" }`.
_SHORTHANDS = {"turbulence": "severity", "sensors": "preset", "field": "kind"}
_CASE_KEYS = ("aircraft", "estimators", "options")


@dataclass(frozen=True)
class Conditions:
    kind: str  # the maneuver's name
    aircraft: str
    profile: Profile
    maneuver: Maneuver
    estimators: dict[str, Estimator]
    options: dict[str, dict[str, Any]]  # by estimator; resolved, with quantities in SI

    @property
    def roles(self) -> dict[str, str]:
        return {name: estimator.role for name, estimator in self.estimators.items()}

    def as_table(self) -> dict[str, Any]:
        """As a card would give them."""
        own = {"aircraft": self.aircraft, "estimators": list(self.estimators), "options": self.options}
        return own | self.maneuver.as_table()

    def metrics(self) -> dict[str, str]:
        """The meaning of every metric that such a case gives, by its column in cases.csv."""
        sources = {"flight": self.maneuver.metrics}
        sources |= {name: scoring.role(role).METRICS for name, role in self.roles.items()}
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
    """Turns a card's keys into Conditions, reading each profile and estimator once."""

    def __init__(self, card_folder: Path) -> None:
        self.card_folder = card_folder
        self._profiles: dict[str, Profile] = {}
        self._estimators: dict[tuple[str, str], tuple[str, Estimator]] = {}
        self._last: tuple[str, Conditions] | None = None

    def resolve(self, maneuver: str, settings: Mapping[str, Any]) -> Conditions:
        asked = repr((maneuver, settings))
        if self._last is None or self._last[0] != asked:  # the repeats of a point all ask the same
            self._last = asked, self._resolve(maneuver, settings)
        return self._last[1]

    def _resolve(self, maneuver: str, settings: Mapping[str, Any]) -> Conditions:
        if maneuver not in MANEUVERS:
            raise BadKey("maneuver", f"there is no maneuver '{maneuver}'. {suggest(maneuver, MANEUVERS)}")
        kind = MANEUVERS[maneuver]
        keys = _expanded(settings)
        known = {*kind.known_keys(), *_CASE_KEYS, *CardTest.known_keys()} - {"settings"}
        for key in keys.keys() - known:
            raise BadKey(key, f"unknown key for a {maneuver}. {suggest(key, known)}")
        aircraft = aircraft_name(str(keys.pop("aircraft", kind.default_aircraft)), self.card_folder)
        estimators = self._find_estimators(keys.pop("estimators", kind.default_estimators), maneuver)
        options = _options(keys.pop("options", {}), estimators)
        if aircraft not in self._profiles:
            self._profiles[aircraft] = find_profile(aircraft, self.card_folder)
        profile = self._profiles[aircraft]
        keys = merged(merged(kind.defaults(profile), _expanded(profile.defaults.get(maneuver, {}))), keys)
        keys["sensors"] = _with_preset(keys.get("sensors", {}), kind.default_sensors)
        return Conditions(maneuver, aircraft, profile, kind.parse(keys, folder=self.card_folder), estimators, options)

    def _find_estimators(self, listed: Any, maneuver: str) -> dict[str, Estimator]:
        if not isinstance(listed, list | tuple) or not all(isinstance(given, str | Mapping) for given in listed):
            raise BadKey("estimators", f'must be a list of names, as in ["triangle"], but is {listed!r}.')
        found: dict[str, Estimator] = {}
        for given in listed:
            if (key := (maneuver, repr(given))) not in self._estimators:
                self._estimators[key] = find_estimator(given, MANEUVERS[maneuver].roles, self.card_folder)
            name, estimator = self._estimators[key]
            if found.setdefault(name, estimator) != estimator:
                raise BadKey("estimators", f'two are called \'{name}\'. Write one as {{ name = "…", function = "…" }}.')
        return found


def _with_preset(given: Mapping[str, Any], default: dict[str, Any]) -> dict[str, Any]:
    preset = str(lower_keys(given).get("preset")).strip().lower()
    if preset == "realistic":
        default = merged(default, REALISTIC)
    elif preset == "ideal":
        default = {key: {} if isinstance(value, Mapping) else value for key, value in default.items()}
    return merged(default, given)


def _options(options: Any, estimators: dict[str, Estimator]) -> dict[str, dict[str, Any]]:
    if not isinstance(options, Mapping) or not all(isinstance(table, Mapping) for table in options.values()):
        raise BadKey("options", "must hold a table per estimator, as in [test.options.calibration].")
    resolved = {}
    for name, table in lower_keys(options).items():
        if name not in estimators:
            raise BadKey(f"options.{name}", f"is not among this test's estimators. {suggest(name, estimators)}")
        given = lower_keys(table)
        parsed = estimators[name].arguments(given, f"options.{name}").get("options")
        # Only the keys that were given, so that an estimator can still tell them from its defaults.
        resolved[name] = (
            {k: v for k, v in parsed.as_table().items() if k in given} if isinstance(parsed, Schema) else given
        )
    return resolved
