"""The flight-test card as written: its tests, sweeps, dispersions and requirements."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, StrictBool, StrictInt, model_validator

from flighttest.campaign.requirements import Requirement
from flighttest.errors import BadKey, InputError, suggest
from flighttest.files import bundled, bundled_names, read_toml
from flighttest.physics.schema import Schema, lower_keys


class Dispersion(Schema):
    uniform: tuple[Any, Any] = Field(description="Lowest and highest value.")


class CardTest(Schema):
    name: str = Field(min_length=1, description="Unique in the card. The test's random streams derive from it.")
    maneuver: str = Field(description="See `flighttest list`.")
    description: str = Field("", description="Shown in the report.")
    repeats: StrictInt = Field(1, ge=1, description="Cases at each sweep point.")
    pairing: StrictBool | str = Field(
        False,
        description="true: all sweep points get the same random streams. A label: so do all tests with it.",
    )
    sweep: dict[str, list[Any]] = Field(default_factory=dict, description="Values by key; all combinations fly.")
    disperse: dict[str, Dispersion] = Field(default_factory=dict, description="A distribution by key.")
    require: tuple[Requirement, ...] = ()
    # All other keys: the aircraft, the estimators and their options, and the maneuver's own.
    settings: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        own = set(cls.known_keys()) - {"settings"}
        given = lower_keys(given)
        table = {key: value for key, value in given.items() if key in own}
        for name in ("sweep", "disperse"):
            if isinstance(table.get(name), Mapping):
                table[name] = _dotted(table[name], name)
        return table | {"settings": {key: value for key, value in given.items() if key not in own}}


def _dotted(table: Mapping[str, Any], section: str, prefix: str = "") -> dict[str, Any]:
    """TOML reads an unquoted `wind.speed = …` as nested tables; here it is one key."""
    flat: dict[str, Any] = {}
    for key, value in lower_keys(table).items():
        nested = isinstance(value, Mapping) and (
            section == "sweep" or all(isinstance(v, Mapping) for v in value.values())
        )
        flat |= _dotted(value, section, f"{prefix}{key}.") if nested else {prefix + key: value}
    return flat


class CardFile(Schema):
    name: str | None = Field(None, description="The report's title. Default: the file's name.")
    description: str = Field("", description="Shown in the report.")
    seed: StrictInt = Field(1, ge=0, description="The root of every random stream.")
    units: Literal["si", "aviation"] = Field("si", description="Units of the report's plots.")
    study: str | None = Field(None, description="Adds a report section that sets the tests beside a paper.")
    test: tuple[dict[str, Any], ...] = Field(min_length=1)


@dataclass(frozen=True)
class Card:
    path: Path
    settings: CardFile
    tests: tuple[CardTest, ...]

    @property
    def name(self) -> str:
        return self.settings.name or self.path.stem


def locate_card(card: str | Path) -> Path:
    """A file, else a bundled card of that name."""
    names = bundled_names("aircraft_scripts")
    if Path(card).is_file():
        return Path(card)
    if str(card) in names:
        return bundled("aircraft_scripts") / f"{card}.toml"
    raise InputError(f"{card}: there is no such file or bundled card. {suggest(str(card), names)}")


def load_card(card: str | Path) -> Card:
    path = locate_card(card)
    table = read_toml(path)
    place = ""
    try:
        if not isinstance(lower_keys(table).get("test"), list):
            raise BadKey("test", "a card needs at least one [[test]], in double brackets, with a name and a maneuver.")
        settings = CardFile.parse(table)
        tests: list[CardTest] = []
        for number, written in enumerate(settings.test, start=1):
            place = f"test {written.get('name', number)!r}: "
            test = CardTest.parse(written)
            if any(test.name == other.name for other in tests):
                raise BadKey("name", "another test has this name. Give each its own.")
            tests.append(test)
    except BadKey as error:
        raise InputError(f"{path}: {place}{error}") from None
    return Card(path, settings, tuple(tests))
