"""A log file as its readers see it."""

import re
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flighttest.errors import InputError
from flighttest.files import decode
from flighttest.logs.notes import Notes

if TYPE_CHECKING:
    from flighttest.logs.formats.text.column_map import ColumnMap

MOST_BYTES = 2_000_000_000
_HEAD_BYTES = 1 << 18
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f\ufffd]")


class Source:
    """Formats are told apart by `head` and `lines`; only a reader loads the whole file."""

    def __init__(self, path: Path, column_map: "ColumnMap | None" = None) -> None:
        self.path, self.column_map, self.notes = path, column_map, Notes()
        if not path.is_file():
            raise InputError("is a folder. Name one log file." if path.is_dir() else "there is no such file.")
        if (size := path.stat().st_size) > MOST_BYTES:
            raise InputError(
                f"is {size / 1e9:.1f} GB, and the limit is {MOST_BYTES / 1e9:g} GB. "
                "Split it into flights, or export fewer columns."
            )
        with path.open("rb") as file:
            self.head = file.read(_HEAD_BYTES)

    def as_text(self, text: str) -> "Source":
        """The same file after a reader has laid it out as delimited text."""
        laid_out = Source(self.path, self.column_map)
        laid_out.notes, laid_out.content = self.notes, text.encode()
        laid_out.head = laid_out.content[:_HEAD_BYTES]
        return laid_out

    @cached_property
    def _head_text(self) -> str:
        return decode(self.head)[0].replace("\0", "")

    @property
    def is_empty(self) -> bool:
        return not self._head_text.strip()

    @cached_property
    def is_text(self) -> bool:
        start = self._head_text[:4000]
        return len(_CONTROL.findall(start)) <= 0.02 * len(start)

    @cached_property
    def lines(self) -> list[str]:
        """The first lines of a text file."""
        return re.split(r"\r\n|\r|\n", self._head_text, maxsplit=200)[:200] if self.is_text else []

    @cached_property
    def content(self) -> bytes:
        """The whole text as UTF-8, with no NUL in it."""
        raw = self.path.read_bytes()
        if not raw.isascii() or decode(self.head)[1] != "UTF-8":
            text, encoding = decode(raw)
            raw = text.encode()
            if encoding == "Windows-1252":
                self.notes.add("assumed", "The file is not UTF-8, and was read as Windows-1252.")
        if b"\0" in raw:
            self.notes.add("dropped", "NUL bytes", raw.count(b"\0"))
            # Within the data, a run of NULs stands where text was lost: the two sides are not one line.
            raw = re.sub(rb"(?<=[\r\n])\0+|\0+(?=[\r\n]|\Z)", b"", raw.lstrip(b"\0"))
            raw = re.sub(rb"\0+", b"\n", raw)
        return raw.rstrip(b"\x1a")


def import_extra(module: str, extra: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(
            f"is {what}, which needs {library} (the '{extra}' extra). Install it with: python -m pip install {library}"
        ) from None
