"""Finds a JSBSim aircraft, and makes a copy of it that opens no socket and writes no file."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from lxml import etree

from flighttest.errors import InputError, suggest
from flighttest.files import MOST_XML_BYTES, read_bytes
from flighttest.physics.units import POUND_KG
from flighttest.sim.flightgear import link_flightgear

_ENGINE_FOLDERS = ("Engines", "engines", "Engine", "engine")
_SYSTEM_FOLDERS = ("Systems", "systems")
# Writing to this property makes JSBSim save a file.
SAVE_STATE = "write-state-file"


@dataclass(frozen=True)
class Model:
    """An aircraft as one XML document, plus the engine and thruster files that it names."""

    name: str
    document: bytes
    engine_files: tuple[tuple[str, bytes], ...]
    engine_count: int

    def digest(self) -> str:
        """Changes with any file that the aircraft includes, and not with the folder that holds it."""
        return hashlib.sha256(repr((self.document, self.engine_files)).encode()).hexdigest()

    def parts(self) -> set[str]:
        """The kinds of its engines and thrusters, as JSBSim's tags: piston_engine, propeller, rotor, …"""
        return {etree.fromstring(content).tag for _, content in self.engine_files}

    def capacities_kg(self) -> list[float]:
        """Of each tank; infinite where the model gives no number."""
        capacities = []
        for tank in self.find("propulsion/tank"):
            kg_per_unit = 1.0 if tank.xpath("capacity[@unit = 'KG']") else POUND_KG
            capacity = tank.xpath("number(capacity)") * kg_per_unit
            capacities.append(capacity if capacity >= 0 else math.inf)
        return capacities

    def find(self, xpath: str) -> list[etree._Element]:
        return etree.fromstring(self.document).xpath(xpath)


def stock_root() -> Path:
    spec = find_spec("jsbsim")
    if spec is None or spec.origin is None:
        raise InputError("The jsbsim package is missing. Install it with: pip install jsbsim")
    return Path(spec.origin).parent


@cache
def stock_names() -> tuple[str, ...]:
    return tuple(sorted(p.name for p in (stock_root() / "aircraft").iterdir() if (p / f"{p.name}.xml").is_file()))


def locate(model: str) -> Path:
    """The main XML file of a stock aircraft, or of the aircraft at a path."""
    if model in stock_names():
        return stock_root() / "aircraft" / model / f"{model}.xml"
    path = Path(model).resolve()
    if path.is_dir():
        return _main_file(path)
    if not path.is_file():
        raise InputError(f"there is no JSBSim aircraft '{model}'. {suggest(path.name, stock_names())}")
    return path


def _main_file(folder: Path) -> Path:
    if (named := folder / f"{folder.name}.xml").is_file():
        return named
    files = (path for path in sorted(folder.glob("*.xml")) if path.is_file() and path.stat().st_size <= MOST_XML_BYTES)
    found = [path for path in files if b"<fdm_config" in path.read_bytes()]
    if len(found) != 1:
        what = f"several aircraft ({', '.join(p.name for p in found)})" if found else "no XML file with an <fdm_config>"
        raise InputError(f"{folder}: holds {what}. Give the path of the aircraft's main XML file.")
    return found[0]


def load_model(model: str) -> Model:
    """A user's files are read anew each time, since they may have been edited."""
    return _load_stock(model) if model in stock_names() else read_model(locate(model), flightgear=True)


@cache
def _load_stock(name: str) -> Model:
    return read_model(locate(name), flightgear=True)


def read_model(path: Path, *, flightgear: bool) -> Model:
    """With `flightgear`, the levers that the model reads in FlightGear follow JSBSim's."""
    root = parse_xml(path)
    if root.tag != "fdm_config":
        raise InputError(f"{path}: not an aircraft in JSBSim's format 2: its root is <{root.tag}>, not <fdm_config>.")
    if root.find("child") is not None:
        raise InputError(f"{path}: carries a second aircraft as a <child>, which is not supported. Remove it.")
    for element in root.xpath("input | output"):
        root.remove(element)
    for section in root.xpath("*[@file]"):
        _inline(section, path.parent)
    engines: dict[str, bytes] = {}
    for part in root.xpath("propulsion//*[self::engine or self::thruster][@file]"):
        source = _find(part.get("file"), path.parent, _ENGINE_FOLDERS, "engine")
        content, stem = etree.tostring(sealed(parse_xml(source))), source.stem
        # One name in two folders, or two names that are one to a file system that ignores case.
        while any(name.lower() == f"{stem}.xml".lower() and engines.get(f"{stem}.xml") != content for name in engines):
            stem += "_"
        engines[f"{stem}.xml"] = content
        part.set("file", stem)
    count = len(root.findall("propulsion/engine"))
    if flightgear:
        link_flightgear(root, count)
    return Model(path.stem, etree.tostring(sealed(root)), tuple(sorted(engines.items())), count)


