"""Measures one column against others, for the checks of units and of north."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flighttest.logs.checks import motion
from flighttest.logs.checks.motion import Mask
from flighttest.logs.log import Log
from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import Array

Complex = NDArray[np.complex128]
_STRIDE_S, _WINDOW_S = 8.0, 120.0


@dataclass(frozen=True)
class Ratios:
    """Complex ratios, one a window: the size is a scale error, the angle an error of direction."""

    values: Complex
    rows: NDArray[np.intp]  # the middle of each window
    turn_rate_radps: Array

    def __len__(self) -> int:
        return len(self.values)

    def angle_rad(self, expected_rad: Array | float = 0.0) -> tuple[float, float]:
        """The median angle beyond what is expected at each row, and the scatter about it."""
        expected = expected_rad[self.rows] if isinstance(expected_rad, np.ndarray) else expected_rad
        angles = np.angle(self.values) - expected
        centre = np.angle(np.exp(1j * angles).sum())
        middle = centre + np.median(wrap_rad(angles - centre))
        return float(wrap_rad(middle)), float(1.48 * np.median(np.abs(wrap_rad(angles - middle))))


def positions_over_velocity(log: Log, use: Mask) -> Ratios:
    """The way made good over a few seconds, over the integral of the logged velocity. Both are north + i east."""
    time = log["time_s"]
    if not (motion.has_position(log) and motion.has_velocity(log)):
        return Ratios(np.empty(0, dtype=complex), np.empty(0, dtype=np.intp), np.empty(0))
    north, east = log.position_m()
    position, velocity = north + 1j * east, motion.ground_vector_mps(log)
    steps = (velocity[1:] + velocity[:-1]) / 2 * np.diff(time)
    bad = ~np.isfinite(steps) | (np.diff(time) > 12) | ~use[1:]
    run, faults = np.r_[0, np.cumsum(np.where(bad, 0, steps))], np.r_[0, np.cumsum(bad)]
    marks = np.arange(0, len(time), max(1, round(_STRIDE_S / np.median(np.diff(time)))))
    moved, integrated = np.diff(position[marks]), np.diff(run[marks])
    good = (np.diff(faults[marks]) == 0) & np.isfinite(moved) & (np.abs(integrated) > 0)
    good &= np.fmax(np.abs(moved), np.abs(integrated)) > 40
    turned = np.abs(np.angle(velocity[marks[1:]] * velocity[marks[:-1]].conj())) / np.diff(time[marks])
    return Ratios(moved[good] / integrated[good], ((marks[1:] + marks[:-1]) // 2)[good], turned[good])


def ground_over_air(log: Log, use: Mask) -> Ratios:
    """Where the aircraft turns, ground velocity = ratio × air velocity + a steady wind gives the ratio."""
    time, ground, speed = log["time_s"], motion.ground_vector_mps(log), motion.airspeed_mps(log)
    heading = log["heading_rad"] if log.has("heading_rad") else np.full(len(time), np.nan)
    rows = np.flatnonzero(use & np.isfinite(ground + speed + heading) & (speed > 0))
    turn_rate = np.abs(motion.turn_rate_radps(time, heading))
    found = []
    for window in np.split(rows, np.flatnonzero(np.diff(time[rows] // _WINDOW_S)) + 1):
        pointing = np.exp(1j * heading[window])
        if len(window) >= 12 and abs(pointing.mean()) < 0.92:  # a steady turn through 80°, or more
            air = speed[window] * pointing
            air -= air.mean()
            ratio = np.vdot(air, ground[window]) / np.vdot(air, air)
            found.append((ratio, window[len(window) // 2], np.median(np.nan_to_num(turn_rate[window]))))
    values, middles, rates = zip(*found, strict=True) if found else ((), (), ())
    return Ratios(np.array(values, dtype=complex), np.array(middles, dtype=np.intp), np.array(rates, dtype=float))
