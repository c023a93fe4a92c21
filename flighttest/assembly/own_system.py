"""A user's controller that is a JSBSim system."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from lxml import etree

from flighttest.errors import BadKey, InputError
from flighttest.sim.aircraft.dataflow import plain
from flighttest.sim.document import parse_xml, sealed
from flighttest.sim.properties import Catalogue, catalogue
from flighttest.sim.script import Script
from flighttest.sim.system import System

_ROOTS = ("system", "autopilot", "flight_control")


def _read(path: Path) -> etree._Element:
    if not path.is_file():
        raise BadKey("controller", f"there is no file {path}. Paths start at the card's folder.")
    try:
        root = parse_xml(path, entities=True)
    except InputError as error:
        raise BadKey("controller", str(error)) from None
    if root.tag not in _ROOTS:
        raise BadKey("controller", f"{path}: is not a JSBSim system: its root is <{root.tag}>, not <system>.")
    return sealed(root)


def own_system(path: Path) -> System:
    return System.of("controller", _read(path))


def checked_catalogue(path: Path, bare: Script, ours: Iterable[str]) -> Catalogue:
    """The properties with this system loaded. Raises BadKey if it reads one that is not there, or moves nothing.

    `ours` are the properties that the test's other systems and its card create.
    """
    root, without = _read(path), catalogue(bare)
    try:
        found = catalogue(replace(bare, systems=[own_system(path)]))
    except InputError as error:
        raise BadKey("controller", f"{path}: {error}") from None
    # What the file itself only mentions does not count.
    there, ours = replace(found, named=without.named), list(ours)
    for element in root.xpath("channel//*[self::property or self::input or self::independentVar]"):
        if re.fullmatch(r"/?[A-Za-z_]\S*", name := (element.text or "").strip().lstrip("-")):
            there.check_readable(f"controller: {path}, line {element.sourceline}", name, ours)
    outputs = root.xpath("channel//output")
    read = {plain(text.strip().lstrip("-")) for text in root.xpath("channel//*[not(self::output)]/text()")}
    for element in outputs:
        # A name of the system's own is fine, but one beside JSBSim's commands is a slip.
        if re.fullmatch(r"fcs/.*cmd.*", name := plain(element.text or "")) and name not in read:
            without.check_readable(f"controller: {path}, line {element.sourceline}", name, ours)
    written = {plain(text) for text in root.xpath("channel//output/text() | channel/*/@name")}
    if not written & {*without.writable, *without.named, *ours}:
        example = "<output>fcs/aileron-cmd-norm</output>"
        raise BadKey("controller", f"{path}: writes no property that the aircraft has. It needs such as {example}.")
    return found
