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
_SMALLEST_GUSTS = 3.5  # of the gusts' sigma
_HEADLESS_CAUTION = 2.0  # with no heading, nothing shows the wind across the path
_CLIP_SIGMAS = 3.0

# What a healthy flight may show.
_GUST_LENGTH_M, _GUST_FLOOR_MPS = 250.0, 0.5
_WIND_BY_DISTANCE = 0.7**2 / 10_000  # (m/s)² a metre flown
_WIND_BY_HEIGHT = 6.0**2 / 300  # (m/s)² a metre climbed
_OFFSET_BY_TIME, _BIAS_BY_TIME = 0.05**2 / 60, np.radians(0.3) ** 2 / 60
_NOISE_MPS, _SLIP_RAD, _SLIP_BY_TURN_S = 0.2, np.radians(0.7), 0.3
_WANDER_RAD, _WANDER_M = np.radians(3.0), 1.0  # in a block; less is no turn and no climb

# The states: mean wind and gust (north, east); the airspeed's offset and slope; the heading's bias and lag.
_WIND, _GUST, _OFFSET, _SLOPE, _BIAS, _LAG = [0, 1], [2, 3], 4, 5, 6, 7


def wind_test(seconds: pd.DataFrame, threshold: float, smallest_mps: float) -> AirspeedHealth:
    """At most one alarm: after it there is no healthy wind to compare with."""
    if seconds.empty:
        return AirspeedHealth(())
    blocks = _blocks(seconds)
    time, airspeed = blocks["time_s"].to_numpy(), blocks["airspeed_mps"].to_numpy()
    smallest = np.maximum(smallest_mps, _SMALLEST_SHARE * airspeed)
    smallest = np.maximum(smallest, _SMALLEST_GUSTS * np.sqrt(blocks["gust_variance"].to_numpy()))
    threshold *= 1.0 if seconds["has_heading"].all() else _HEADLESS_CAUTION
    error, limit, onset, offset = _likelihood_ratios(blocks, threshold, smallest)
    wind = np.hypot(blocks["north_mps"], blocks["east_mps"])
    # Above any wind of that altitude, or no airspeed at a speed that nothing flies in a tailwind.
    absurd = (wind > 45.0 + 0.008 * blocks["altitude_m"].clip(lower=0)) | (
        (airspeed < 5.0) & (blocks["ground_speed_mps"] > 20.0)
    )
    tests = {
        "changed": np.abs(error) > limit,
        "absurd": absurd.rolling(5).sum().to_numpy() == 5,
        "offset": np.abs(offset) > np.maximum(0.2 * airspeed, smallest_mps),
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

    h = np.zeros((count, 2, 8))
    h[:, :, _WIND] = h[:, :, _GUST] = axes
    h[:, 0, _OFFSET], h[:, 0, _SLOPE] = -length, -length * (speed - speed[0])
    h[:, 1, _BIAS], h[:, 1, _LAG] = speed * length, speed * length * turn_rate

    slip = speed * np.hypot(_SLIP_RAD, _SLIP_BY_TURN_S * turn_rate)
    r = _NOISE_MPS**2 + np.column_stack([(0.3 * slip) ** 2, np.where(column["has_heading"] > 0, slip**2, 1e6)])

    f, q = np.ones((count, 8)), np.zeros((count, 8))
    f[:, _GUST] = column["memory"][:, None]
    q[:, _WIND] = (_WIND_BY_DISTANCE * column["distance_m"] + _WIND_BY_HEIGHT * column["climbed_m"])[:, None]
    q[:, _GUST] = (column["gust_variance"] * (1 - column["memory"] ** 2))[:, None]
    q[:, _OFFSET], q[:, _BIAS] = _OFFSET_BY_TIME * column["step_s"], _BIAS_BY_TIME * column["step_s"]
    return z, h, r, f, q


class _Faults:
    """A ring of hypotheses, a step and a ramp for each recent onset, with what each would have done to the filter."""

    def __init__(self) -> None:
        count = 2 * _ONSETS
        self.is_ramp = np.arange(count) % 2 == 1
        self.began = np.full((3, count), np.inf)  # the time, the angle turned and the height climbed at the onset
        self.absorbed = np.zeros((8, count))  # into the states, by a fault of unit size
        self.match, self.information = np.zeros((2, count))
        self._next = 0

    def add(self, progress: Array) -> None:
        new = slice(self._next, self._next + 2)
        self.began[:, new], self.absorbed[:, new], self.match[new], self.information[new] = progress[:, None], 0, 0, 0
        self._next = (self._next + 2) % (2 * _ONSETS)

    def update(self, time_s: float, f: Array, h: Array, gain: Array, s_inverse: Array, innovation: Array) -> None:
        self.absorbed *= f[:, None]
        signature = -(h @ self.absorbed)
        signature[0] += h[0, _OFFSET] * self._shape(time_s)
        self.absorbed += gain @ signature
        weighted = s_inverse @ signature
        self.match += innovation @ weighted
        self.information += np.einsum("ij,ij->j", signature, weighted)

    def likeliest(self, progress: Array, threshold: float, smallest_mps: float) -> tuple[float, float, float]:
        """The present size, the limit and the onset of the fault that is nearest to an alarm."""
        age, turned, climbed = np.maximum(progress[:, None] - self.began, 0.0)
        shape, information = self._shape(progress[0]), self.information + 1e-12
        size, sigma = shape * self.match / information, shape / np.sqrt(information)
        # Real air has more large gusts, fronts and shear layers than a Gaussian allows. Only a long, level turn
        # tells those from a fault, so all else needs more evidence.
        caution = 1 + 0.6 * np.exp(-age / 25.0) + 0.6 * np.exp(-turned / (np.pi / 4)) - 0.3 * np.expm1(-climbed / 50.0)
        limit = np.maximum(threshold * caution * sigma, smallest_mps)
        best = int(np.argmax(np.where(age >= _YOUNGEST_S, np.abs(size) / limit, -1.0)))
        return (size[best], limit[best], self.began[0, best]) if age[best] >= _YOUNGEST_S else (np.nan, np.nan, np.nan)

    def _shape(self, time_s: float) -> Array:
        age = np.maximum(time_s - self.began[0], 0.0)
        return np.where(self.is_ramp, age, age > 0)


def _likelihood_ratios(blocks: pd.DataFrame, threshold: float, smallest_mps: Array) -> Array:
    """Shape (4, blocks): the likeliest fault's size, limit and onset; and the healthy offset that the filter holds."""
    progress = np.column_stack([blocks["time_s"], blocks["turned_rad"].cumsum(), blocks["climbed_m"].cumsum()])
    gust, offset = np.sqrt(blocks["gust_variance"].iloc[0]), max(0.03 * blocks["airspeed_mps"].iloc[0], 1.5)
    x, p = np.zeros(8), np.diag(np.square([50.0, 50.0, gust, gust, offset, 0.04, np.radians(2.0), 0.3]))
    faults, diagonal, result = _Faults(), np.diag_indices(8), np.zeros((len(blocks), 4))
    for k, (z, h, r, f, q) in enumerate(zip(*_model(blocks), strict=True)):
        if k:  # after a gap, a fault begins where the data resume
            faults.add(np.maximum(progress[k - 1], [progress[k, 0] - _BLOCK_S, 0, 0]))
        x, p = f * x, p * np.outer(f, f)
        p[diagonal] += q
        innovation, ph = z - h @ x, p @ h.T
        s = h @ ph + np.diag(r)
        s[[0, 1], [0, 1]] = np.maximum(s.diagonal(), (innovation / _CLIP_SIGMAS) ** 2)  # one wild value weighs little
        s_inverse = np.array([[s[1, 1], -s[0, 1]], [-s[0, 1], s[0, 0]]]) / (s[0, 0] * s[1, 1] - s[0, 1] ** 2)
        gain = ph @ s_inverse
        x, p = x + gain @ innovation, p - gain @ ph.T
        p = (p + p.T) / 2
        faults.update(progress[k, 0], f, h, gain, s_inverse, innovation)
        result[k] = *faults.likeliest(progress[k], threshold, smallest_mps[k]), x[_OFFSET]
    return result.T
