"""The wind that an aircraft has met, from inertial against air data, with no model of the aircraft."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flighttest.errors import CannotEstimate
from flighttest.logs.log import Log
from flighttest.physics import frames
from flighttest.physics.units import Array

MIN_AIRSPEED_MPS = 6.0  # below any aircraft's stall
_BLEND_S = 2.0  # ground velocity comes from the accelerometers above this time scale's frequency


@dataclass(frozen=True)
class Encounter:
    """The arrays have a value for each row of the log in which `known` is true."""

    known: np.ndarray
    time_s: Array
    tailwind_mps: Array
    updraft_mps: Array
    airspeed_mps: Array
    gained_mps: Array  # the tailwind gained since the start. A turn in a steady wind gains none

    @classmethod
    def of(cls, log: Log) -> "Encounter":
        time, airspeed, heading = log["time_s"], log.true_airspeed_mps(), log.filled("heading_rad")
        roll, beta = (log.filled(name) if log.has(name) else np.zeros_like(time) for name in ("roll_rad", "beta_rad"))
        to_ned = frames.body_to_ned(roll, log.filled("pitch_rad"), heading)
        air = frames.rotate(to_ned, frames.air_direction_body(log.filled("alpha_rad"), beta)) * airspeed[:, None]
        wind = _ground_velocity_mps(log) - air
        known = np.isfinite(wind).all(axis=1) & (airspeed > MIN_AIRSPEED_MPS)
        if known.sum() < 2:
            raise CannotEstimate(
                "the log has no stretch of flight with airspeed, attitude and ground velocity together."
            )
        time, wind, heading = time[known], wind[known], np.unwrap(heading[known])
        change = np.diff(wind, axis=0, prepend=wind[:1])
        course = lagged(heading - heading[0], time, _BLEND_S) + heading[0]
        gained = np.cumsum(change[:, 0] * np.cos(course) + change[:, 1] * np.sin(course))
        gained -= gained[time <= time[0] + 0.5].mean()
        tailwind = wind[:, 0] * np.cos(heading) + wind[:, 1] * np.sin(heading)
        return cls(known, time, tailwind, -wind[:, 2], airspeed[known], gained)

    def lag(self, signal: Any, lag_s: float) -> Array:
        return lagged(signal, self.time_s, lag_s)

    def in_log(self, values: Array, gaps: float = np.nan) -> Array:
        """With a value for every row of the log."""
        whole = np.full(len(self.known), gaps)
        whole[self.known] = values
        return whole


def _ground_velocity_mps(log: Log) -> Array:
    """Shape (n, 3). Where the log has accelerations, they take the noise out."""
    time = log["time_s"]
    velocity = np.column_stack([*log.ground_velocity_mps(), log["v_down_mps"]])
    for values, column in zip(velocity.T, ("a_north_mps2", "a_east_mps2", "a_down_mps2"), strict=True):
        known = np.isfinite(values)
        if log.has(column) and known.any():
            inertial = np.cumsum(np.nan_to_num(log.filled(column)) * np.diff(time, prepend=time[0]))
            drift = lagged((values - inertial)[known], time[known], _BLEND_S)
            weight = lagged(1.0, time[known], _BLEND_S)
            values[known] = inertial[known] + drift / weight
    return velocity


def lagged(signal: Any, time_s: Array, lag_s: float) -> Array:
    """A first-order lag from zero, on any time steps."""
    from scipy.linalg import lapack  # slow to import, and a script's trigger does not need it

    steps_s = np.diff(time_s, prepend=2 * time_s[0] - time_s[1] if len(time_s) > 1 else time_s[0] - lag_s)
    signal, shares = np.broadcast_to(signal, time_s.shape), -np.expm1(-steps_s / lag_s)
    # Each value, less what it keeps of the one before, is its share of the signal: a system with two bands.
    bands = np.array([np.ones(len(shares)), np.append(shares[1:] - 1, 0.0)])
    return lapack.dtbtrs(bands, (shares * signal)[:, None], uplo="L", diag="U")[0][:, 0]
