"""What scoring knows and estimators do not, and what scoring gives."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flighttest.physics.units import Array
from flighttest.sensors.pitot import Pitot
from flighttest.winds.field import WindField
from flighttest.winds.turbulence import Turbulence


@dataclass(frozen=True)
class Truth:
    table: pd.DataFrame  # from time zero on; the columns of sim.state.TRUTH and control.guidance.COMMAND_COLUMNS
    wind: WindField  # without JSBSim's turbulence
    turbulence: Turbulence
    pitot: Pitot
    facts: dict[str, float] = field(default_factory=dict)  # single numbers that one part of the test adds

    def __getitem__(self, column: str) -> Array:
        return self.table[column].to_numpy(dtype=float)

    def at(self, column: str, time_s: ArrayLike) -> Array:
        return np.interp(np.asarray(time_s, dtype=float), self["time_s"], self[column])


@dataclass(frozen=True)
class Score:
    """`metrics` go to cases.csv, NaN where one does not exist. `series` are small arrays kept for the plots."""

    metrics: dict[str, float]
    series: dict[str, np.ndarray] = field(default_factory=dict)


def rms(values: ArrayLike) -> float:
    """Over the finite values; NaN if there is none."""
    array = np.asarray(values, dtype=float)
    finite = array[np.isfinite(array)]
    return float(np.sqrt(np.mean(finite**2))) if finite.size else np.nan


def thinned(series: dict[str, Array], most: int = 600) -> dict[str, np.ndarray]:
    """Time series of one length, cut to at most `most` samples each, with both ends and the peaks.

    The rows that are kept depend on the length alone, so the results of two calls line up. A peak between two of
    them takes the place of the nearer one: its height is exact, and its time is good to about a kept sample.
    """

    def stand_out(heights: Array, reach: int = 4) -> np.ndarray:
        """Whether each is the highest within `reach` of it."""
        padded = np.pad(np.where(np.isnan(heights), -np.inf, heights), reach, constant_values=-np.inf)
        return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1).argmax(axis=1) == reach

    def cut(values: Array) -> Array:
        if len(values) <= most:
            return values
        rows = np.r_[0 : len(values) - 1 : -(-(len(values) - 1) // (most - 1)), len(values) - 1]
        starts = np.r_[0, (rows[:-1] + rows[1:]) // 2 + 1]  # of the rows that are nearest to each kept one
        highs, lows = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
        kept, crests, troughs = values[rows], stand_out(highs), stand_out(-1.0 * lows)
        # Where a crest and a trough want the same sample, the trough takes its neighbour.
        wanted = np.flatnonzero(troughs)
        moved = np.where(wanted + 1 < len(rows), wanted + 1, wanted - 1)
        kept[np.where((crests & (lows < highs))[wanted], moved, wanted)] = lows[wanted]
        kept[crests] = highs[crests]
        return kept

    return {name: cut(values).astype(np.float32) for name, values in series.items()}
