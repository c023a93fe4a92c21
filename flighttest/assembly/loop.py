"""The one loop that runs beside JSBSim. It steps whatever a test has put into it."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from flighttest.physics.units import FOOT_M
from flighttest.sim import runner
from flighttest.sim.script import Script
from flighttest.winds.field import AXES
from flighttest.winds.frozen import Waves
from flighttest.winds.grid import FED_PROPERTIES, GridWind


class Member:
    """Something in the loop. It overrides what it needs."""

    def stepper(self, step: Callable[[], bool]) -> Callable[[], bool]:
        """JSBSim's time step, wrapped in whatever must be done at every one."""
        return step

    def act(self) -> None:
        """After every record. Members act in the order given."""

    def finish(self, flight: pd.DataFrame) -> None:
        """Add to the truth, or raise FlightFailure."""


def run(
    simulation: runner.Simulation, script: Script, records: runner.Records, members: Sequence[Member]
) -> pd.DataFrame:
    for member in members:
        simulation.step = member.stepper(simulation.step)
    acts = [member.act for member in members if type(member).act is not Member.act]
    flight = runner.record(simulation, script, records, acts)
    for member in members:
        member.finish(flight)
    return flight


class WaveFeed(Member):
    """Adds frozen turbulence to the gust between two steps, just as the waves' own system would."""

    def __init__(self, waves: Waves, place: Sequence[str], simulation: runner.Simulation) -> None:
        self._waves, self._place, self._simulation = waves, place, simulation

    def stepper(self, step: Callable[[], bool]) -> Callable[[], bool]:
        waves, to_phase, simulation = self._waves, self._waves.to_phase, self._simulation
        sizes_fps, sin, dot = np.ascontiguousarray(waves.amplitude_mps.T / FOOT_M), np.sin, np.dot
        north, east, altitude = map(simulation.reader, self._place)
        gusts = [(simulation.reader(f"wind/{a}-fps"), simulation.writer(f"atmosphere/gust-{a}-fps")) for a in AXES]

        def fed_step() -> bool:
            flying = step()
            added = dot(sizes_fps, sin(dot((north(), east(), altitude(), 1.0), to_phase))).tolist()
            for (read, write), more in zip(gusts, added, strict=True):
                write(read() + more)
            return flying

        return fed_step


class GridFeed(Member):
    """Writes the wind of a grid that is too large for JSBSim's tables."""

    def __init__(self, grid: GridWind, place: Sequence[str], simulation: runner.Simulation, script: Script) -> None:
        self._grid, self._place, self._simulation, self._step_s = grid, place, simulation, script.time_step_s

    def stepper(self, step: Callable[[], bool]) -> Callable[[], bool]:
        simulation = self._simulation
        position = list(map(simulation.reader, self._place))
        velocity = [simulation.reader(f"velocities/{name}-fps") for name in ("v-north", "v-east", "h-dot")]
        writers = [simulation.writer(name) for name in FED_PROPERTIES]

        def fed_step() -> bool:
            # Where the wind system will ask for the wind in the coming step.
            ahead = [at() + rate() * FOOT_M * self._step_s for at, rate in zip(position, velocity, strict=True)]
            wind = self._grid.velocity_mps(*ahead)
            if np.isfinite(wind).all():  # outside the grid the last wind stays, and the flight's check fails
                for write, value in zip(writers, wind.tolist(), strict=True):
                    write(value)
            return step()

        return fed_step
