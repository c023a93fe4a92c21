"""Reading users' text files, and writing ours safely."""

import codecs
import hashlib
import json
import math
import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flighttest.errors import InputError

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$")


def decode(raw: bytes) -> tuple[str, str]:
    """Text, and the name of the encoding that it came in."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", errors="replace"), "UTF-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace"), "UTF-16"
    # Without a mark, UTF-16 shows as a NUL in every other byte.
    head = raw[:200]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return raw.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace"), "UTF-16"
    try:
        return raw.decode("utf-8-sig"), "UTF-8"
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), "Windows-1252"


def read_text(path: Path) -> str:
    try:
        text, _ = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:80] if found else ""
        raise InputError(
            f"{path}: not valid TOML: {error}{f': {line!r}' if line else ''}. "
            'A quantity goes in straight quotes, as in altitude = "3000 ft", and a comment starts with #.'
        ) from None


def write_atomic(path: Path, content: bytes | str) -> None:
    """Readers see the old file or the whole new one, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def as_json_holds(value: Any) -> Any:
    """With lists for tuples, and None for a number that does not exist."""
    if isinstance(value, dict):
        return {key: as_json_holds(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json_holds(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def json_text(value: Any) -> str:
    return json.dumps(as_json_holds(value), indent=1)


def prepare_folder(out: str | Path, inputs: Iterable[str | Path | None], names: Iterable[str]) -> Path:
    """Make the folder for the files `names`, none of which may be one of the `inputs`."""
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, and --out needs a folder. Choose another.")
    given = [Path(path) for path in inputs if isinstance(path, str | Path) and Path(path).exists()]
    for target in (folder / name for name in names):
        if target.exists() and any(target.samefile(path) for path in given):
            raise InputError(f"{target}: is an input, and the results would replace it. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def safe_name(text: str) -> str:
    """A file name for any text. Texts that differ get names that differ, on every file system."""
    name = re.sub(r"[^a-z0-9_-]+", "-", text.lower()).strip("-")[:48]
    if name == text and name and not _WINDOWS_DEVICES.match(name):
        return name
    return f"{name or 'x'}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def bundled(folder: str) -> Path:
    """`aircraft_scripts` or `autopilot`: inside an installed package, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "data" / folder
    return installed if installed.is_dir() else package.parent / folder


def bundled_names(folder: str) -> list[str]:
    return sorted(path.stem for path in bundled(folder).glob("*.toml"))
