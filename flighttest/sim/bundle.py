"""A user's JSBSim script with the aircraft and the initial conditions that it names, sealed as an aircraft is."""

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from flighttest.errors import InputError, suggest
from flighttest.sim.document import SAVE_STATE, parse_xml, sealed
from flighttest.sim.expression import text_element
from flighttest.sim.model import Model, read_model, stock_names, stock_root

_OF_AN_OUTPUT = re.compile(r"simulation/(?:output|input)(?:\[\d+\])?/[\w-]+")
_USUAL_STEP_S = 1 / 120  # JSBSim's own


@dataclass(frozen=True)
class Bundle:
    document: bytes
    model: Model
    start: bytes  # the initial conditions
    start_s: float
    end_s: float
    time_step_s: float

    def digest(self) -> str:
        return hashlib.sha256(repr((self.document, self.start, self.model.digest())).encode()).hexdigest()

    def files(self, script_name: str) -> dict[str, bytes]:
        """A folder from which `load_bundle` reads the script of this name again."""
        use = etree.fromstring(self.document).find("use")
        folder = f"aircraft/{use.get('aircraft')}"
        return {
            script_name: self.document,
            f"{folder}/{self.model.name}.xml": self.model.document,
            f"{folder}/{use.get('initialize')}.xml": self.start,
            **{f"{folder}/Engines/{name}": content for name, content in self.model.engine_files},
        }


def find_script(given: str, folder: Path) -> Path:
    """From the card's folder, else among JSBSim's own."""
    for root in (folder, stock_root(), stock_root() / "scripts"):
        for path in (root / given, root / f"{given}.xml"):
            if path.is_file():
                return path.resolve()
    nearby = {f"scripts/{path.name}" for path in (stock_root() / "scripts").glob("*.xml")}
    nearby |= {(Path(given).parent / path.name).as_posix() for path in (folder / given).parent.glob("*.xml")}
    nearest = suggest(given, nearby)
    cause = f"there is no file {folder / given}. Paths start at the card's folder."
    raise InputError(f"{cause} {nearest}" if nearest.startswith("Did") else cause)


def load_bundle(path: Path, card_folder: Path) -> Bundle:
    root = parse_xml(path, entities=True)
    use, run = root.find("use"), root.find("run")
    if root.tag != "runscript":
        raise InputError(f"{path}: is not a JSBSim script: its root is <{root.tag}>, not <runscript>.")
    if use is None or run is None or not (use.get("aircraft") and use.get("initialize")):
        raise InputError(f'{path}: needs a <run>, and a <use aircraft="…" initialize="…"/>.')
    for element in run.xpath("event/set[not(@value) and not(function)]"):
        raise InputError(f"{path}, line {element.sourceline}: a <set> needs a value or a <function>.")
    start_s, end_s, step_s = (
        _number(path, run, *each) for each in (("start", 0.0), ("end", math.nan), ("dt", _USUAL_STEP_S))
    )
    if not (step_s > 0 and end_s > start_s):
        raise InputError(f"{path}, line {run.sourceline}: <run> needs a dt above zero, and an end after its start.")
    aircraft = _find_aircraft(path, use.get("aircraft"), [path.parent.parent, path.parent, card_folder, stock_root()])
    start = aircraft.parent / use.get("initialize")
    start = start if start.suffix == ".xml" else start.with_name(f"{start.name}.xml")
    if not start.is_file():
        remedy = suggest(start.stem, [each.stem for each in aircraft.parent.glob("*.xml")])
        raise InputError(f"{path}, line {use.sourceline}: there are no initial conditions {start}. {remedy}")
    for element in root.xpath("input | output | run/event/set[contains(@name, $name)]", name=SAVE_STATE):
        element.getparent().remove(element)
    model = read_model(aircraft, adapt=False)
    # An output has properties, such as its rate. A script that sets them must still find them.
    for name in sorted(set(_OF_AN_OUTPUT.findall(etree.tostring(root).decode()))):
        run.insert(0, text_element("property", name))
    use.attrib.update([("aircraft", model.name), ("initialize", "flighttest-start")])
    conditions = etree.tostring(sealed(parse_xml(start, entities=True)))
    return Bundle(etree.tostring(sealed(root)), model, conditions, start_s, end_s, step_s)


def _number(path: Path, run: etree._Element, name: str, usual: float) -> float:
    try:
        value = float(run.get(name, usual))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}, line {run.sourceline}: <run> needs a number as its {name}.")
    return value


def _find_aircraft(script: Path, name: str, roots: Sequence[Path]) -> Path:
    """JSBSim looks for aircraft/NAME/NAME.xml under its root, which we are not told."""
    places = [root / folder / name for root in roots for folder in ("aircraft", ".")]
    for place in places:
        if (path := place / f"{Path(name).name}.xml").is_file():
            return path
    raise InputError(
        f"{script}: its aircraft '{name}' is not in {places[0].parent}, beside it or the card, or in JSBSim. "
        + suggest(name, stock_names())
    )
