"""A program that loads one script and prints its properties as JSON. It imports JSBSim alone, to start quickly."""

import json
import sys
from typing import Any

import jsbsim


class Complaints(jsbsim.FGLogger):
    """Keeps JSBSim's error messages and drops its chatter."""

    def __init__(self) -> None:
        super().__init__()
        self.text = ""
        self._wanted = False

    def set_level(self, level: jsbsim.LogLevel) -> None:
        self._wanted = level in (jsbsim.LogLevel.ERROR, jsbsim.LogLevel.FATAL)

    def message(self, message: str) -> None:
        if self._wanted:
            self.text = (self.text + message)[-400:]


def describe(root: str, script: str) -> dict[str, Any]:
    complaints = Complaints()
    jsbsim.set_logger(complaints)
    fdm = jsbsim.FGFDMExec(root)
    fdm.set_debug_level(0)
    try:
        if not fdm.load_script(script):
            return {"error": complaints.text}
    except jsbsim.BaseError as error:
        return {"error": f"{complaints.text} {error}"}
    access = dict(line.rsplit(" ", 1) for line in fdm.get_property_catalog() if " " in line)
    return {
        "writable": {name: "W" in modes for name, modes in access.items()},
        "values": {name: fdm[name] for name, modes in access.items() if name.startswith("ic/") and "R" in modes},
    }


if __name__ == "__main__":
    print("\n" + json.dumps(describe(*sys.argv[1:])))
