"""What scoring knows and estimators do not, and what scoring gives."""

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
    table: pd.DataFrame  # from time zero on; the columns of sim.state.TRUTH and control.guidance.COMMAND_COLUMNS
    wind: WindField  # without JSBSim's turbulence
    turbulence: Turbulence
    pitot: Pitot
    facts: dict[str, float] = field(default_factory=dict)  # single numbers that one part of the test adds

    def __getitem__(self, column: str) -> Array:
        return self._columns[column]

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """pandas takes longer to find a column than NumPy takes to score it."""
        values = np.array(self.table.to_numpy(dtype=float).T, order="C")
        values.flags.writeable = False
        return dict(zip(self.table, values, strict=True))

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
    reach = 4  # kept samples on each side, that a peak must stand above
    # Moving a peak spoils the difference of two series there. So the highest always moves, and another only
    # if it would otherwise be drawn too low by this share of the series' range.
    visible = 0.05

    def peaks(tops: Array, drawn: Array, span: float) -> tuple[np.ndarray, np.ndarray]:
        """Which of `tops` are peaks, and which of those must move."""
        known = np.where(np.isnan(tops), -np.inf, tops)
        near = np.concatenate([np.full(reach, -np.inf), known, np.full(reach, -np.inf)])
        before = after = np.full(len(known), -np.inf)
        for shift in range(reach):
            before, after = (
                np.maximum(before, near[shift:][: len(known)]),
                np.maximum(after, near[-shift - len(known) :][: len(known)]),
            )
        found = (known > before) & (known >= after)
        return found, found & ((known == known.max()) | ~(tops <= drawn + visible * span))

    def cut(values: Array) -> Array:
        if len(values) <= most:
            return values
        rows = np.append(np.arange(0, len(values) - 1, -(-(len(values) - 1) // (most - 1))), len(values) - 1)
        starts = np.append(0, (rows[:-1] + rows[1:]) // 2 + 1)  # of the rows that are nearest to each kept one
        kept, highs, lows = values[rows], np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
        span = np.fmax.reduce(highs) - np.fmin.reduce(lows)
        (crests, raised), (troughs, lowered) = peaks(highs, kept, span), peaks(-lows, -kept, span)
        # Where a crest and a trough want the same sample, the trough takes its neighbour.
        both = crests & troughs & (raised | lowered) & (lows < highs)
        kept[lowered], kept[raised | both] = lows[lowered], highs[raised | both]
        shared = np.flatnonzero(both)
        kept[np.where(shared + 1 < len(rows), shared + 1, shared - 1)] = lows[shared]
        return kept

    return {name: cut(np.asarray(values, dtype=float)).astype(np.float32) for name, values in series.items()}
