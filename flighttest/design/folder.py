"""A design's folder. Its summary lists what was written, so that a later design replaces those files and no others."""

import contextlib
import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from flighttest.errors import InputError
from flighttest.files import parse_json, read_text
from flighttest.writing import json_text, write_atomic

FORMAT_VERSION = 1
SUMMARY, REPORT, PILOT_CARD, CARD, GRIDS = "summary.json", "report.html", "pilot-card.html", "card.toml", "grids"
MISSION = "mission.waypoints"


class Folder:
    def __init__(self, path: Path, overwrite: bool) -> None:
        """Refuses, before any work, a folder in which a design would replace a file of the user's."""
        self.path, self.overwrite = path, overwrite
        for folder in (path, path / GRIDS):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: is a file, where a folder is needed. Choose another --out.")
        self._check([SUMMARY, REPORT, PILOT_CARD, CARD])
        path.mkdir(parents=True, exist_ok=True)

    def write(self, files: Mapping[str, str | Callable[[Path], None]], summary: dict[str, Any]) -> None:
        """`files` has a text or a writer by relative path. An earlier design's other files go, unless edited."""
        self._check(list(files))
        for name in self._ours() - {SUMMARY, *files}:
            (self.path / name).unlink()
        (self.path / GRIDS).mkdir(exist_ok=True)
        for name, content in files.items():
            if isinstance(content, str):
                write_atomic(self.path / name, content)
            else:
                content(self.path / name)
        written = {name: _digest((self.path / name).read_bytes()) for name in files}
        stored = {"format_version": FORMAT_VERSION} | summary | {"design_files": written}
        write_atomic(self.path / SUMMARY, json_text(stored))

    def _check(self, names: list[str]) -> None:
        ours = self._ours()
        for name in names:
            if (self.path / name).exists() and name not in ours and not self.overwrite:
                raise InputError(
                    f"{self.path / name}: was edited, or is not a design's, and was left as it is. "
                    "Choose another --out, or give --overwrite."
                )

    def _ours(self) -> set[str]:
        """The files that are still as a design wrote them."""
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            written = parse_json(read_text(self.path / SUMMARY), SUMMARY)["design_files"]
            present = [*self.path.glob("*"), *self.path.glob(f"{GRIDS}/*")]
            names = {path.relative_to(self.path).as_posix() for path in present if path.is_file()} & written.keys()
            return {SUMMARY, *(name for name in names if _digest((self.path / name).read_bytes()) == written[name])}
        return set()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
