"""Whether the wind is one that the atmosphere could give.

A Kalman filter follows the wind as healthy instruments would show it. Beside it, a generalised likelihood ratio
(Willsky and Jones) asks of every recent instant whether an airspeed error that began then explains the filter's
innovations. Such an error always lies along the heading, so a turn tells it from weather.
"""

import numpy as np
import pandas as pd

from flighttest.estimators.wind.result import AirspeedHealth, Alarm
from flighttest.physics.units import Array

_BLOCK_S = 4.0
_ONSETS = 90  # blocks back to which a fault's onset is sought
_YOUNGEST_S = 12.0  # a briefer change may be one gust
_SMALLEST_SHARE = 0.08  # of the airspeed
_CLIP_SIGMAS = 3.0

# What a healthy flight may show.
_GUST_LENGTH_M, _GUST_FLOOR_MPS = 400.0, 0.5
_WIND_BY_DISTANCE = 1.5**2 / 10_000  # (m/s)² a metre flown
_WIND_BY_HEIGHT = 4.0**2 / 300  # (m/s)² a metre climbed
_ERROR_BY_TIME = 0.2**2 / 60  # (m/s)² a second, of the installation error
_NOISE_MPS, _SLIP_RAD, _SLIP_BY_TURN_S = 0.2, np.radians(0.7), 0.3

# The states: mean wind and gust (north, east); the airspeed's offset and slope; the heading's bias and lag.
_WIND, _GUST, _OFFSET, _SLOPE, _BIAS, _LAG = [0, 1], [2, 3], 4, 5, 6, 7


