"""Which rows of a long series to draw, so that a page stays small and shows every peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flighttest.physics.units import Array
from flighttest.report.pages.chart import Band, Event, Line
from flighttest.scoring.series import peak_rows

_PAGE_POINTS = 24_000  # of each line of a log, shared among the flights on one page
_CLOSE_UP_S, _CLOSE_UPS = 60.0, 4  # the first few events keep their detail for this long on each side
_GAP_S = 6.0  # as long as the log's reader fills in a slow sensor


def distinct(x: ArrayLike, y: ArrayLike, most: int) -> np.ndarray:
    """The rows of at most about `most` dots: the extremes, and one in each cell of the finest grid that allows it."""
    points = np.array([x, y], dtype=float)
    rows = np.flatnonzero(np.isfinite(points).all(axis=0))
    if len(rows) <= most:
        return rows
    points = points[:, rows]
    shares = (points - points.min(axis=1, keepdims=True)) / np.maximum(np.ptp(points, axis=1, keepdims=True), 1e-300)
    cells, firsts = 400, np.arange(len(rows))
    while len(firsts) > most:
        column, row = (shares * cells).astype(int)
        firsts, cells = np.unique(column * (cells + 1) + row, return_index=True)[1], cells * 2 // 3
    return rows[np.union1d(firsts, [points.argmin(axis=1), points.argmax(axis=1)])]


@dataclass(frozen=True)
class LogPen:
    """Draws the time histories of a real log, which may be hours long, and have gaps and sensors of several rates."""

    flights: int  # on the page
    events: Sequence[Event] = ()

    @property
    def most(self) -> int:
        return max(_PAGE_POINTS // self.flights, 100)

    def line(self, time_s: ArrayLike, values: ArrayLike, colour: str, label: str = "", width: float = 1.2) -> Line:
        time, kept = self._thinned(time_s, [values], self.most)
        return Line(time, kept, colour, label, width=width)

    def direction(self, time_s: ArrayLike, angle_deg: ArrayLike, colour: str, label: str, width: float = 1.2) -> Line:
        """Broken where it passes from one edge of the compass to the other."""
        time, kept = self._thinned(time_s, [angle_deg], self.most)
        wraps = np.flatnonzero(np.abs(np.diff(kept)) > 300) + 1
        return Line(np.insert(time, wraps, time[wraps]), np.insert(kept, wraps, np.nan), colour, label, width=width)

    def band(self, time_s: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str) -> Band:
        time, lows, highs = self._thinned(time_s, [low, high], self.most // 8)
        return Band(time, lows, highs, colour, label)

    def _thinned(self, time_s: ArrayLike, columns: list[ArrayLike], most: int) -> Array:
        """Shape (time and each column, rows), with NaN values in each gap."""
        table = np.array([time_s, *columns], dtype=float)
        table = table[:, np.isfinite(table).all(axis=0)]
        time = table[0]
        if len(time) < 2:
            return table
        rows = [peak_rows(column, most) for column in table[1:]]
        for event in self.events[:_CLOSE_UPS]:
            first, end = np.searchsorted(time, [event.x - _CLOSE_UP_S, event.x + _CLOSE_UP_S])
            rows += [first + peak_rows(column[first:end], max(most // 8, 2)) for column in table[1:]]
        steps = np.diff(time)
        # A gap that is shorter than a stretch of the thinned line could not be seen.
        gaps = np.flatnonzero(steps > max(_GAP_S, 3 * np.median(steps), 4 * np.ptp(time) / most))
        kept = np.unique(np.concatenate([*rows, gaps, gaps + 1]))
        breaks = np.full((len(table), len(gaps)), np.nan)
        breaks[0] = time[gaps]
        return np.insert(table[:, kept], np.searchsorted(kept, gaps + 1), breaks, axis=1)
