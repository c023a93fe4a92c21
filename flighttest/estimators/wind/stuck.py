"""Whether a reading has stopped: the airspeed itself, or the total pressure that a blocked pitot traps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flighttest.estimators.wind import signals
from flighttest.estimators.wind.result import Alarm
from flighttest.logs.log import Log
from flighttest.physics.units import Array

# These figures are our own, set on simulated faults and on the healthy public logs.
# Windows count seconds, or samples if those are rarer. Readings are in m/s of airspeed.
_QUIET, _BEFORE = 11, 40  # the window in which the reading is quiet, and that in which it was rough
_QUIET_SHARE = 0.1  # of the earlier roughness; the healthy public logs come down to 0.14
_ROUGH_MPS, _STILL_MPS = 0.15, 0.06  # from one second to the next; and about the mean
_FEWEST_FOR_NOISE = 4  # samples a second; with fewer, gusts pass for noise
_FLAT_MPS, _FLAT_WINDOWS = 0.2, (12, 30, 90)  # a reading that spans less in one of these stands still
_RELEASE_MPS = 0.6  # one that has moved this far is live again
_MISSED_SHARE = 0.03  # of the airspeed
_WIND_BY_DISTANCE, _WIND_BY_HEIGHT = 0.02, 0.03  # m/s for the root of a metre flown, and for a metre climbed


class _Reading(NamedTuple):
    mean_mps: pd.Series  # in each second
    noise_m2ps2: pd.Series  # the variance that white noise on its samples gives that mean
    resolution_mps: float  # the step in which it is logged


def stuck_alarms(log: Log, seconds: pd.DataFrame) -> list[Alarm]:
    """`seconds` is the monitor's table. A still reading alone proves nothing: something else must have moved."""
    time = seconds["time_s"].to_numpy()
    across = seconds["crosswind_mps"].diff().where(seconds["has_heading"])
    alarms = []
    for cause, reading in _readings(log, seconds).items():
        missed = _missed_a_change(reading.mean_mps, reading.resolution_mps, seconds)
        onset = np.fmin(_fell_quiet(reading, across, seconds), missed)
        alarms += _episodes(time, reading.mean_mps.to_numpy(), onset, cause)
    distinct: list[Alarm] = []
    for alarm in sorted(alarms, key=lambda alarm: alarm.time_s):
        if not distinct or alarm.end_s > distinct[-1].end_s:
            distinct.append(alarm)
    return distinct


def named_if_stuck(alarm: Alarm, log: Log, seconds: pd.DataFrame) -> Alarm:
    """Another test's alarm shows that the reading should have moved. If it has long been still, it is stuck."""
    time = seconds["time_s"].to_numpy()
    row, window = int(np.searchsorted(time, alarm.time_s)), _FLAT_WINDOWS[0]
    for cause, (reading, *_) in _readings(log, seconds).items():
        if row >= window and np.ptp(reading.to_numpy()[row - window : row + 1]) < _FLAT_MPS:
            onset = np.where(np.arange(len(time)) == row, row - window, np.nan)
            (episode,) = _episodes(time, reading.to_numpy(), onset, cause)
            return Alarm(alarm.time_s, cause, min(episode.onset_s, alarm.onset_s), alarm.end_s)
    return alarm


def _readings(log: Log, seconds: pd.DataFrame) -> dict[str, _Reading]:
    """By the cause that an alarm would name."""
    time, end_s = log["time_s"], seconds["time_s"].to_numpy()
    speed = np.maximum(seconds["airspeed_mps"].to_numpy(), 10.0)

    start_s = np.floor(end_s + 1e-6) - 1e-6

    def as_speed(values: Array, per_mps: Array | float, logged: Array) -> _Reading:
        means = pd.Series(signals.span_mean(time, values, start_s, end_s))
        known = np.isfinite(values)
        count = np.searchsorted(time[known], end_s, side="right") - np.searchsorted(time[known], start_s)
        # White noise has a sixth of the variance of its second differences.
        bends = np.diff(values[known], 2, prepend=[np.nan] * 2)
        noise = signals.span_mean(time[known], bends**2 / 6, start_s, end_s) / np.maximum(count, 1) / per_mps**2
        mean = (means.diff() / per_mps).fillna(0.0).cumsum().where(means.notna())
        return _Reading(mean, pd.Series(np.where(count >= _FEWEST_FOR_NOISE, noise, 0.0)), _resolution(logged))

    stuck = "the airspeed reading is stuck"
    if not (log.has("impact_pressure_pa") or log.has("ias_mps")):
        return {stuck: as_speed(log["tas_mps"], 1.0, log["tas_mps"])}
    impact_pa = log.impact_pressure_pa()
    pa_per_mps = np.maximum(2 * impact_pa[seconds["row"]] / speed, 10.0)
    logged = log["impact_pressure_pa"] / np.nanmedian(pa_per_mps) if log.has("impact_pressure_pa") else log["ias_mps"]
    readings = {stuck: as_speed(impact_pa, pa_per_mps, logged)}
    if log.has_static_pressure():
        total_pa = impact_pa + log.static_pressure_pa()
        readings["the total pressure is trapped, as in a blocked pitot"] = as_speed(total_pa, pa_per_mps, logged)
    return readings


