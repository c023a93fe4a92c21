"""A reactive F-factor: no aircraft model, only the wind met so far and first-order lags.

`smoothed_f_factors` takes arrays and JSBSim expressions alike, so a script's trigger is this same alert.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from flighttest.errors import CannotEstimate
from flighttest.estimators.windshear.result import ABORT_F_FACTOR, WindshearSeries
from flighttest.logs.log import Log
from flighttest.physics import frames
from flighttest.physics.units import GRAVITY_MPS2, Array

Lag = Callable[[str, Any, float], Any]  # (name, signal, time constant in s) -> the signal lagged, starting from zero

_SMOOTHING_S = {"fast": 0.7, "medium": 2.0, "slow": 4.0}
_GUST_TIME_S = 4.0  # a 300 m scale length at an approach speed
_METER_BAND_S, _METER_MEMORY_S = 0.3, 6.0
_SIGMAS = 5.8  # how far F must stand above the gusts' share, which is metered roughly and on one axis
_BLEND_S = 2.0  # ground velocity comes from the accelerometers above this time scale's frequency
_MIN_AIRSPEED_MPS = 10.0


def smoothed_f_factors(tailwind_mps: Any, sink_ratio: Any, lag: Lag) -> tuple[Any, Any]:
    """The least smoothed F, and the F to alert on. `tailwind_mps` starts near zero; `sink_ratio` is downdraft/V.

    F (eq. 9) is smoothed over three times. Each is discounted when the measured gusts could have made it,
    so calm air alerts on the fastest and rough air on the slowest.
    """
    intensity = _gust_intensity(tailwind_mps, lag)
    factors, discounted = [], []
    for name, time_s in _SMOOTHING_S.items():
        shear = (tailwind_mps - lag(f"{name}-tailwind", tailwind_mps, time_s)) / (time_s * GRAVITY_MPS2)
        factors.append(lag(f"{name}-f-factor", shear + lag(f"{name}-sink", sink_ratio, time_s), time_s))
        # A first-order gust through s/(1 + τs)².
        sigma = np.sqrt(intensity / (4 * time_s)) * (_GUST_TIME_S / (_GUST_TIME_S + time_s) / GRAVITY_MPS2)
        discounted.append(factors[-1] / np.maximum(sigma * (_SIGMAS / ABORT_F_FACTOR), 1.0))
    return factors[0], np.maximum(np.maximum(discounted[0], discounted[1]), discounted[2])


def _gust_intensity(wind_mps: Any, lag: Lag) -> Any:
    """The density, m²/s³, of the noise that drives the gusts, from a band too fast for any microburst."""
    band = lag("gust-band-2", lag("gust-band-1", wind_mps, _METER_BAND_S), _METER_BAND_S)
    for stage in (3, 4):
        band = band - lag(f"gust-band-{stage}", band, _METER_BAND_S)
    power = lag("gust-power", band**2, _METER_MEMORY_S) / np.maximum(lag("gust-weight", 1.0, _METER_MEMORY_S), 1e-3)
    return np.maximum(power, 0.0) * (32 / _METER_BAND_S)


def estimate(log: Log) -> WindshearSeries:
    time, airspeed, heading = log["time_s"], log.true_airspeed_mps(), log.filled("heading_rad")
    roll, beta = (log.filled(name) if log.has(name) else np.zeros_like(time) for name in ("roll_rad", "beta_rad"))
    to_ned = frames.body_to_ned(roll, log.filled("pitch_rad"), heading)
    air = frames.rotate(to_ned, frames.air_direction_body(log.filled("alpha_rad"), beta)) * airspeed[:, None]
    wind = _ground_velocity_mps(log) - air
    known = np.isfinite(wind).all(axis=1) & (airspeed > _MIN_AIRSPEED_MPS)
    if known.sum() < 2:
        raise CannotEstimate("the log has no stretch of flight with airspeed, attitude and ground velocity together.")
    tailwind = wind[:, 0] * np.cos(heading) + wind[:, 1] * np.sin(heading)
    # Summing the changes along the heading keeps a turn in a steady wind from reading as shear.
    change = np.diff(wind[known], axis=0, prepend=wind[known][:1])
    course = np.unwrap(heading[known])
    course = _lagged(course - course[0], time[known], _BLEND_S) + course[0]
    met = np.cumsum(change[:, 0] * np.cos(course) + change[:, 1] * np.sin(course))
    met -= met[time[known] <= time[known][0] + 0.5].mean()
    f_factor, alert = np.full((2, len(time)), np.nan)
    f_factor[known], alert[known] = smoothed_f_factors(
        met, wind[known, 2] / airspeed[known], lambda _, signal, lag_s: _lagged(signal, time[known], lag_s)
    )
    return WindshearSeries(
        time, np.where(known, tailwind, np.nan), np.where(known, -wind[:, 2], np.nan), f_factor, alert
    )


def _ground_velocity_mps(log: Log) -> Array:
    """Shape (n, 3). Where the log has accelerations, they take the noise out."""
    time = log["time_s"]
    velocity = np.column_stack([*log.ground_velocity_mps(), log["v_down_mps"]])
    for values, column in zip(velocity.T, ("a_north_mps2", "a_east_mps2", "a_down_mps2"), strict=True):
        known = np.isfinite(values)
        if log.has(column) and known.any():
            inertial = np.cumsum(np.nan_to_num(log.filled(column)) * np.diff(time, prepend=time[0]))
            drift = _lagged((values - inertial)[known], time[known], _BLEND_S)
            weight = _lagged(1.0, time[known], _BLEND_S)
            values[known] = inertial[known] + drift / weight
    return velocity


def _lagged(signal: Any, time_s: Array, lag_s: float) -> Array:
    """A first-order lag from zero, on any time steps."""
    steps_s = np.diff(time_s, prepend=2 * time_s[0] - time_s[1] if len(time_s) > 1 else time_s[0] - lag_s)
    shares = (-np.expm1(-steps_s / lag_s)).tolist()
    state, states = 0.0, []
    for share, value in zip(shares, np.broadcast_to(signal, time_s.shape).tolist(), strict=True):
        state += share * (value - state)
        states.append(state)
    return np.array(states)
