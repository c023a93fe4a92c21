"""Compiles the hot loops with numba, and keeps what it compiles wherever this installation allows."""

import os
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Any], Any]:
    """A decorator. numba caches beside the source or in the home folder, and raises if it can write to neither."""

    def decorate(function: Any) -> Any:
        # numba notices an edit to the kernel's own file, but not to a kernel or a constant that it takes from a
        # neighbour. It names its cache by this name, so any edit in the folder then starts a new one.
        function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
        with suppress(RuntimeError):
            return numba.njit(function, cache=True, error_model="numpy", **options)
        with suppress(RuntimeError, OSError):
            numba.config.CACHE_DIR = str(_private_folder())  # type: ignore[attr-defined]
            return numba.njit(function, cache=True, error_model="numpy", **options)
        return numba.njit(function, error_model="numpy", **options)

    return decorate


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("[!.]*.py"))))


def load_compiler() -> None:
    """numba loads most of itself on the first call of a kernel, even a cached one."""
    compiled()(_nothing)()


def _nothing() -> int:
    return 0


def _private_folder() -> Path:
    """The cache holds code, so nobody else may write there. On Windows the temporary folder is the user's own."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"flighttest-numba-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != user or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder
