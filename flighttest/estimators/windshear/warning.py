"""A reactive warning, modelled on TSO-C117: it sounds when the wind has taken 20 kt of energy within 10 s.

The energy lost is the integral of F, in seconds: 20 kt is 1.05 s. The standard's 15 kt gusts, which must not alert, are
0.79 s. So calm air is watched almost unsmoothed, with a limit between the two. Turbulence would pass that limit by
chance, so there the limit rises, and a smoothed loss that gusts hardly move sounds the warning a little later.
"""

import numpy as np
import pandas as pd

from flighttest.estimators.windshear.encounter import Encounter
from flighttest.estimators.windshear.result import HOLD_S, SETTLING_S, WARNING_F_FACTOR, WindshearSeries
from flighttest.logs.log import Accuracy, Log
from flighttest.physics.units import GRAVITY_MPS2, Array

_WINDOW_S = 10.0  # the standard's
_QUICK_LAG_S, _QUICK_LOSS_S = 0.3, 0.92  # half-way from the gusts to the shear, which leaves time for the lag
_SMOOTH_LAG_S, _SMOOTH_LOSS_S = 1.5, 1.05  # the standard's 20 kt, through two lags that still the gusts
_F_LAG_S = 0.7  # smooths the F that is reported; the warning does not use it
# The quick limit is this many times the root of the gusts' intensity, if that is more. In the standard's turbulence the
# loss over the window has a sigma of up to 0.29 times that root.
_LIMIT_PER_ROOT_INTENSITY = 2.4
_BAND_S, _METER_MEMORY_S = 0.5, 15.0
# The variance that the meter's band, (sτ)⁴/(1 + sτ)⁶, passes of gusts of unit intensity and of noise of unit density.
_GUST_GAIN, _NOISE_GAIN = 0.00586 * _BAND_S, 0.01367 / _BAND_S


def estimate(log: Log) -> WindshearSeries:
    met = Encounter.of(log)
    time, sink = met.time_s, -met.updraft_mps / met.airspeed_mps
    lost_s = met.gained_mps / GRAVITY_MPS2 + np.cumsum(sink * np.diff(time, prepend=time[0]))
    quick, smooth = met.lag(lost_s, _QUICK_LAG_S), met.lag(met.lag(lost_s, _SMOOTH_LAG_S), _SMOOTH_LAG_S)
    limit_s = np.maximum(_QUICK_LOSS_S, _LIMIT_PER_ROOT_INTENSITY * np.sqrt(_gust_intensity(met, log)))
    # A gain of energy calls for a caution, by the same rule.
    warning, caution = (
        np.maximum(_rise(sign * quick, time) / limit_s, _rise(sign * smooth, time) / _SMOOTH_LOSS_S) for sign in (1, -1)
    )
    f_factor = met.lag((lost_s - met.lag(lost_s, _F_LAG_S)) / _F_LAG_S, _F_LAG_S)
    return WindshearSeries(
        log["time_s"],
        met.in_log(met.tailwind_mps),
        met.in_log(met.updraft_mps),
        met.in_log(f_factor),
        met.in_log(WARNING_F_FACTOR * warning),
        warning=_held(met.in_log(warning, 0.0), log["time_s"]),
        caution=_held(met.in_log(caution, 0.0), log["time_s"]),
    )


def _rise(values: Array, time_s: Array) -> Array:
    """Above the least value within the window."""
    series = pd.Series(values, pd.to_timedelta(time_s - time_s[0], unit="s"))
    return values - series.rolling(pd.Timedelta(seconds=_WINDOW_S + _QUICK_LAG_S)).min().to_numpy()


def _held(level: Array, time_s: Array) -> np.ndarray:
    over = (level > 1) & (time_s - time_s[0] >= SETTLING_S)
    return time_s - np.maximum.accumulate(np.where(over, time_s, -np.inf)) <= HOLD_S


def _gust_intensity(met: Encounter, log: Log) -> Array:
    """The density, m²/s³, of the noise that drives the gusts. The band lies above any shear of the standard's."""
    band = met.lag(met.lag(met.gained_mps, _BAND_S), _BAND_S)
    for _ in range(4):
        band = band - met.lag(band, _BAND_S)
    power = met.lag(band**2, _METER_MEMORY_S) / met.lag(1.0, _METER_MEMORY_S)
    noise = log.accuracy.get("tas_mps", Accuracy()).noise ** 2 * float(np.median(np.diff(met.time_s)))
    return np.maximum(power - _NOISE_GAIN * noise, 0.0) / _GUST_GAIN
