"""Finds a flight that is there twice. Its second copy would narrow every band, and add nothing."""

from collections.abc import Sequence

import numpy as np

from flighttest.logs.checks import motion
from flighttest.logs.flight import Flight

_SAME_START_S = 600.0  # by the clock of two exports that cut the flight differently


def earlier_twins(flights: Sequence[Flight]) -> list[int | None]:
    """For each flight, the place of an earlier one that holds most of the same samples."""
    if len(flights) < 2:
        return [None] * len(flights)
    marks = [_marks(flight) for flight in flights]

    def same(first: int, second: int) -> bool:
        epochs = flights[first].epoch, flights[second].epoch
        if epochs[0] and epochs[1] and abs((epochs[0] - epochs[1]).total_seconds()) > _SAME_START_S:
            return False
        return bool(np.isin(marks[second], marks[first]).mean() > 0.5)

    return [next((first for first in range(second) if same(first, second)), None) for second in range(len(flights))]


def _marks(flight: Flight) -> np.ndarray:
    """One number for each sample's time and speed, which two flights do not share by chance."""
    speed = np.nan_to_num(
        np.abs(motion.ground_vector_mps(flight.log)) + np.nan_to_num(motion.indicated_mps(flight.log))
    )
    return flight.log["time_s"].round(2) + 1j * speed.round(3)
