"""Slow faults: whether the wind is one that the atmosphere could give.

An error of the airspeed always lies along the heading, so a turn tells it from weather. No paper or standard
gives the figures here. Those for what a healthy flight may show are upper bounds on what the public logs in
docs/real-flights.md show, and the thresholds were set on simulated faults.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from flighttest.estimators.wind.changes import ChangeFilter, Onsets, Step
from flighttest.estimators.wind.lift import LiftWitness
from flighttest.estimators.wind.result import AirspeedHealth, Alarm
from flighttest.physics.units import Array

_BLOCK_S = 4.0  # the filter takes the mean of each such interval
_YOUNGEST_S = 12.0  # a briefer change may be one gust
_SMALLEST_SHARE, _SMALLEST_LIFT_SHARE = 0.07, 0.05  # of the airspeed
_SMALLEST_GUSTS = 3.5  # of the gusts' sigma
_HEADLESS_CAUTION = 2.0  # with no heading, nothing shows the wind across the path

_ABSURD_MPS, _ABSURD_PER_M, _ABSURD_BLOCKS = 45.0, 0.008, 5  # above any wind at sea level, and its rise with altitude
_DEAD_MPS, _FLYING_MPS = 5.0, 20.0  # no airspeed, at a ground speed that nothing flies in a tailwind
_WRONG_SHARE, _WRONG_MPS = 0.2, 5.0  # a steady error beyond both is no installation error

# What a healthy flight may show.
_GUST_LENGTH_M, _GUST_FLOOR_MPS = 250.0, 0.5  # the gusts' correlation length, and their least sigma
_WIND_BY_DISTANCE = 0.7**2 / 10_000  # (m/s)² a metre flown
_WIND_BY_HEIGHT = 6.0**2 / 300  # (m/s)² a metre climbed
_OFFSET_BY_TIME, _BIAS_BY_TIME = 0.05**2 / 60, np.radians(0.3) ** 2 / 60  # (m/s)² and rad² a second
_NOISE_MPS, _SLIP_RAD, _SLIP_BY_TURN_S = 0.2, np.radians(0.7), 0.3  # sideslip grows with the rate of turn
_WANDER_RAD, _WANDER_M = np.radians(3.0), 1.0  # in a block; less is no turn and no climb
_LEVEL_M = 60.0  # flaps are unlikely to move in a smaller climb or descent
_UNKNOWN = 1e6  # the variance of a measurement that says nothing

# The states: the mean wind and the gust (m/s, north and east); the airspeed's error (m/s) and its slope with speed;
# the heading's lag (s) and bias (rad); and the compass's deviation (rad), two terms once a turn and two twice a turn.
_WIND, _GUST, _OFFSET, _SLOPE, _LAG, _BIAS, _DEVIATION = [0, 1], [2, 3], 4, 5, 6, 7, [8, 9, 10, 11]
_STATES = 12
_ALONG, _ACROSS = range(2)  # the measurements: the wind that the instruments imply, in the heading's axes (m/s)


class _Evidence(NamedTuple):
    """Each has shape (blocks,). The first three are of the likeliest fault, and NaN while none is old enough."""

    error_mps: Array
    limit_mps: Array  # the size at which it raises an alarm
    onset_s: Array
    offset_mps: Array  # the steady error of the airspeed, as the filter holds it


def wind_test(seconds: pd.DataFrame, threshold: float, smallest_mps: float) -> AirspeedHealth:
    """At most one alarm: after it there is no healthy wind to compare with."""
    if seconds.empty:
        return AirspeedHealth(())
    blocks = _blocks(seconds)
    time, airspeed = blocks["time_s"].to_numpy(), blocks["airspeed_mps"].to_numpy()
    threshold *= 1.0 if seconds["has_heading"].all() else _HEADLESS_CAUTION
    error, limit, onset, offset = _evidence(blocks, threshold, smallest_mps)
    wind = np.hypot(blocks["north_mps"], blocks["east_mps"])
    absurd = wind > _ABSURD_MPS + _ABSURD_PER_M * blocks["altitude_m"].clip(lower=0)
    absurd |= (airspeed < _DEAD_MPS) & (blocks["ground_speed_mps"] > _FLYING_MPS)
    tests = {
        "changed": np.abs(error) > limit,
        "absurd": absurd.rolling(_ABSURD_BLOCKS).sum().to_numpy() == _ABSURD_BLOCKS,
        "offset": np.abs(offset) > np.maximum(_WRONG_SHARE * airspeed, max(smallest_mps, _WRONG_MPS)),
    }
    first = {name: int(np.argmax(rows)) for name, rows in tests.items() if rows.any()}
    if not first:
        return AirspeedHealth((), time, error, limit)
    name = min(first, key=first.__getitem__)
    k = first[name]
    if name == "changed":
        side = "high" if error[k] > 0 else "low"
        alarm = Alarm(time[k], f"the wind changed as if the airspeed had begun to read {side}", onset[k])
    elif name == "absurd":
        alarm = Alarm(time[k], "the airspeed implies a wind that cannot be", time[k + 1 - _ABSURD_BLOCKS] - _BLOCK_S)
    else:
        alarm = Alarm(time[k], "the turns show the airspeed to be wrong by more than a fifth", time[0] - _BLOCK_S)
    return AirspeedHealth((alarm,), time[: k + 1], error[: k + 1], limit[: k + 1])


def _blocks(seconds: pd.DataFrame) -> pd.DataFrame:
    """Means over each few seconds, with what was flown in them and how rough the air has been."""
    turn_rate = (seconds["heading_rad"].diff() / seconds["time_s"].diff()).fillna(0.0)
    table = seconds.assign(cos=np.cos(seconds["heading_rad"]), sin=np.sin(seconds["heading_rad"]), turn_rate=turn_rate)
    groups = table.groupby(np.floor(table["time_s"] / _BLOCK_S + 1e-9))
    blocks = groups.mean().assign(time_s=groups["time_s"].max()).reset_index(drop=True)
    swing = blocks["heading_rad"].diff().abs().fillna(0.0)
    blocks["turned_rad"] = swing.where(swing > _WANDER_RAD, 0.0)
    height = blocks["altitude_m"].rolling(3, min_periods=1).mean()
    blocks["climbed_m"] = (height.diff().abs().fillna(0.0) - _WANDER_M).clip(lower=0.0)
    blocks["step_s"] = blocks["time_s"].diff().fillna(_BLOCK_S)
    speed = np.maximum(blocks["airspeed_mps"], blocks["ground_speed_mps"] / 2).clip(lower=10.0)
    blocks["distance_m"] = speed * blocks["step_s"]
    blocks["memory"] = np.exp(-blocks["distance_m"] / _GUST_LENGTH_M)

    # The gusts' strength, from the wind's changes so far. Medians keep a fault's own step out of it.
    changes = (blocks["north_mps"].diff() ** 2 + blocks["east_mps"].diff() ** 2) / (4 * (1 - blocks["memory"]))
    lately, just_now = changes.rolling(90, min_periods=1).median(), changes.rolling(7, min_periods=1).median()
    variance = np.maximum(lately, 0.3 * just_now) / (np.log(2) * 0.6)  # the median of χ²; averaging in a block
    blocks["gust_variance"] = variance.bfill().fillna(1.0).clip(lower=_GUST_FLOOR_MPS**2)
    return blocks


def _steps(blocks: pd.DataFrame) -> Iterator[Step]:
    """The filter's model for each block."""
    column = {str(name): values.to_numpy(dtype=float) for name, values in blocks.items()}
    count, speed, turn_rate = len(blocks), column["airspeed_mps"], column["turn_rate"]
    length = np.maximum(np.hypot(column["cos"], column["sin"]), 1e-6)
    cos, sin = column["cos"] / length, column["sin"] / length
    axes = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)
    z = np.einsum("kij,kj->ki", axes, np.column_stack([column["north_mps"], column["east_mps"]]))

    h = np.zeros((count, 2, _STATES))
    h[:, :, _WIND] = h[:, :, _GUST] = axes
    h[:, _ALONG, _OFFSET], h[:, _ALONG, _SLOPE] = -length, -length * (speed - speed[0])
    heading_errors = np.column_stack([turn_rate, np.ones(count), cos, sin, cos**2 - sin**2, 2 * sin * cos])
    h[:, _ACROSS, [_LAG, _BIAS, *_DEVIATION]] = (speed * length)[:, None] * heading_errors

    slip = speed * np.hypot(_SLIP_RAD, _SLIP_BY_TURN_S * turn_rate)
    r = _NOISE_MPS**2 + np.column_stack([(0.3 * slip) ** 2, np.where(column["has_heading"] > 0, slip**2, _UNKNOWN)])
    stalling = (column["slow"] > 0) & (column["ground_speed_mps"] < 2 * np.maximum(speed, 12.0))
    r[stalling, _ALONG] = _UNKNOWN

    f, q = np.ones((count, _STATES)), np.zeros((count, _STATES))
    f[:, _GUST] = column["memory"][:, None]
    q[:, _WIND] = (_WIND_BY_DISTANCE * column["distance_m"] + _WIND_BY_HEIGHT * column["climbed_m"])[:, None]
    q[:, _GUST] = (column["gust_variance"] * (1 - column["memory"] ** 2))[:, None]
    q[:, _OFFSET], q[:, _BIAS] = _OFFSET_BY_TIME * column["step_s"], _BIAS_BY_TIME * column["step_s"]
    return map(Step, z, h, r, f, q)


