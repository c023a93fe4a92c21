"""What scoring is given and what it gives back: the `Truth` of a flight, and a `Score`.

No estimator ever sees the truth. That is what lets an estimator that was validated here read a real flight.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flighttest.physics.units import Array
from flighttest.sensors.pitot import Pitot
from flighttest.winds.field import WindField
from flighttest.winds.turbulence import Turbulence


@dataclass(frozen=True)
class Truth:
    """What really happened in one case. `truth["altitude_m"]` is a read-only column of `table`, of shape (records,).

    Its unit ends its name. Vectors are north, east and down, and a wind is the velocity of the air.
    """

    table: pd.DataFrame  # from time zero on; the columns of sim.state.TRUTH and control.guidance.COMMAND_COLUMNS
    wind: WindField  # without JSBSim's turbulence
    turbulence: Turbulence
    pitot: Pitot
    facts: dict[str, float] = field(default_factory=dict)  # such as where the microburst's core lies

    def __getitem__(self, column: str) -> Array:
        return self._columns[column]

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """pandas takes longer to find a column than NumPy takes to score it."""
        values = np.array(self.table.to_numpy(dtype=float).T, order="C")
        values.flags.writeable = False
        return dict(zip(self.table, values, strict=True))

    def at(self, column: str, time_s: ArrayLike) -> Array:
        """The column, interpolated to these times."""
        return np.interp(np.asarray(time_s, dtype=float), self["time_s"], self[column])


@dataclass(frozen=True)
class Score:
    """`metrics` go to cases.csv, NaN where one does not exist. `series` are small arrays kept for the plots."""

    metrics: dict[str, float]
    series: dict[str, np.ndarray] = field(default_factory=dict)


def rms(values: ArrayLike) -> float:
    """The root mean square of the finite values; NaN if there is none."""
    array = np.asarray(values, dtype=float)
    finite = array[np.isfinite(array)]
    return float(np.sqrt(np.mean(finite**2))) if finite.size else np.nan
