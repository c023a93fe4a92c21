"""A program that loads one script and prints its properties as JSON. It imports JSBSim alone, to start quickly."""

import json
import os
import sys
from typing import Any

import jsbsim

# JSBSim goes on after the first, and the second only sums up an error that it has reported.
_NO_CAUSE = ("should have at least", "has problems in file")


class Complaints(jsbsim.FGLogger):
    """Keeps JSBSim's last error message, with any that follow it and name no place, and drops its chatter."""

    def __init__(self) -> None:
        super().__init__()
        self.text = ""
        self.place: tuple[str, int] | None = None  # the file and line that it speaks of
        self._wanted, self._text = False, ""
        self._place: tuple[str, int] | None = None

    def set_level(self, level: jsbsim.LogLevel) -> None:
        self._wanted, self._text, self._place = level in (jsbsim.LogLevel.ERROR, jsbsim.LogLevel.FATAL), "", None

    def file_location(self, filename: str, line: int) -> None:
        self._place = filename, line

    def message(self, message: str) -> None:
        if self._wanted:
            self._text += message

    def flush(self) -> None:
        if self._text and not any(words in self._text for words in _NO_CAUSE):
            self.text = (self._text if self._place else f"{self.text} {self._text}")[-400:]
            self.place = self._place or self.place
        self._text = ""


def describe(fdm: jsbsim.FGFDMExec, script: str, complaints: Complaints) -> dict[str, Any]:
    fdm.set_debug_level(0)
    try:
        if not fdm.load_script(script):
            return {"error": ""}
    except jsbsim.BaseError as error:
        return {"error": str(error)}
    access = dict(line.rsplit(" ", 1) for line in fdm.get_property_catalog() if " " in line)
    return {
        "writable": {name: "W" in modes for name, modes in access.items()},
        "values": {name: fdm[name] for name, modes in access.items() if name.startswith("ic/") and "R" in modes},
    }


if __name__ == "__main__":
    jsbsim.set_logger(log := Complaints())
    found = describe(loaded := jsbsim.FGFDMExec(sys.argv[1]), sys.argv[2], log)
    print("\n" + json.dumps(found | {"log": log.text, "place": log.place}), flush=True)
    os._exit(0)  # JSBSim would abort as it freed a model that reads a property which nothing sets