def _first_sigmas(airspeed_mps: float, gust_mps: float) -> Array:
    """Any wind, and the errors of a light aircraft's instruments that nobody has calibrated."""
    sigmas = np.empty(_STATES)
    sigmas[_WIND], sigmas[_GUST] = 50.0, gust_mps
    sigmas[_OFFSET], sigmas[_SLOPE], sigmas[_LAG] = max(0.03 * airspeed_mps, 1.5), 0.04, 0.3
    sigmas[_BIAS], sigmas[_DEVIATION] = np.radians(4.0), np.radians([4.0, 4.0, 3.0, 3.0])
    return sigmas


def _evidence(blocks: pd.DataFrame, threshold: float, smallest_mps: float) -> _Evidence:
    progress = np.column_stack([blocks["time_s"], blocks["turned_rad"].cumsum(), blocks["climbed_m"].cumsum()])
    speed, gust = blocks["airspeed_mps"].to_numpy(), np.sqrt(blocks["gust_variance"].to_numpy())
    smallest = np.maximum(np.maximum(_SMALLEST_SHARE * speed, _SMALLEST_GUSTS * gust), smallest_mps)
    onsets, found = Onsets(), _Evidence(*np.full((4, len(blocks)), np.nan))
    wind = ChangeFilter(onsets, np.zeros(_STATES), _first_sigmas(speed[0], gust[0]))
    lift = LiftWitness(blocks, onsets) if "alpha_rad" in blocks else None
    for k, step in enumerate(_steps(blocks)):
        # After a gap, a fault begins where the data resume.
        onsets.advance(np.maximum(progress[k - 1], [progress[k, 0] - _BLOCK_S, 0, 0]) if k else None, progress[k])
        wind.update(step, step.per_state[_ALONG, _OFFSET])
        (size, sigma), (age, turned, climbed) = wind.faults(), onsets.since
        # Real air has more large gusts, fronts and shear layers than a Gaussian allows. Only a long, level turn
        # tells those from a fault, so all else needs more evidence.
        caution = 1 + 0.6 * np.exp(-age / 25.0) + 0.6 * np.exp(-turned / (np.pi / 4)) - 0.3 * np.expm1(-climbed / 50.0)
        limit = np.maximum(threshold * caution * sigma, smallest[k])
        least_lift_mps = max(_SMALLEST_LIFT_SHARE * speed[k], smallest_mps)
        if lift and (seen := lift.fault(k, least_lift_mps)):
            which, lift_mps = seen
            # The log of how much better the wind fits that fault than none. Flaps go with climbs and descents.
            support = lift_mps * (size[which] - lift_mps / 2) / sigma[which] ** 2
            if support > (-1.0 if climbed[which] < _LEVEL_M else 1.0):
                size[which], limit[which] = lift_mps, least_lift_mps
            elif abs(size[which] - lift_mps) > 3 * sigma[which]:
                lift.overruled(k)
        best = int(np.argmax(np.where(age >= _YOUNGEST_S, np.abs(size) / limit, -1.0)))
        if age[best] >= _YOUNGEST_S:
            found.error_mps[k], found.limit_mps[k] = size[best], limit[best]
            found.onset_s[k] = progress[k, 0] - age[best]
        found.offset_mps[k] = wind.x[_OFFSET]
    return found
