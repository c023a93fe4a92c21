"""Users' own estimators: a file beside the card, an installed module, or a package's entry point."""

import importlib
import importlib.util
import inspect
import re
import sys
import traceback
import typing
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import PathFinder
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import Field

from flighttest import scoring
from flighttest.campaign.planning.sources import Sources, own_sources
from flighttest.errors import BadKey, spelt_as, suggest
from flighttest.estimators import ESTIMATORS
from flighttest.estimators.entry import Estimator, annotation, keyword_arguments
from flighttest.language.schema import Schema

ENTRY_POINT_GROUP = "flighttest.estimators"
_modules: dict[tuple[str, str], ModuleType] = {}  # by name and the digest of its code
_siblings: set[str] = set()  # what the last of them imported from its folder


class Declaration(Schema):
    function: str = Field(description="file.py:function or module:function.")
    name: str | None = Field(None, description="Its metrics start with this. Default: the function's name.")
    role: str | None = Field(None, description="How it is scored. Default: by the function's return annotation.")


@dataclass(frozen=True)
class OwnEstimator(Estimator):
    folder: Path | None  # where its module lies, unless that is installed
    digest: str  # of its code, and of what that imports

    @property
    def module(self) -> str:
        return self.target.partition(":")[0]

    @property
    def function(self) -> Callable[..., Any]:
        return _load(self.target, self.folder, self.digest)

    def sources(self) -> Sources:
        return own_sources(self.module, self.folder)

    def arguments(self, options: Mapping[str, Any], key: str) -> dict[str, Any]:
        if self.options_schema is None:
            return keyword_arguments(self.function, options, key)
        return {"options": self.options_schema.parse(options, key)}


def registered() -> dict[str, str]:
    """The estimators of installed packages: "module:function" by name."""
    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP) if point.name not in ESTIMATORS}


def find_estimator(given: Any, roles: tuple[str, ...], card_folder: Path) -> tuple[str, Estimator]:
    """The name and entry of one item of a card's `estimators`. `roles` are those that its maneuver can score."""
    if isinstance(given, Mapping):
        return _declared(Declaration.parse(given, "estimators"), roles, card_folder)
    if ":" in given:
        return _declared(Declaration.parse({"function": given}), roles, card_folder)
    given = spelt_as(given, ESTIMATORS)
    if given in ESTIMATORS and ESTIMATORS[given].role in roles:
        return given, ESTIMATORS[given]
    if given in (installed := registered()):
        return _declared(Declaration.parse({"function": installed[given], "name": given}), roles, None)
    fitting = [*(name for name, entry in ESTIMATORS.items() if entry.role in roles), *installed]
    own = 'Name one of your own as "file.py:function".'
    raise BadKey("estimators", f"this maneuver has no estimator '{given}'. {suggest(given, fitting)} {own}")


def _declared(declared: Declaration, roles: tuple[str, ...], card_folder: Path | None) -> tuple[str, Estimator]:
    place, _, attribute = declared.function.rpartition(":")
    if not place or not attribute:
        raise BadKey("estimators", f'write {declared.function!r} as "file.py:function" or "module:function".')
    name = (declared.name or attribute.rpartition(".")[2]).lower()
    if not re.fullmatch(r"[a-z_][a-z0-9_-]*", name) or name in ESTIMATORS or name == "flight":
        remedy = f'Give it a name of letters, digits and dashes: {{ name = "mine", function = "{declared.function}" }}.'
        raise BadKey("estimators", f"'{name}' is taken or cannot name a column. {remedy}")
    module, folder = _locate(place, card_folder)
    target, digest = f"{module}:{attribute}", own_sources(module, folder).digest
    try:
        function = _load(target, folder, digest)
        inspect.signature(function).bind_partial("log")
    except (Exception, SystemExit) as error:
        raise BadKey("estimators", f"{declared.function} cannot be loaded: {describe(error)}.") from None
    summary = (inspect.getdoc(function) or declared.function).splitlines()[0]
    return name, OwnEstimator(target, _role(declared, function, roles), summary, folder, digest)


def _locate(place: str, card_folder: Path | None) -> tuple[str, Path | None]:
    """A module's name, and its folder unless it is installed."""
    importlib.invalidate_caches()
    if card_folder is not None and place.endswith(".py"):
        path = (card_folder / place).resolve()
        if not path.is_file():
            raise BadKey("estimators", f"there is no file {card_folder / place}. Paths start at the card's folder.")
        if "." in path.stem:
            raise BadKey("estimators", f"{path.name} cannot be imported. Rename it, with no dot before .py.")
        return path.stem, path.parent
    top = place.partition(".")[0]
    if card_folder is not None and PathFinder.find_spec(top, [str(card_folder.resolve())]):
        return place, card_folder.resolve()
    if not top.isidentifier() or top == "__main__" or importlib.util.find_spec(top) is None:
        raise BadKey("estimators", f"there is no module '{top}', beside the card or installed.")
    return place, None


def _role(declared: Declaration, function: Callable[..., Any], roles: tuple[str, ...]) -> str:
    results = {role: scoring.role(role).RESULT for role in roles}
    if declared.role is not None:
        if declared.role not in results:
            raise BadKey("estimators.role", f"this maneuver has no '{declared.role}'. {suggest(declared.role, roles)}")
        return declared.role
    hint = annotation(function, "return")
    for role, result in results.items():
        if any(isinstance(kind, type) and issubclass(kind, result) for kind in (hint, *typing.get_args(hint))):
            return role
    choices = ", ".join(f"-> {result.__name__} (role {role})" for role, result in results.items())
    raise BadKey(
        "estimators",
        f"{declared.function} must say what it returns. This maneuver scores: {choices}. "
        f'Annotate it so, or write {{ function = "{declared.function}", role = "{roles[0]}" }}.',
    )


@contextmanager
def importable(folder: Path | None) -> Iterator[None]:
    """Lets a user's code import its neighbours, and leaves no cache files among them."""
    if folder is None:
        yield
        return
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.append(str(folder))  # last, so that a file called random.py breaks no library
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = before


def _load(target: str, folder: Path | None, digest: str) -> Callable[..., Any]:
    module, _, attribute = target.partition(":")
    if (module, digest) not in _modules:
        _modules[module, digest] = _import_beside(module, folder, digest) if folder else importlib.import_module(module)
    found: Any = _modules[module, digest]
    for part in attribute.split("."):
        found = getattr(found, part)
    return found


def _import_beside(name: str, folder: Path, digest: str) -> ModuleType:
    """Always from the source: an earlier run in this process may have loaded other code under the same names."""
    while _siblings:
        sys.modules.pop(_siblings.pop(), None)
    before, path = set(sys.modules), folder / f"{name}.py"
    try:
        with importable(folder):
            if not path.is_file():
                return importlib.import_module(name)
            module = sys.modules[f"_own_{digest}"] = ModuleType(f"_own_{digest}")
            module.__file__ = str(path)
            exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
            return module
    finally:
        for new in sys.modules.keys() - before:
            top = new.partition(".")[0]
            if (folder / top).is_dir() or (folder / f"{top}.py").is_file():
                _siblings.update([new] if top != __name__.partition(".")[0] else [])


def describe(error: BaseException) -> str:
    """The error and where it rose, in words that are the same on any machine."""
    package = Path(__file__).parents[2]
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")]
    outside = [frame for frame in frames if not Path(frame.filename).is_relative_to(package)]
    # The user's own deepest line says more than a library's.
    own = [frame for frame in outside if Path(frame.filename).parent == Path(outside[0].filename).parent]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
