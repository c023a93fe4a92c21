"""A reactive F-factor: no aircraft model, only the wind met so far and first-order lags.

`smoothed_f_factors` takes arrays and JSBSim expressions alike, so a script's trigger is this same alert.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from flighttest.estimators.windshear.encounter import Encounter
from flighttest.estimators.windshear.result import ABORT_F_FACTOR, WindshearSeries
from flighttest.logs.log import Log
from flighttest.physics.units import GRAVITY_MPS2

Lag = Callable[[str, Any, float], Any]  # (name, signal, time constant in s) -> the signal lagged, starting from zero

# These figures are our own choices.
_SMOOTHING_S = {"fast": 0.7, "medium": 2.0, "slow": 4.0}
_GUST_TIME_S = 4.0  # a 300 m scale length at an approach speed
_METER_BAND_S, _METER_MEMORY_S = 0.3, 6.0  # the gusts are measured near 0.5 Hz, and averaged for this long
_SIGMAS = 5.8  # how far F must stand above the gusts' share, which is metered roughly and on one axis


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
    met = Encounter.of(log)
    factors = smoothed_f_factors(
        met.gained_mps, -met.updraft_mps / met.airspeed_mps, lambda _, signal, lag_s: met.lag(signal, lag_s)
    )
    horizontal, vertical, f_factor, alert = map(met.in_log, (met.tailwind_mps, met.updraft_mps, *factors))
    return WindshearSeries(log["time_s"], horizontal, vertical, f_factor, alert)
