"""Refuses a log whose columns contradict each other. A filter would turn a wrong unit or sign into plausible wind."""

import numpy as np

from flighttest.errors import CannotEstimate
from flighttest.physics.units import Array

_WINDOW_S = 4.0  # long enough to average out noise, and short enough to see a wrong sign
# A column, its rate, the sign between them, and the steady difference that no sensor's error explains.
_RATES = (
    ("v_north_mps", "a_north_mps2", 1, 0.7),
    ("v_east_mps", "a_east_mps2", 1, 0.7),
    ("v_down_mps", "a_down_mps2", 1, 0.35),
    ("altitude_m", "v_down_mps", -1, 2.0),
)
_MOST_ALPHA_RAD = 0.5
_THRUST_OVER_WEIGHT = (0.005, 2.0)


def check_readings(time_s: Array, readings: dict[str, Array], weight_n: float) -> None:
    for column, rate, sign, limit in _RATES:
        if _mismatch(time_s, readings[column], sign * readings[rate]) > limit:
            raise CannotEstimate(f"{rate} does not fit the changes of {column}. Check its unit, sign and axes.")
    if np.nanquantile(np.abs(readings["alpha_rad"]), 0.75) > _MOST_ALPHA_RAD:
        raise CannotEstimate("alpha_rad does not fit a wing in flight. If it is in degrees, name it alpha_deg.")
    if not _THRUST_OVER_WEIGHT[0] < np.nanmax(readings["thrust_command_n"]) / weight_n < _THRUST_OVER_WEIGHT[1]:
        raise CannotEstimate(f"thrust_command_n does not fit a weight of {weight_n:,.0f} N. Check its unit.")


def _mismatch(time_s: Array, values: Array, rates: Array) -> float:
    """A high quantile, over windows, of the mean rate that a column's changes leave unexplained."""
    has_value, has_rate = np.isfinite(values), np.isfinite(rates)
    time, rate = time_s[has_rate], rates[has_rate]
    travelled = np.cumsum(rate * np.diff(time, prepend=time[0]))
    drift = values[has_value] - np.interp(time_s[has_value], time, travelled)
    window = ((time_s[has_value] - time_s[0]) // _WINDOW_S).astype(int)
    numbers, starts = np.unique(window, return_index=True)
    medians = np.array([np.median(part) for part in np.split(drift, starts[1:])])  # so that wild fixes do not count
    steps = np.diff(medians)[np.diff(numbers) == 1]
    return float(np.quantile(np.abs(steps), 0.75, method="lower")) / _WINDOW_S if len(steps) >= 4 else 0.0