def with_systems(model: Model, system_names: Sequence[str]) -> etree._Element:
    """The aircraft's document, naming our systems ahead of its own so that they act in the same step."""
    root = etree.fromstring(model.document)
    later = root.xpath("system | autopilot | flight_control | aerodynamics")
    place = root.index(later[0]) if later else len(root)
    root[place:place] = [etree.Element("system", file=name) for name in system_names]
    return root


def parse_xml(path: Path, *, entities: bool = False) -> etree._Element:
    """Nothing is fetched. With `entities`, those whose text is in the file itself are expanded."""
    parser = etree.XMLParser(
        resolve_entities="internal" if entities else False, no_network=True, load_dtd=False, remove_pis=True
    )
    try:
        root = etree.fromstring(read_bytes(path, MOST_XML_BYTES), parser)
    except etree.XMLSyntaxError as error:
        if "depth" in str(error):  # libxml2's own limit
            raise InputError(f"{path}: nests elements deeper than the limit of 256. Is it the right file?") from None
        raise InputError(f"{path}: cannot be read as XML: {error}.") from None
    try:
        # Read back without its DOCTYPE, a document fails if it uses an entity anywhere, attributes included.
        etree.fromstring(etree.tostring(root), parser)
    except etree.XMLSyntaxError:
        raise InputError(f"{path}: XML entities are not read. Write out the text of each &name; in it.") from None
    # JSBSim ignores a default namespace, so one must not hide an element from us.
    for element in root.iter(etree.Element):
        if element.prefix is None:
            element.tag = etree.QName(element).localname
    etree.cleanup_namespaces(root)
    return root


def sealed(root: etree._Element) -> etree._Element:
    """Without sockets and log files, at any depth. The <input> and <output> of a component hold only a name."""
    for element in root.xpath("(.//input | .//output)[* or @port or @file or @type or @name]"):
        element.getparent().remove(element)
    for element in root.xpath(".//output[contains(., $name)]", name=SAVE_STATE):
        element.getparent().remove(element)
    for element in root.xpath(".//*[contains(@name, $name)]", name=SAVE_STATE):
        element.set("name", element.get("name").replace(SAVE_STATE, "unsaved-state"))
    for element in root.xpath(".//property[contains(., $name)]", name=SAVE_STATE):
        element.text = element.xpath("string()").replace(SAVE_STATE, "unsaved-state")
        del element[:]
    return root


def _inline(section: etree._Element, folder: Path) -> None:
    """Merge an included file into its section, so that the copy needs nothing outside itself."""
    included = parse_xml(_find(section.attrib.pop("file"), folder, _SYSTEM_FOLDERS, "systems"))
    # JSBSim lets the section's own <property> values override the file's.
    own = {(element.text or "").strip() for element in section.findall("property")}
    for element in included.findall("property"):
        if (element.text or "").strip() in own:
            included.remove(element)
    for key, value in included.attrib.items():
        if key not in section.attrib and key != "file":
            section.set(key, value)
    section.extend(included)


def _find(name: str, folder: Path, subfolders: Sequence[str], shared: str) -> Path:
    def candidates() -> Iterator[Path]:
        for place in (folder, *(folder / sub for sub in subfolders), folder.parent.parent / shared):  # JSBSim's order
            yield place / name
        yield stock_root() / shared / name

    for candidate in candidates():
        path = candidate if candidate.suffix == ".xml" else candidate.with_name(f"{candidate.name}.xml")
        if path.is_file():
            return path
    raise InputError(f"{folder}: the aircraft needs the file '{name}', which is neither beside it nor in JSBSim.")
