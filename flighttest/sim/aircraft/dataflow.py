"""Which properties a model reads, which it computes, and what each computed one depends on."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from lxml import etree

_NAME = re.compile(r"(?<![\w.])/?[A-Za-z_][\w./\[\]#-]*")
_STEP = r"[A-Za-z_][\w.-]*(\[\d+\][\w.-]*)?"  # JSBSim needs no slash after an index
_WELL_FORMED = re.compile(rf"/?{_STEP}(/{_STEP})*")
_THRUST = re.compile(r"thrust|engine|motor|prop|fan|jet", re.IGNORECASE)
_PROSE = {"fileheader", "description", "documentation", "tableData"}
# In these a word is a name even with no slash in it.
_NAMING = {"property", "p", "input", "independentVar", "trigger", "test", "condition", "default", "channel"}
_COMPARISONS = ("eq", "ne", "nq", "gt", "ge", "lt", "le")
_SECTIONS = {
    "metrics", "mass_balance", "ground_reactions", "external_reactions", "buoyant_forces", "propulsion", "system",
    "autopilot", "flight_control", "aerodynamics",
}  # fmt: skip


def plain(name: str) -> str:
    """The one spelling of a property that JSBSim's catalogue uses."""
    return re.sub(r"\](?=\w)", "]/", name.strip()).removeprefix("/fdm/jsbsim/").replace("[0]", "")


class Dataflow:
    """Of an aircraft's merged document and its engine files. All names are `plain`."""

    def __init__(self, roots: Sequence[etree._Element], engine_count: int) -> None:
        self.roots, self._engines = roots, range(engine_count)
        self.reads: dict[str, list[etree._Element]] = {}  # the elements that read each
        self.declared: dict[str, etree._Element] = {}  # JSBSim keeps the first declaration
        self._writers: dict[str, list[etree._Element]] = defaultdict(list)
        for root in roots:
            for name, element in self._read_under(root):
                self.reads.setdefault(name, []).append(element)
            for element in filter(_declares, root.iter("property")):
                self.declared.setdefault(plain(element.text or ""), element)
            for writer in root.xpath(".//channel/* | .//function[@name or @copyto] | .//table[@name]"):
                for name in self._outputs(writer):
                    self._writers[name].append(writer)

    def writes(self, name: str) -> bool:
        return name in self._writers

    def inputs(self) -> list[str]:
        """What it reads and does not compute: JSBSim's own properties, and those of a host simulator."""
        return [name for name in self.reads if name not in self._writers]

    def outputs(self) -> list[str]:
        return list(self._writers)

    def thrusts(self) -> list[etree._Element]:
        """The external forces that by their names are thrust."""
        return [
            each for each in self.roots[0].iterfind("external_reactions/force") if _THRUST.search(each.get("name", ""))
        ]

    def force_inputs(self) -> list[str]:
        """The sizes of those that only a host can set."""
        forces = (each.get("name") for each in self.thrusts() if each.find("function") is None)
        names = (f"external_reactions/{name}/magnitude" for name in forces)
        return [name for name in names if not self.writes(name)]

    def upstream(self, elements: Iterable[etree._Element] = (), names: Iterable[str] = ()) -> list[str]:
        """The properties on which those elements and names depend, the nearest first."""
        found = dict.fromkeys([*names, *(name for each in elements for name, _ in self._read_under(each))])
        waiting = list(found)
        for computed in waiting:
            for writer in self._writers.get(computed, ()):
                gates = [plain(gate) for gate in writer.xpath("parent::channel/@execute")]
                for name in [*gates, *(name for name, _ in self._read_under(writer))]:
                    if name not in found:
                        found[name] = None
                        waiting.append(name)
        return waiting

    def is_factor(self, name: str) -> bool:
        """Whether a zero in it makes some product zero."""
        return any(each.tag == "gain" or each.getparent().tag == "product" for each in self.reads.get(name, ()))

    def is_switch(self, name: str) -> bool:
        """Whether it is only ever tested, so that its size does not matter."""
        tests = ("test", "condition", "channel")
        return all(
            each.tag in tests or each.getparent().tag in ("and", "or", "not", *_COMPARISONS)
            for each in self.reads[name]
        )

    def switched_on(self, name: str) -> float:
        """A value that passes the model's tests of it: 1, unless they ask for more, as of a hydraulic pressure."""
        tested = (each for each in self.reads[name] if each.tag in ("test", "condition"))
        texts = " ".join(plain(word) for each in tested for word in each.xpath("string()").split())
        tests = re.findall(rf"{re.escape(name)}\s+(\S+)\s+(\d+\.?\d*)", texts)
        bounds = [float(value) for test, value in tests if test.lower() not in ("eq", "==", "ne", "!=")]
        return 1.5 * max(bounds) if bounds and max(bounds) > 1 else 1.0

    def _read_under(self, element: etree._Element) -> Iterator[tuple[str, etree._Element]]:
        if element.tag in _PROSE or element.tag == "output" or _declares(element):
            return
        text = " ".join([element.text or "", *(child.tail or "" for child in element)])
        if element.tag in ("test", "default", "channel"):
            text = f"{text} {element.get('value', '')} {element.get('execute', '')}"
        if "/" in text or element.tag in _NAMING:
            for word in _NAME.findall(text):
                if "/" in word or (element.tag in _NAMING and word.lower() not in _COMPARISONS):
                    yield from ((name, element) for name in self._spelt(word))
        for child in element.iterchildren(etree.Element):
            yield from self._read_under(child)

    def _outputs(self, writer: etree._Element) -> Iterator[str]:
        name = writer.get("name", "").strip()
        if name and "/" not in name and writer.getparent().tag == "channel":  # "Pitch Sum" is fcs/pitch-sum
            name = "fcs/" + re.sub(r"\s", "-", name.lower())
        for word in (name, writer.get("copyto", ""), *(each.text or "" for each in writer.iterfind("output"))):
            yield from self._spelt(word.strip())

    def _spelt(self, word: str) -> list[str]:
        """In an engine's file, # stands for the engine's number."""
        names = [word.replace("#", str(engine)) for engine in self._engines] if "#" in word else [word]
        return [plain(name) for name in names if _WELL_FORMED.fullmatch(name)]


def _declares(element: etree._Element) -> bool:
    parent = element.getparent()
    return element.tag == "property" and (parent.tag in _SECTIONS or parent.tag.endswith("_engine"))
