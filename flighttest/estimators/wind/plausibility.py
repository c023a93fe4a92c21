"""Slow faults: whether the wind is one that the atmosphere could give.

An error of the airspeed always lies along the heading, so a turn tells it from weather. The figures for what a
healthy flight may show are upper bounds on those of the public logs in docs/real-flights.md.
"""

import numpy as np
import pandas as pd

from flighttest.estimators.wind.changes import ChangeFilter, Onsets
from flighttest.estimators.wind.lift import LiftWitness
from flighttest.estimators.wind.result import AirspeedHealth, Alarm
from flighttest.physics.units import Array

_BLOCK_S = 4.0
_YOUNGEST_S = 12.0  # a briefer change may be one gust
_SMALLEST_SHARE, _SMALLEST_LIFT_SHARE = 0.07, 0.05  # of the airspeed
_SMALLEST_GUSTS = 3.5  # of the gusts' sigma
_HEADLESS_CAUTION = 2.0  # with no heading, nothing shows the wind across the path

_GUST_LENGTH_M, _GUST_FLOOR_MPS = 250.0, 0.5
_WIND_BY_DISTANCE = 0.7**2 / 10_000  # (m/s)² a metre flown
_WIND_BY_HEIGHT = 6.0**2 / 300  # (m/s)² a metre climbed
_OFFSET_BY_TIME, _BIAS_BY_TIME = 0.05**2 / 60, np.radians(0.3) ** 2 / 60
_NOISE_MPS, _SLIP_RAD, _SLIP_BY_TURN_S = 0.2, np.radians(0.7), 0.3
_WANDER_RAD, _WANDER_M = np.radians(3.0), 1.0  # in a block; less is no turn and no climb
_LEVEL_M = 60.0
_COMPASS_RAD = np.radians([4.0, 4.0, 4.0, 3.0, 3.0])  # sigmas of the bias, and of the deviation once and twice a turn

# The states: mean wind and gust (north, east); the airspeed's offset and slope; the heading's lag and its errors.
_WIND, _GUST, _OFFSET, _SLOPE, _LAG, _BIAS, _STATES = [0, 1], [2, 3], 4, 5, 6, 7, 12


def wind_test(seconds: pd.DataFrame, threshold: float, smallest_mps: float) -> AirspeedHealth:
    """At most one alarm: after it there is no healthy wind to compare with."""
    if seconds.empty:
        return AirspeedHealth(())
    blocks = _blocks(seconds)
    time, airspeed = blocks["time_s"].to_numpy(), blocks["airspeed_mps"].to_numpy()
    threshold *= 1.0 if seconds["has_heading"].all() else _HEADLESS_CAUTION
    error, limit, onset, offset = _evidence(blocks, threshold, smallest_mps)
    wind = np.hypot(blocks["north_mps"], blocks["east_mps"])
    # Above any wind of that altitude, or no airspeed at a speed that nothing flies in a tailwind.
    absurd = (wind > 45.0 + 0.008 * blocks["altitude_m"].clip(lower=0)) | (
        (airspeed < 5.0) & (blocks["ground_speed_mps"] > 20.0)
    )
    tests = {
        "changed": np.abs(error) > limit,
        "absurd": absurd.rolling(5).sum().to_numpy() == 5,
        "offset": np.abs(offset) > np.maximum(0.2 * airspeed, max(smallest_mps, 5.0)),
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
        alarm = Alarm(time[k], "the airspeed implies a wind that cannot be", time[k - 4] - _BLOCK_S)
    else:
        alarm = Alarm(time[k], "the turns show the airspeed to be wrong by more than a fifth", time[0] - _BLOCK_S)
    return AirspeedHealth((alarm,), time[: k + 1], error[: k + 1], limit[: k + 1])


def _blocks(seconds: pd.DataFrame) -> pd.DataFrame:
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


def _model(blocks: pd.DataFrame) -> tuple[Array, Array, Array, Array, Array]:
    """For each block: z (along and across the heading), H, and the diagonals of R, F and Q."""
    column = {str(name): values.to_numpy(dtype=float) for name, values in blocks.items()}
    count, speed, turn_rate = len(blocks), column["airspeed_mps"], column["turn_rate"]
    length = np.maximum(np.hypot(column["cos"], column["sin"]), 1e-6)
    cos, sin = column["cos"] / length, column["sin"] / length
    axes = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)
    z = np.einsum("kij,kj->ki", axes, np.column_stack([column["north_mps"], column["east_mps"]]))

    h = np.zeros((count, 2, _STATES))
    h[:, :, _WIND] = h[:, :, _GUST] = axes
    h[:, 0, _OFFSET], h[:, 0, _SLOPE] = -length, -length * (speed - speed[0])
    heading_errors = np.column_stack([turn_rate, np.ones(count), cos, sin, cos**2 - sin**2, 2 * sin * cos])
    h[:, 1, _LAG:] = (speed * length)[:, None] * heading_errors

    slip = speed * np.hypot(_SLIP_RAD, _SLIP_BY_TURN_S * turn_rate)
    r = _NOISE_MPS**2 + np.column_stack([(0.3 * slip) ** 2, np.where(column["has_heading"] > 0, slip**2, 1e6)])
    r[(column["slow"] > 0) & (column["ground_speed_mps"] < 2 * np.maximum(speed, 12.0)), 0] = 1e6  # in a stall

    f, q = np.ones((count, _STATES)), np.zeros((count, _STATES))
    f[:, _GUST] = column["memory"][:, None]
    q[:, _WIND] = (_WIND_BY_DISTANCE * column["distance_m"] + _WIND_BY_HEIGHT * column["climbed_m"])[:, None]
    q[:, _GUST] = (column["gust_variance"] * (1 - column["memory"] ** 2))[:, None]
    q[:, _OFFSET], q[:, _BIAS] = _OFFSET_BY_TIME * column["step_s"], _BIAS_BY_TIME * column["step_s"]
    return z, h, r, f, q


def _evidence(blocks: pd.DataFrame, threshold: float, smallest_mps: float) -> Array:
    """Shape (4, blocks): the likeliest fault's size, limit and onset; and the healthy offset that the filter holds."""
    progress = np.column_stack([blocks["time_s"], blocks["turned_rad"].cumsum(), blocks["climbed_m"].cumsum()])
    speed, gust = blocks["airspeed_mps"].to_numpy(), np.sqrt(blocks["gust_variance"].to_numpy())
    smallest = np.maximum(np.maximum(_SMALLEST_SHARE * speed, _SMALLEST_GUSTS * gust), smallest_mps)
    onsets, result = Onsets(), np.full((len(blocks), 4), np.nan)
    sigmas = np.array([50.0, 50.0, gust[0], gust[0], max(0.03 * speed[0], 1.5), 0.04, 0.3, *_COMPASS_RAD])
    wind = ChangeFilter(onsets, np.zeros(_STATES), sigmas)
    lift = LiftWitness(blocks, onsets) if "alpha_rad" in blocks else None
    for k, (z, h, r, f, q) in enumerate(zip(*_model(blocks), strict=True)):
        # After a gap, a fault begins where the data resume.
        onsets.advance(np.maximum(progress[k - 1], [progress[k, 0] - _BLOCK_S, 0, 0]) if k else None, progress[k])
        wind.update(z, h, r, f, q, h[0, _OFFSET])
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
            result[k, :3] = size[best], limit[best], progress[k, 0] - age[best]
        result[k, 3] = wind.x[_OFFSET]
    return result.T
