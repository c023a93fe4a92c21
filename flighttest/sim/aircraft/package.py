"""The FlightGear package around a model: its -set.xml, the initial values in it, and its scripts."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from flighttest.errors import InputError
from flighttest.files import read_text
from flighttest.sim.aircraft.dataflow import plain
from flighttest.sim.document import parse_xml

_DEEPEST_MAIN_FILE = 2  # folders below the package's root
_MOST_INCLUDES = 500
_IN_FLIGHT = re.compile(r"cruis", re.IGNORECASE)  # the name of a state that starts in the air
_SETTING = re.compile(r"""(?:setprop|interpolate|Node)\s*\(\s*["']([^"']+)["'](?:\s*,\s*(\d+\.?\d*)\s*\))?""")
_TRUTHS = {"true": 1.0, "false": 0.0}


def is_set_file(path: Path) -> bool:
    return path.name.lower().endswith("-set.xml")


def set_files(folder: Path) -> list[Path]:
    """The plainest name first: a longer one is a variant, such as the aircraft on floats."""
    return sorted(filter(is_set_file, folder.glob("*.xml")), key=lambda path: (len(path.name), path.name))


def package_root(main: Path) -> Path | None:
    return next((folder for folder in main.parents[: _DEEPEST_MAIN_FILE + 1] if set_files(folder)), None)


class Settings:
    """The properties of a -set.xml and of the files that it includes. FlightGear's own files are not there."""

    def __init__(self, path: Path) -> None:
        self.path, self._includes = path, 0
        self.texts: dict[str, str] = {}
        self._take(parse_xml(path, entities=True), "", path.parent)

    def main_file(self) -> Path | None:
        """Of the JSBSim model, if it has one."""
        if self.texts.get("/sim/flight-model", "jsb") not in ("jsb", "jsbsim") or "/sim/aero" not in self.texts:
            return None
        return self.path.parent / f"{self.texts['/sim/aero']}.xml"

    def values(self) -> dict[str, float]:
        """A package starts cold and dark, so its state for the cruise comes on top, where it has one."""
        texts = dict(self.texts)
        for key, name in self.texts.items():
            if (state := re.fullmatch(r"(/sim/state(?:\[\d+\])?)/name", key)) and _IN_FLIGHT.match(name):
                overlay = f"{state[1]}/overlay"
                texts |= {k.removeprefix(overlay): v for k, v in self.texts.items() if k.startswith(f"{overlay}/")}
        numbers = {}
        for key, text in texts.items():
            with suppress(ValueError):
                if abs(number := _TRUTHS[text] if text in _TRUTHS else float(text)) < float("inf"):
                    numbers[plain(key)] = number
        return numbers

    def _take(self, element: etree._Element, key: str, folder: Path) -> None:
        if (name := element.get("include")) and self._includes < _MOST_INCLUDES:
            self._includes += 1
            in_package = re.sub(r"^/?Aircraft/[^/]+/", "", name)
            for path in (folder / name, self.path.parent / name, self.path.parent / in_package):
                with suppress(InputError, RecursionError):  # the model flies without a file that cannot be read
                    self._take(parse_xml(path, entities=True), key, path.parent)
                    break
        following: Counter[str] = Counter()
        for child in element.iterchildren(etree.Element):
            index = int(given) if (given := child.get("n", "")).isdecimal() else following[child.tag]
            following[child.tag] = max(following[child.tag], index + 1)
            self._take(child, f"{key}/{child.tag}[{index}]" if index else f"{key}/{child.tag}", folder)
        if not following and (text := element.xpath("string()").strip()):
            self.texts[key] = text


def readable_settings(folder: Path) -> Iterator[Settings]:
    for path in set_files(folder):
        with suppress(InputError):
            yield Settings(path)


def settings_of(main: Path) -> Settings | None:
    """Those of the package's first -set.xml that flies this model."""
    root = package_root(main)
    found = readable_settings(root) if root else ()
    return next((each for each in found if str(each.main_file()).lower() == str(main).lower()), None)


class Scripted(NamedTuple):
    place: str  # the first file and line that sets a property
    constants: set[float]  # the plain numbers that it is set to anywhere


def scripts_that_set(main: Path, names: Iterable[str]) -> dict[str, Scripted]:
    """Those of the properties that the package's Nasal seems to set."""
    root, found = package_root(main) or main.parent, dict[str, Scripted]()
    wanted = {name.lstrip("/"): name for name in names}
    for path in sorted([*root.glob("*.nas"), *root.glob("*/*.nas"), *root.glob("*/*/*.nas")]):
        with suppress(InputError):
            for number, line in enumerate(read_text(path).split("\n"), start=1):
                for text, constant in _SETTING.findall(line.split("#")[0]):
                    if name := wanted.get(plain(f"/{text.lstrip('/')}").lstrip("/")):
                        place = f"{path.relative_to(root).as_posix()}, line {number}"
                        found.setdefault(name, Scripted(place, set())).constants.update(
                            [float(constant)] if constant else []
                        )
    return found