def _resolution(values: Array) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    steps = steps[steps > 1e-9]
    return float(np.quantile(steps, 0.02)) if len(steps) else 0.0


def _fell_quiet(reading: _Reading, across: pd.Series, seconds: pd.DataFrame) -> Array:
    """The gusts left the reading all at once, though the aircraft still meets them. Gives the onset's row, or NaN."""

    def earlier_sigma(changes: pd.Series) -> pd.Series:
        earlier = changes.shift(_QUIET).rolling(_BEFORE, min_periods=_BEFORE // 2)
        return (earlier.quantile(0.84) - earlier.quantile(0.16)) / 2  # a sigma that a steady trend does not raise

    def rough_before(changes: pd.Series) -> pd.Series:
        # Gusts show in the second differences too. A smooth change of speed does not.
        return np.minimum(earlier_sigma(changes), earlier_sigma(changes.diff()))

    # In smooth air a live reading still wanders, though rounding may hide that. A dead one has only its sensor's noise.
    wander = reading.mean_mps.rolling(_QUIET + 1).var() - reading.noise_m2ps2.rolling(_QUIET + 1).median()
    now = np.hypot(np.sqrt(wander.clip(lower=0.0)), reading.resolution_mps / 2)
    before = rough_before(reading.mean_mps.diff())
    quiet = (now < np.minimum(_QUIET_SHARE * before, _STILL_MPS)) & (before > _ROUGH_MPS)
    quiet &= np.sqrt((across**2).rolling(_QUIET).mean()) > np.maximum(_ROUGH_MPS, 0.35 * rough_before(across))
    return np.where(quiet & _unbroken(seconds, _QUIET), np.arange(len(seconds)) - _QUIET, np.nan)


def _missed_a_change(reading: pd.Series, resolution: float, seconds: pd.DataFrame) -> Array:
    """The aircraft changed speed and the reading, alive before, did not move. Gives the onset's row, or NaN."""
    tailwind, speed = seconds["tailwind_mps"].rolling(3).median(), seconds["airspeed_mps"]
    was_alive = _spread(reading, 120, 12) > 3 * _FLAT_MPS
    onset = np.full(len(reading), np.nan)
    for window in _FLAT_WINDOWS:
        # An aircraft holds its airspeed while the wind changes with place and height. A heading errs in a turn.
        flown_m = speed * seconds["time_s"].diff(window)
        excused = np.maximum(_MISSED_SHARE * speed, 1.0) + 2 * resolution + _WIND_BY_DISTANCE * np.sqrt(flown_m)
        excused += _WIND_BY_HEIGHT * _spread(seconds["altitude_m"], window + 1) + seconds["doubt_mps"].diff(window)
        missed = (_spread(reading, window + 1) < _FLAT_MPS) & (tailwind.diff(window).abs() > excused)
        missed &= was_alive.shift(window, fill_value=False) & _unbroken(seconds, window) & ~seconds["slow"]
        onset = np.fmin(onset, np.where(missed, np.arange(len(reading)) - window, np.nan))
    return onset


def _spread(reading: pd.Series, window: int, fewest: int | None = None) -> pd.Series:
    recent = reading.rolling(window, min_periods=fewest)
    return recent.max() - recent.min()


def _unbroken(seconds: pd.DataFrame, window: int) -> pd.Series:
    time = seconds["time_s"]
    return time.diff(window) < 1.5 * window * signals.step_s(time.to_numpy())


def _episodes(time_s: Array, reading: Array, onset_row: Array, cause: str) -> list[Alarm]:
    """Each lasts until the reading leaves the value that it held."""
    alarms, free = [], 0
    for row in np.flatnonzero(np.isfinite(onset_row)):
        if onset_row[row] < free:
            continue
        start = int(onset_row[row])
        while start > free and abs(reading[start - 1] - reading[row]) < _FLAT_MPS / 2:
            start -= 1
        moved = np.flatnonzero(np.abs(reading[row:] - reading[row]) > _RELEASE_MPS)
        free = row + moved[0] if len(moved) else len(reading)
        end_s = float(time_s[free]) if len(moved) else np.inf
        alarms.append(Alarm(float(time_s[row]), cause, float(time_s[max(start - 1, 0)]), end_s))
    return alarms