def wind_test(seconds: pd.DataFrame, threshold: float, smallest_mps: float) -> AirspeedHealth:
    """At most one alarm: after it there is no healthy wind to compare with."""
    if seconds.empty:
        return AirspeedHealth(())
    blocks = _blocks(seconds)
    time, airspeed = blocks["time_s"].to_numpy(), blocks["airspeed_mps"].to_numpy()
    smallest = np.maximum(smallest_mps, _SMALLEST_SHARE * airspeed)
    error, limit, onset, offset_excess = _likelihood_ratios(blocks, threshold, smallest)
    wind = np.hypot(blocks["north_mps"], blocks["east_mps"])
    # Above any wind of that altitude, or no airspeed at a speed that nothing flies in a tailwind.
    absurd = (wind > 45.0 + 0.008 * blocks["altitude_m"].clip(lower=0)) | (
        (airspeed < 5.0) & (blocks["ground_speed_mps"] > 20.0)
    )
    tests = {
        "changed": np.abs(error) > limit,
        "absurd": absurd.rolling(5).sum().to_numpy() == 5,
        "offset": offset_excess > 0.2 * airspeed + smallest_mps,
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
    blocks["step_s"] = blocks["time_s"].diff().fillna(_BLOCK_S)
    speed = np.maximum(blocks["airspeed_mps"], blocks["ground_speed_mps"] / 2).clip(lower=10.0)
    blocks["distance_m"] = speed * blocks["step_s"]
    blocks["memory"] = np.exp(-blocks["distance_m"] / _GUST_LENGTH_M)

    # The gusts' strength, from the wind's changes so far. Medians keep a fault's own step out of it.
    changes = (blocks["north_mps"].diff() ** 2 + blocks["east_mps"].diff() ** 2) / (4 * (1 - blocks["memory"]))
    lately, just_now = changes.rolling(45, min_periods=1).median(), changes.rolling(7, min_periods=1).median()
    variance = np.maximum(lately, 0.5 * just_now) / (np.log(2) * 0.6)  # the median of χ²; averaging in a block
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

    h = np.zeros((count, 2, 8))
    h[:, :, _WIND] = h[:, :, _GUST] = axes
    h[:, 0, _OFFSET], h[:, 0, _SLOPE] = -length, -length * (speed - speed[0])
    h[:, 1, _BIAS], h[:, 1, _LAG] = speed * length, speed * length * turn_rate

    slip = speed * np.hypot(_SLIP_RAD, _SLIP_BY_TURN_S * turn_rate)
    r = _NOISE_MPS**2 + np.column_stack([(0.3 * slip) ** 2, np.where(column["has_heading"] > 0, slip**2, 1e6)])

    f, q = np.ones((count, 8)), np.zeros((count, 8))
    f[:, _GUST] = column["memory"][:, None]
    climbed = np.maximum(np.abs(np.diff(column["altitude_m"], prepend=column["altitude_m"][0])) - 1.0, 0.0)
    q[:, _WIND] = (_WIND_BY_DISTANCE * column["distance_m"] + _WIND_BY_HEIGHT * climbed)[:, None]
    q[:, _GUST] = (column["gust_variance"] * (1 - column["memory"] ** 2))[:, None]
    q[:, _OFFSET] = _ERROR_BY_TIME * column["step_s"]
    q[:, _SLOPE] = 0.01**2 / 60 * column["step_s"]
    q[:, _BIAS] = np.radians(0.3) ** 2 / 60 * column["step_s"]
    return z, h, r, f, q


def _likelihood_ratios(blocks: pd.DataFrame, threshold: float, smallest_mps: Array) -> Array:
    """Shape (4, blocks): the likeliest fault's size, limit and onset; and the offset less `threshold` sigmas."""
    time, step = blocks["time_s"].to_numpy(), blocks["step_s"].to_numpy()
    gust, speed = blocks["gust_variance"].iloc[0], max(blocks["airspeed_mps"].iloc[0], 10.0)
    x = np.zeros(8)
    p = np.diag([50.0**2, 50.0**2, gust, gust, (0.15 * speed) ** 2, 0.1**2, np.radians(5.0) ** 2, 0.7**2])
    # A ring of hypotheses, a step and a ramp for each onset, with what each would have done to the filter.
    onset, is_ramp = np.full(2 * _ONSETS, np.inf), np.arange(2 * _ONSETS) % 2 == 1
    absorbed, (match, information) = np.zeros((8, 2 * _ONSETS)), np.zeros((2, 2 * _ONSETS))
    diagonal, result = np.diag_indices(8), np.zeros((len(blocks), 4))
    for k, (z, h, r, f, q) in enumerate(zip(*_model(blocks), strict=True)):
        if k:
            new = slice(2 * (k % _ONSETS), 2 * (k % _ONSETS) + 2)
            onset[new], absorbed[:, new], match[new], information[new] = time[k] - min(step[k], _BLOCK_S), 0, 0, 0
        x, absorbed, p = f * x, f[:, None] * absorbed, p * np.outer(f, f)
        p[diagonal] += q
        innovation, ph = z - h @ x, p @ h.T
        s = h @ ph + np.diag(r)
        s[[0, 1], [0, 1]] = np.maximum(s.diagonal(), (innovation / _CLIP_SIGMAS) ** 2)  # one wild value weighs little
        s_inverse = np.array([[s[1, 1], -s[0, 1]], [-s[0, 1], s[0, 0]]]) / (s[0, 0] * s[1, 1] - s[0, 1] ** 2)
        gain = ph @ s_inverse
        x, p = x + gain @ innovation, p - gain @ ph.T
        p = (p + p.T) / 2

        age = np.maximum(time[k] - onset, 0.0)
        shape = np.where(is_ramp, age, age > 0)
        signature = -(h @ absorbed)
        signature[0] += h[0, _OFFSET] * shape
        absorbed += gain @ signature
        weighted = s_inverse @ signature
        match += innovation @ weighted
        information += np.einsum("ij,ij->j", signature, weighted)

        size, sigma = shape * match / (information + 1e-12), shape / np.sqrt(information + 1e-12)
        limit = np.maximum(threshold * sigma, smallest_mps[k])
        best = int(np.argmax(np.where(age >= _YOUNGEST_S, np.abs(size) / limit, -1.0)))
        found = (size[best], limit[best], onset[best]) if age[best] >= _YOUNGEST_S else (np.nan,) * 3
        offset = h[0, _OFFSET : _SLOPE + 1]
        offset_sigma = np.sqrt(offset @ p[_OFFSET : _SLOPE + 1, _OFFSET : _SLOPE + 1] @ offset)
        result[k] = *found, abs(offset @ x[_OFFSET : _SLOPE + 1]) - threshold * offset_sigma
    return result.T
