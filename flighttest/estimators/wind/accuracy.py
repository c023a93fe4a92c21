"""How far each input of the wind triangle may be wrong: as the log states, else as is usual in light aircraft."""

import numpy as np

from flighttest.estimators.airspeed.result import limit_mps
from flighttest.estimators.wind import signals
from flighttest.logs.checks import motion
from flighttest.logs.log import CIRCULAR, Accuracy, Log
from flighttest.physics import atmosphere
from flighttest.physics.units import Array

# Our own round figures, not any one maker's: the noise, the bias and the latency.
USUAL = {
    "v_north_mps": Accuracy(0.15, 0.05, 0.3),
    "v_east_mps": Accuracy(0.15, 0.05, 0.3),
    "v_down_mps": Accuracy(0.3, 0.05, 0.3),
    "heading_rad": Accuracy(np.radians(0.3), np.radians(2.0), 0.1),
    "pitch_rad": Accuracy(np.radians(0.2), np.radians(0.5)),
    "roll_rad": Accuracy(np.radians(0.2), np.radians(0.5)),
    "alpha_rad": Accuracy(np.radians(0.2), np.radians(1.0)),
    "beta_rad": Accuracy(np.radians(0.2), np.radians(1.0)),
    "tas_mps": Accuracy(0.3, 0.3),
    "ias_mps": Accuracy(0.2),
    "impact_pressure_pa": Accuracy(5.0),
    "static_pressure_pa": Accuracy(5.0, 50.0),
    "temperature_k": Accuracy(0.3, 2.0),
    "total_temperature_k": Accuracy(0.3, 2.0),
}
_STANDARD_DAY_K, _STANDARD_DAY_PA = 10.0, 1000.0  # how far the weather departs from it


def stated(log: Log, column: str) -> Accuracy:
    return log.accuracy.get(column, USUAL[column])


def sigma(log: Log, column: str, values: Array) -> Array:
    """Noise, bias, and what a delay does to a changing value."""
    accuracy = stated(log, column)
    variance = np.full(len(values), accuracy.noise**2 + accuracy.bias**2)
    if accuracy.latency_s:
        change = motion.rate(log["time_s"], motion.unwrapped(values) if column in CIRCULAR else values)
        variance += (accuracy.latency_s * np.nan_to_num(change)) ** 2
    return np.sqrt(variance)


def installation_sigma_mps(airspeed_mps: Array) -> Array:
    """Of a pitot that nobody has calibrated: the certification limit, 3% or 5 kt, taken as two sigma."""
    return limit_mps(airspeed_mps) / 2


def airspeed_sigma_mps(log: Log, airspeed_mps: Array) -> Array:
    """Of the true airspeed, from its instruments alone."""
    if log.has("tas_mps"):
        return sigma(log, "tas_mps", airspeed_mps)
    if log.has("impact_pressure_pa"):
        impact_pa = log.impact_pressure_pa()
        share = 0.5 * sigma(log, "impact_pressure_pa", impact_pa) / np.maximum(impact_pa, 1.0)
    else:
        indicated = log.filled("ias_mps")
        share = sigma(log, "ias_mps", indicated) / np.maximum(indicated, 1.0)
    probe = stated(log, "temperature_k" if log.has("temperature_k") else "total_temperature_k")
    temperature_k = np.hypot(probe.noise, probe.bias) if signals.has_temperature(log) else _STANDARD_DAY_K
    port = stated(log, "static_pressure_pa")
    static_pa = np.hypot(port.noise, port.bias) if log.has_static_pressure() else _STANDARD_DAY_PA
    pressure_pa = signals.static_pressure_pa(log)
    usual_k = atmosphere.temperature_k(atmosphere.pressure_altitude_m(pressure_pa))
    # True airspeed goes as the root of impact pressure times temperature over static pressure.
    return airspeed_mps * np.sqrt(
        share**2 + (0.5 * temperature_k / usual_k) ** 2 + (0.5 * static_pa / pressure_pa) ** 2
    )
