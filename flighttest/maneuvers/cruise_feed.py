"""Flies a cruise whose grid is too large for JSBSim's tables, by writing the wind at each step."""

from pathlib import Path

import numpy as np
import pandas as pd

from flighttest.physics.units import FOOT_M
from flighttest.sim import runner
from flighttest.sim.script import Script
from flighttest.winds.grid import FED_PROPERTIES, GridWind


def fly_fed(folder: Path, script: Script, grid: GridWind) -> pd.DataFrame:
    with runner.load(folder, script) as simulation:
        position = [simulation.reader(f"wind/{name}-m") for name in ("north", "east", "altitude")]
        velocity = [simulation.reader(f"velocities/{name}-fps") for name in ("v-north", "v-east", "h-dot")]
        writers, step = [simulation.writer(name) for name in FED_PROPERTIES], simulation.step

        def fed_step() -> bool:
            # Where the wind system will ask for the wind in the coming step.
            ahead = [at() + rate() * FOOT_M * script.time_step_s for at, rate in zip(position, velocity, strict=True)]
            wind = grid.velocity_mps(*ahead)
            if np.isfinite(wind).all():  # outside the grid the last wind stays, and the flight's check fails
                for write, value in zip(writers, wind.tolist(), strict=True):
                    write(value)
            return step()

        simulation.step = fed_step
        return runner.record(simulation, script)
