"""Flies a script's folder in this process and records its truth."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import jsbsim
import numpy as np
import pandas as pd
from lxml import etree

from flighttest.errors import FlightFailure
from flighttest.sim.script import SCRIPT_FILE, Script

_UNLOGGED_FILE = "run-unlogged.xml"


class _Complaints(jsbsim.FGLogger):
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


class Simulation:
    """A loaded script at its first instant."""

    def __init__(self, fdm: jsbsim.FGFDMExec) -> None:
        self.fdm = fdm
        self.step: Callable[[], bool] = fdm.run

    def reader(self, name: str) -> Callable[[], float]:
        return self._node(name).get_double_value

    def writer(self, name: str) -> Callable[[float], object]:
        return self._node(name).set_double_value

    def _node(self, name: str) -> jsbsim.FGPropertyNode:
        node = self.fdm.get_property_manager().get_node(name)
        if node is None:
            raise FlightFailure(f"the aircraft has no property {name}")
        return node


@contextmanager
def load(folder: Path, script: Script) -> Iterator[Simulation]:
    """Start the script written in `folder`. JSBSim's errors, now or in flight, become FlightFailure."""
    complaints = _Complaints()
    jsbsim.set_logger(complaints)
    try:
        fdm = jsbsim.FGFDMExec(str(folder.resolve()))
        fdm.set_debug_level(0)
        with _unlogged(folder) as name:
            if not fdm.load_script(name, script.time_step_s):
                raise jsbsim.BaseError("the script did not load")
        fdm.run_ic()
        yield Simulation(fdm)
    except jsbsim.BaseError as error:
        raise FlightFailure("JSBSim error: " + " ".join(f"{error} {complaints.text}".split())) from None


@contextmanager
def _unlogged(folder: Path) -> Iterator[str]:
    """The name of a copy of the folder's script that has no <output>, for as long as it takes to load it.

    JSBSim opens a log even with output disabled, and holds it until the garbage collector frees the simulation.
    Until then, Windows would not let anyone delete the folder.
    """
    root = etree.fromstring((folder / SCRIPT_FILE).read_bytes())
    for output in root.findall("output"):
        root.remove(output)
    copy = folder / _UNLOGGED_FILE
    try:
        copy.write_bytes(etree.tostring(root))
        yield copy.name
    finally:
        copy.unlink(missing_ok=True)


def record(
    simulation: Simulation, script: Script, each_record: Callable[[list[float]], None] | None = None
) -> pd.DataFrame:
    """Fly to the end. `each_record` gets every recorded row, in JSBSim's units, for a loop closed in Python."""
    readers = [simulation.reader(name) for name, _ in script.columns.values()]
    altitude, clock = simulation.reader("position/h-sl-ft"), simulation.reader("simulation/sim-time-sec")
    step, steps = simulation.step, range(script.steps_per_record)
    rows = [[read() for read in readers]]
    flying = True
    # run() goes on returning True after a NaN.
    while flying and math.isfinite(altitude()):
        if each_record is not None:
            each_record(rows[-1])
        before_s = clock()
        for _ in steps:
            if not step():
                flying = False
                break
        if clock() > before_s:
            rows.append([read() for read in readers])
    factors = np.array([factor for _, factor in script.columns.values()])
    table = pd.DataFrame(np.array(rows) * factors, columns=list(script.columns))
    # JSBSim's clock is a running sum, and drifts in its last digits.
    table["time_s"] = table["time_s"].round(6) + 0.0
    return table


def fly(folder: Path, script: Script) -> pd.DataFrame:
    """The truth of the script written in `folder`, lead-in included. The last row is the flight's end."""
    with load(folder, script) as simulation:
        return record(simulation, script)
