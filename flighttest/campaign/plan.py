"""From a card to its cases. Everything that can be refused is refused here, before anything flies."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from flighttest.campaign.card import Card, CardTest, Dispersion
from flighttest.campaign.conditions import Conditions, Resolver, overridden
from flighttest.errors import BadKey, InputError
from flighttest.estimators import ESTIMATORS
from flighttest.files import safe_name
from flighttest.maneuvers.base import Setup
from flighttest.physics.randomness import derive_seed, stream

MAX_CASES = 100_000


@dataclass(frozen=True)
class Case:
    test: str
    name: str  # unique in the run, and the name of its folder
    point: int  # index of its sweep point in the test
    seed: int
    parameters: dict[str, Any]  # swept and dispersed values, in SI
    conditions: Conditions

    @property
    def setup(self) -> Setup:
        return Setup(self.conditions.profile, self.seed)

    def flight_key(self) -> str:
        """Equal for cases that fly the very same flight."""
        maneuver = self.conditions.maneuver
        keys = {key: value for key, value in maneuver.as_table().items() if key not in maneuver.observation_keys()}
        return json.dumps([self.seed, self.conditions.aircraft, type(maneuver).__name__, keys], sort_keys=True)


@dataclass(frozen=True)
class Plan:
    record: dict[str, Any]  # the resolved card, as JSON can hold it
    cases: list[Case]


def make_plan(card: Card, seed: int | None = None) -> Plan:
    root_seed = card.settings.seed if seed is None else seed
    resolver = Resolver(card.path.parent)
    cases: list[Case] = []
    tests = []
    for test in card.tests:
        try:
            count = len(cases) + test.repeats * math.prod(len(values) for values in test.sweep.values())
            if count > MAX_CASES:
                raise BadKey(
                    "sweep, repeats",
                    f"make {count:,} cases; the limit for a card is {MAX_CASES:,}. Use fewer.",
                )
            own = list(_cases(test, root_seed, resolver))
            tests.append(_test_record(test, own))
        except InputError as error:
            raise InputError(f"{card.path}: test {test.name!r}: {error}") from None
        cases += own
    by_name = {record["name"]: record for record in tests}
    for test, record in zip(card.tests, tests, strict=True):
        try:
            record["require"] = [r.resolved(record, by_name, f"require[{n}]") for n, r in enumerate(test.require, 1)]
        except InputError as error:
            raise InputError(f"{card.path}: test {test.name!r}: {error}") from None
    header = card.settings.model_dump(exclude={"test"}) | {"name": card.name, "seed": root_seed}
    return Plan(header | {"tests": tests}, cases)


def _points(test: CardTest) -> list[dict[str, Any]]:
    for key, values in test.sweep.items():
        if not values or any(values.count(value) > 1 for value in values):
            raise BadKey(f"sweep.{key}", "must list one value or more, each once.")
        if key in test.disperse:
            raise BadKey(key, "is both swept and dispersed. Choose one.")
    return [dict(zip(test.sweep, values, strict=True)) for values in itertools.product(*test.sweep.values())]


def _cases(test: CardTest, root_seed: int, resolver: Resolver) -> Iterator[Case]:
    def resolve(values: Mapping[str, Any]) -> Conditions:
        return resolver.resolve(test.maneuver, overridden(test.settings, values))

    number = 0
    for index, point in enumerate(_points(test)):
        ends = [resolve(point | {key: d.uniform[end] for key, d in test.disperse.items()}) for end in (0, 1)]
        observed = ("estimators", "options", *ends[0].maneuver.observation_keys())
        flown = {key: _si(_value(ends[0], key)) for key in point if key.split(".")[0] not in observed}
        label = test.pairing if isinstance(test.pairing, str) else test.name
        for repeat in range(test.repeats):
            seed = derive_seed(root_seed, label, {} if test.pairing else flown, repeat)
            drawn = {key: _draw(key, test.disperse[key], ends, seed) for key in test.disperse}
            conditions = resolve(point | drawn) if drawn else ends[0]
            number += 1
            parameters = {key: _si(_value(conditions, key)) for key in point | drawn}
            case = Case(test.name, f"{safe_name(test.name)}-{number:04d}", index, seed, parameters, conditions)
            conditions.maneuver.check(case.setup)
            yield case


def _draw(key: str, dispersion: Dispersion, ends: list[Conditions], seed: int) -> Any:
    low, high = (_value(conditions, key) for conditions in ends)
    if not isinstance(_si(low), float) or _si(low) > _si(high):
        raise BadKey(f"disperse.{key}", "uniform needs a key that takes any number, and the lower value first.")
    value = stream(seed, f"disperse {key}").uniform(_si(low), _si(high))
    return f"{value!r} {low.split()[1]}" if isinstance(low, str) else value


def _value(conditions: Conditions, key: str) -> Any:
    """What a dotted key resolved to."""
    value: Any = conditions.as_table()
    value["options"] = {
        name: ESTIMATORS[name].arguments(table, name)["options"].as_table()
        for name, table in conditions.options.items()
        if table
    }
    for part in key.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def _si(value: Any) -> Any:
    """A resolved value as a cell of cases.csv."""
    if isinstance(value, str) and len(words := value.split()) == 2:
        try:
            return float(words[0])
        except ValueError:
            return value
    return json.dumps(value) if isinstance(value, list | dict) else value


def _test_record(test: CardTest, cases: list[Case]) -> dict[str, Any]:
    first_at = {case.point: case for case in reversed(cases)}
    points = [
        {
            "written": written,
            "values": {key: first_at[index].parameters[key] for key in written},
            "estimators": list(first_at[index].conditions.estimators),
            "first_seed": first_at[index].seed,
        }
        for index, written in enumerate(_points(test))
    ]
    metrics = {name: text for case in first_at.values() for name, text in case.conditions.metrics().items()}
    warnings = [text for case in first_at.values() for text in case.conditions.maneuver.warnings(case.setup)]
    estimators = [name for case in reversed(first_at.values()) for name in case.conditions.estimators]
    return {
        "name": test.name,
        "maneuver": test.maneuver,
        "description": test.description,
        "repeats": test.repeats,
        "pairing": test.pairing,
        "settings": cases[0].conditions.as_table(),
        "sweep": test.sweep,
        "disperse": {key: dispersion.as_table() for key, dispersion in test.disperse.items()},
        "points": points,
        "roles": {name: ESTIMATORS[name].role for name in estimators},
        "metrics": metrics,
        "warnings": list(dict.fromkeys(warnings)),
    }
