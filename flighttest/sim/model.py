"""Finds a JSBSim aircraft, and makes a copy of it that opens no socket and writes no file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from lxml import etree

from flighttest.errors import InputError, suggest

_ENGINE_FOLDERS = ("Engines", "engines", "Engine", "engine")
_SYSTEM_FOLDERS = ("Systems", "systems")


@dataclass(frozen=True)
class Model:
    """An aircraft as one XML document, plus the engine and thruster files that it names."""

    name: str
    document: bytes
    engine_files: tuple[tuple[str, bytes], ...]
    engine_count: int


def stock_root() -> Path:
    spec = find_spec("jsbsim")
    if spec is None or spec.origin is None:
        raise InputError("The jsbsim package is missing. Install it with: pip install jsbsim")
    return Path(spec.origin).parent


def stock_names() -> list[str]:
    return sorted(p.name for p in (stock_root() / "aircraft").iterdir() if (p / f"{p.name}.xml").is_file())


def locate(model: str) -> Path:
    """The main XML file of a stock aircraft, or of the aircraft at a path."""
    if model in stock_names():
        return stock_root() / "aircraft" / model / f"{model}.xml"
    path = Path(model)
    path = path / f"{path.resolve().name}.xml" if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"there is no JSBSim aircraft '{model}'. {suggest(model, stock_names())}")
    return path


@lru_cache(maxsize=16)
def load_model(model: str) -> Model:
    path = locate(model)
    root = parse_xml(path)
    if root.tag != "fdm_config":
        raise InputError(f"{path}: not a JSBSim aircraft: its root is <{root.tag}>, not <fdm_config>.")
    for element in root.xpath("input | output"):
        root.remove(element)
    for section in root.xpath("*[@file]"):
        _inline(section, path.parent)
    engines = {}
    for part in root.xpath("propulsion//*[self::engine or self::thruster][@file]"):
        source = _find(part.get("file"), path.parent, _ENGINE_FOLDERS, "engine")
        part.set("file", source.stem)
        engines[source.name] = etree.tostring(parse_xml(source))
    count = len(root.findall("propulsion/engine"))
    return Model(path.stem, etree.tostring(root), tuple(sorted(engines.items())), count)


def with_systems(model: Model, system_names: Sequence[str]) -> etree._Element:
    """The aircraft's document, naming our systems ahead of its own so that they act in the same step."""
    root = etree.fromstring(model.document)
    later = root.xpath("system | autopilot | flight_control | aerodynamics")
    place = root.index(later[0]) if later else len(root)
    root[place:place] = [etree.Element("system", file=name) for name in system_names]
    return root


def parse_xml(path: Path) -> etree._Element:
    """Entities are not expanded and nothing is fetched."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, remove_pis=True)
    try:
        root = etree.fromstring(path.read_bytes(), parser)
    except (OSError, etree.XMLSyntaxError) as error:
        raise InputError(f"{path}: cannot be read as XML: {error}.") from None
    for entity in root.iter(etree.Entity):
        raise InputError(f"{path}: line {entity.sourceline}: XML entities are not read. Write out {entity.text}.")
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
        for place in (*(folder / sub for sub in subfolders), folder, folder.parent.parent / shared):
            yield place / name
        yield stock_root() / shared / name

    for candidate in candidates():
        path = candidate if candidate.suffix == ".xml" else candidate.with_name(f"{candidate.name}.xml")
        if path.is_file():
            return path
    raise InputError(f"{folder}: the aircraft needs the file '{name}', which is neither beside it nor in JSBSim.")
