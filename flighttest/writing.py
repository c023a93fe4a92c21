"""Writes our files so that no input is replaced, no reader sees half a file, and any text can name one."""

import hashlib
import json
import math
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from flighttest.errors import InputError

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$")


def write_atomic(path: Path, content: bytes | str) -> None:
    """Readers see the old file or the whole new one, never a part."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        # On Windows, a virus scanner or an indexer may hold either file for a moment.
        for wait_s in (0.05, 0.2, 1.0) if os.name == "nt" else ():
            with suppress(PermissionError):
                partial.replace(path)
                return
            time.sleep(wait_s)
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
