"""Sudden faults: the airspeed jumps by more than the air has been seen to, and the ground velocity does not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from flighttest.estimators.wind import signals
from flighttest.estimators.wind.lift import shortfall_mps
from flighttest.estimators.wind.result import Alarm
from flighttest.physics.units import Array

# These figures are our own, set on simulated faults and on the healthy public logs.
_SPANS_S = (1.0, 2.0, 4.0)  # over which a jump may build up
_LEAST_SHARE = 0.12  # of the airspeed; no healthy public log comes near it within a second
_GUST_SIGMAS = 5.5
# Of the airspeed, added over 3 s or more, in which the edge of a thermal changes a glider's speed by 7 sigmas.
_THERMAL_SHARE = 0.1
_HISTORY, _LEAST_HISTORY = 90, 6  # rows that show how the air has been
_RETURN_S = 120.0  # for this long, the wind before a fault tells when the reading is back
_BACK_SHARE, _SETTLE_S = 0.06, 3.0  # a reading this near is back, and is trusted this much later
_START_S = 60.0  # a rise this early may end a fault that began before the log
_NORMAL_90, _NORMAL_50 = 1.645, 0.674  # quantiles of a normal distribution's absolute values, in sigmas


def jump_alarms(seconds: pd.DataFrame, smallest_mps: float, others: Sequence[Alarm] = ()) -> list[Alarm]:
    """Each lasts until the reading is back. `seconds` is the monitor's table.

    A jump that puts the reading right at the end of one of the `others`, the faults of other kinds, is no fault.
    """
    time, tailwind, speed = (seconds[name].to_numpy() for name in ("time_s", "tailwind_mps", "true_mps"))
    jump, before = _jumps(seconds, smallest_mps)
    alarms, free = [], 0
    for row in np.flatnonzero(jump).tolist():
        start = before[row]
        if start < free:
            continue
        if any(time[start] < other.end_s <= time[row] and _puts_right(seconds, start, row, other) for other in others):
            free = row
            continue
        if _recovers(seconds, start, row):
            alarms.append(Alarm(time[row], "the airspeed read low at the start", time[0], time[row] + _SETTLE_S))
            free = row
            continue
        # The error now, as a share of what the reading should be.
        error = tailwind[row:] - np.median(tailwind[max(start - 2, free) : start + 1])
        share = np.abs(error) / np.maximum(speed[row:] + error, 1.0)
        near = pd.Series(share < np.maximum(_BACK_SHARE, 0.3 * np.maximum.accumulate(share).clip(max=0.4)))
        back = near.rolling(_hold(time) + 1).sum().to_numpy() > _hold(time)
        # Once the old wind says nothing, only a jump the other way ends a fault.
        ends = row + np.flatnonzero(np.where(time[row:] - time[row] < _RETURN_S, back, jump[row:] * jump[row] < 0))
        end_s = time[ends[0]] + _SETTLE_S if len(ends) else np.inf
        cause = f"the airspeed {'fell' if jump[row] > 0 else 'rose'} at once, and the ground speed did not"
        alarms.append(Alarm(float(time[row]), cause, float(time[start]), float(end_s)))
        free = int(np.searchsorted(time, end_s - _SETTLE_S))
    return alarms


def _hold(time_s: Array) -> int:
    """Rows for which a change must last: one wild sample is no fault, unless samples are too rare to wait for."""
    return 2 if signals.step_s(time_s) <= 2.5 else 1


def _jumps(seconds: pd.DataFrame, smallest_mps: float) -> tuple[Array, np.ndarray]:
    """By row: the fall of the reading where it is past its limit, or else 0; and the last row before it."""
    time, speed = seconds["time_s"], seconds["true_mps"]
    step_s, hold = signals.step_s(time.to_numpy()), _hold(time.to_numpy())
    found, before = np.zeros(len(time)), np.zeros(len(time), dtype=int)
    lift = shortfall_mps(seconds, _HISTORY) if "alpha_rad" in seconds else None
    for span in sorted({max(1, round(span_s / step_s)) for span_s in _SPANS_S}):
        back = span + hold - 1
        # The wind moves without the airspeed at a wild GPS fix, and the airspeed without the wind in a dive.
        fall = _shared_rise([seconds["tailwind_mps"], -speed], back, hold)
        least = np.maximum(_LEAST_SHARE * speed.shift(back), smallest_mps)
        share = _THERMAL_SHARE if span * step_s > 2.5 else 0.0
        gusts = (share * speed + _GUST_SIGMAS * _sigma(seconds["tailwind_mps"], span)).shift(back)
        beyond = np.abs(fall) > np.maximum(gusts + seconds["doubt_mps"].diff(back), least)
        if lift is not None:  # the wing feels a gust, but not a fault; and flaps do not move the airspeed at once
            unfelt = _shared_rise([lift], back, hold)
            limit = np.maximum(_GUST_SIGMAS * _sigma(lift, span).shift(back), least)
            beyond |= (np.abs(unfelt) > limit) & (fall * np.sign(unfelt) > np.maximum(gusts / 3, least / 2))
            felt = np.abs(lift.diff(back)) + 2 * _sigma(lift, span).shift(back) < np.abs(fall) / 2
            beyond &= ~felt
        judged = ~seconds["slow"].shift(back, fill_value=True) & (time.diff(back) < 1.6 * back * step_s + 1)
        new = (beyond & judged).to_numpy() & (found == 0)
        found[new], before[new] = fall[new], np.flatnonzero(new) - back
    return found, before


def _shared_rise(witnesses: list[pd.Series], back: int, hold: int) -> Array:
    """The least that all of them have risen since `back` rows ago, in each of the last `hold` rows. Either sign."""
    rises = np.array([each.shift(age) - each.shift(back) for each in witnesses for age in range(hold)])
    return np.maximum(rises.min(axis=0), 0.0) + np.minimum(rises.max(axis=0), 0.0)


def _sigma(values: pd.Series, span: int) -> pd.Series:
    """Of the changes over `span` rows so far. The median bounds it, so that an earlier fault is taken for no gust."""
    changes = values.diff(span).abs().rolling(_HISTORY, min_periods=_LEAST_HISTORY)
    return np.minimum(changes.quantile(0.9) / _NORMAL_90, 2 * changes.median() / _NORMAL_50) * (1 + 4 / changes.count())


def _recovers(seconds: pd.DataFrame, before: int, after: int) -> bool:
    """A rise just after the log begins, which leaves less wind than there was, is the end of a dropout."""
    time, wind = seconds["time_s"], np.hypot(seconds["north_mps"], seconds["east_mps"])
    rise_mps = seconds["true_mps"][after] - seconds["true_mps"][before]
    return bool(time[after] - time[0] < _START_S and 0 < 0.7 * rise_mps < wind[before] - wind[after])


def ended_by_a_jump(fault: Alarm, jumps: Sequence[Alarm], seconds: pd.DataFrame) -> Alarm:
    """A fault that has no end yet ends at the next jump, if that puts the reading right, as when ice comes off."""
    jump = next((jump for jump in jumps if jump.onset_s >= fault.time_s), None)
    if jump is None:
        return fault
    before, after = seconds["time_s"].searchsorted([jump.onset_s, jump.time_s])
    return replace(fault, end_s=jump.time_s) if _puts_right(seconds, before, after, fault) else fault


def _puts_right(seconds: pd.DataFrame, before: int, after: int, fault: Alarm) -> bool:
    """Whether a jump between these rows takes the wind along the heading back to what it was before the fault."""
    wind = (seconds["north_mps"] + 1j * seconds["east_mps"]).to_numpy()
    onset = int(seconds["time_s"].searchsorted(fault.onset_s))
    was = wind[max(onset - _LEAST_HISTORY, 0) : onset + 1].mean()
    wrong_mps, now_mps = np.abs(((wind[[before, after]] - was) * np.exp(-1j * seconds["heading_rad"][after])).real)
    return bool(now_mps < min(wrong_mps / 2, _BACK_SHARE * seconds["true_mps"][after]))
