"""Whether a file may be replaced: one that we wrote may, and anyone else's may not."""

from pathlib import Path

from flighttest.report.replay import acmi, kml

_HEAD_BYTES = 400


def is_free(path: Path) -> bool:
    """True if there is no such file yet, or it is empty, or it starts with our signature."""
    if not path.exists():
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not head or kml.SIGNATURE in head or acmi.SIGNATURE in head
