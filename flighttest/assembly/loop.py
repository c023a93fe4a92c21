"""The one loop that runs beside JSBSim. It steps whatever a test has put into it."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from flighttest.physics.units import FOOT_M
from flighttest.sim import runner
from flighttest.sim.script import Script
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


class GridFeed(Member):
    """Writes the wind of a grid that is too large for JSBSim's tables."""

    def __init__(self, grid: GridWind, simulation: runner.Simulation, script: Script) -> None:
        self._grid, self._simulation, self._step_s = grid, simulation, script.time_step_s

    def stepper(self, step: Callable[[], bool]) -> Callable[[], bool]:
        simulation, origin = self._simulation, "" if self._grid.placement.route.straight else "-of-origin"
        position = [simulation.reader(f"wind/{name}-m") for name in (f"north{origin}", f"east{origin}", "altitude")]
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
