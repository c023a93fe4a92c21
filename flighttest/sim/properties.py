"""Which properties a model has. JSBSim would take a misspelt one without a word, and create it."""

import json
import subprocess
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from flighttest.errors import BadKey, InputError, suggest
from flighttest.sim.aircraft.dataflow import Dataflow, plain
from flighttest.sim.model import Model
from flighttest.sim.script import SCRIPT_FILE, Script, Start

_LOAD_LIMIT_S = 120.0
_known: dict[int, "Catalogue"] = {}


@dataclass(frozen=True)
class Catalogue:
    writable: dict[str, bool]  # by each property that JSBSim has once the files are loaded
    values: dict[str, float]  # of those under ic/
    named: frozenset[str]  # what the files mention: a model may read a property that only its user creates

    def check_readable(self, key: str, name: str, more: Iterable[str] = ()) -> None:
        known = {*self.writable, *more}
        if plain(name) not in known and plain(name) not in self.named:
            nearest = suggest(plain(name), known)
            remedy = nearest if nearest.startswith("Did") else "`jsbsim --aircraft=NAME --catalog` lists them."
            raise BadKey(key, f"the aircraft has no property '{name}'. {remedy}")

    def check_writable(self, key: str, properties: Iterable[str], more: Iterable[str] = ()) -> None:
        for name in properties:
            self.check_readable(f"{key}.{name}", name, more)
            if not self.writable.get(plain(name), True):
                raise BadKey(f"{key}.{name}", "is computed by JSBSim, and cannot be set. Set what it comes from.")


def bare_script(model: Model) -> Script:
    """One that loads the model and nothing else."""
    return Script("catalogue", model, Start(0, 0, 1000, (0, 0, 0), 0, 0, 0), [], 0.02, 1, 1.0, columns={})


def check_properties(model: Model, tables: Mapping[str, Mapping[str, float]]) -> None:
    """`tables` has properties to set, by the key that they stand under."""
    for key, properties in tables.items():
        if properties:
            catalogue(bare_script(model)).check_writable(key, properties)


def catalogue(script: Script) -> Catalogue:
    """The script is loaded in a process of its own, since a faulty file can crash JSBSim."""
    files = script.files()
    if (key := hash(tuple(files.items()))) not in _known:
        with script.in_temporary_folder() as folder:
            found = _load_apart(folder, script)
        roots = [etree.fromstring(text) for path, text in files.items() if path.endswith(".xml")]
        flow = Dataflow(roots, script.model.engine_count)
        named = frozenset([*flow.reads, *flow.declared, *flow.outputs()])
        _known[key] = Catalogue(found["writable"], found["values"], named)
    return _known[key]


def _load_apart(folder: Path, script: Script) -> Mapping[str, dict]:
    name = script.model.name
    command = [sys.executable, "-P", str(Path(__file__).with_name("catalogue_process.py")), str(folder), SCRIPT_FILE]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_LOAD_LIMIT_S)
        found = json.loads(done.stdout.splitlines()[-1])
    except (subprocess.TimeoutExpired, IndexError, ValueError):
        raise InputError(f"JSBSim crashes or hangs as it loads the {name} and its files. Check their XML.") from None
    if "error" in found:
        said = script.explain(found["error"], found["log"], found["place"]).replace(str(folder), "")
        raise InputError(f"JSBSim cannot load the {name} and its files: {said}")
    return found
