"""The accuracy of a calibration flight from its linearised covariance, without flying it."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import signal, special
from scipy.stats import qmc

from flighttest.design.pattern import Pattern
from flighttest.maneuvers.turn import Turn
from flighttest.physics import airdata, atmosphere
from flighttest.physics.units import Array
from flighttest.sensors.channel import Channel
from flighttest.winds.turbulence import scale_length_m

_SPEEDS = 41
_STEPS_PER_SCALE = 6  # three to the shorter, eastward scale: the sum is then within 1% of the integral
_CURVE, _WIND = slice(0, 3), slice(3, 5)


@dataclass(frozen=True)
class Accuracy:
    """The errors to expect of one flight. Airspeed errors are in calibrated speed, over the design's range."""

    indicated_mps: Array
    sigma_mps: Array  # RMS error at each of those
    mean_error_mps: float  # the expected value of a flight's mean absolute error
    max_error_mps: float  # and of its largest
    wind_sigma_mps: float  # RMS length of the error in the steady wind

    @property
    def worst_sigma_mps(self) -> float:
        return float(self.sigma_mps.max())

    def figures(self) -> dict[str, float]:
        """By the names that files give them."""
        return {
            "worst_sigma_mps": self.worst_sigma_mps,
            "airspeed_error_mean_mps": self.mean_error_mps,
            "airspeed_error_max_mps": self.max_error_mps,
            "wind_sigma_mps": self.wind_sigma_mps,
        }


class Predictor:
    """For the altitude, air, pitot error and sensors of `turn`, and patterns within a range of indicated speed."""

    def __init__(self, turn: Turn, slowest_mps: float, fastest_mps: float, gust_mps: float | None = None) -> None:
        """`gust_mps` replaces the intensity of the turn's turbulence."""
        self.sensors = turn.sensors
        self.gust_mps = float(turn.turbulence.sigma_mps(turn.altitude_m)[0]) if gust_mps is None else gust_mps
        self.scale_m = float(scale_length_m(turn.altitude_m)[0])
        height_m = atmosphere.geopotential_m(turn.altitude_m)
        self.static_pa, self.temperature_k = atmosphere.pressure_pa(height_m), atmosphere.temperature_k(height_m)
        self.indicated_mps = np.linspace(slowest_mps, fastest_mps, _SPEEDS)
        calibrated = turn.pitot.curve.calibrated_mps(self.indicated_mps)
        impact_pa = airdata.impact_from_calibrated_pa(calibrated)
        self.true_mps = airdata.true_from_calibrated_mps(calibrated, turn.altitude_m)
        self.true_per_pa = np.gradient(self.true_mps, impact_pa, edge_order=2)
        self.calibrated_per_true = np.gradient(calibrated, self.true_mps, edge_order=2)
        # Any basis of the quadratics in pressure gives the same curve; this one is well conditioned on the range.
        scaled = 2 * (impact_pa - impact_pa[0]) / np.ptp(impact_pa) - 1
        self.basis = np.vander(scaled, 3) * (self.true_per_pa / self.true_per_pa.mean())[:, None]

    def __call__(self, pattern: Pattern) -> Accuracy:
        covariance = self.covariance(pattern)
        values, vectors = np.linalg.eigh(covariance[_CURVE, _CURVE])
        modes = (self.basis @ vectors * np.sqrt(np.maximum(values, 0))).T * self.calibrated_per_true
        fixed, sigma = self._scale_error()
        scale_mps = self.true_mps * self.calibrated_per_true
        errors = np.abs(_normal_points() @ np.vstack([modes, sigma * scale_mps]) + fixed * scale_mps)
        wind_mps = math.sqrt(np.trace(covariance[_WIND, _WIND]) + 2 * _bias_variance(self.sensors.velocity))
        summary = float(errors.mean()), float(errors.max(axis=1).mean()), wind_mps
        return Accuracy(self.indicated_mps, self._sigma_mps(covariance), *summary)

    def sigma_mps(self, pattern: Pattern, *, any_heading: bool = False) -> Array:
        """The RMS error at each of `indicated_mps`: the quick part of a prediction."""
        return self._sigma_mps(self.covariance(pattern, any_heading=any_heading))

    def floor_mps(self) -> float:
        """The worst-case error that the sensors' biases leave after a flight of any length."""
        return float(self._sigma_mps(np.zeros((3, 3))).max())

    def covariance(self, pattern: Pattern, *, any_heading: bool = False) -> Array:
        """Of the curve's three coefficients and the wind, for least squares on the ground velocity.

        JSBSim's gusts stay correlated twice as far northward as eastward. `any_heading` averages that over all
        directions, so that an optimizer cannot profit by it.
        """
        time, step_m = self._samples(pattern)
        indicated, heading = pattern.speed_mps(time), pattern.turn_rate_radps * time
        true = np.interp(indicated, self.indicated_mps, self.true_mps)
        basis = np.array([np.interp(indicated, self.indicated_mps, column) for column in self.basis.T])
        cos, sin, zero = np.cos(heading), np.sin(heading), np.zeros_like(time)
        # The Jacobian along and across the heading, shape (parameters, n). The last parameter is the heading bias.
        along = np.vstack([basis, cos, sin, zero])
        across = np.vstack([0 * basis, -sin, cos, true / true.mean()])
        step_s = step_m / true
        north, east = (along * cos - across * sin) * step_s, (along * sin + across * cos) * step_s
        long, short = math.exp(-step_m / self.scale_m), math.exp(-2 * step_m / self.scale_m)
        gusts = _correlated(north, long) + _correlated(east, short)
        if any_heading:
            gusts = (gusts + _correlated(north, short) + _correlated(east, long)) / 2
        along_noise, across_noise = self._noise_densities(indicated, true)
        noise = (along * step_s * along_noise) @ along.T + (across * step_s * across_noise) @ across.T
        inverse = np.linalg.inv((along * step_s) @ along.T + (across * step_s) @ across.T + 1e-9 * np.eye(len(along)))
        return inverse @ (self.gust_mps**2 * gusts + noise) @ inverse

    def _samples(self, pattern: Pattern) -> tuple[Array, float]:
        """Times at even steps of distance through the air, by which gusts decorrelate, and that step."""
        count = max(200, int(_STEPS_PER_SCALE * pattern.duration_s * self.true_mps[-1] / self.scale_m))
        edges_s = np.linspace(0, pattern.duration_s, count + 1)
        true = np.interp(pattern.speed_mps(edges_s[:-1] + edges_s[1] / 2), self.indicated_mps, self.true_mps)
        distance_m = np.concatenate([[0], np.cumsum(true) * edges_s[1]])
        step_m = distance_m[-1] / count
        return np.interp((np.arange(count) + 0.5) * step_m, distance_m, edges_s), step_m

    def _noise_densities(self, indicated_mps: Array, true_mps: Array) -> tuple[Array, Array]:
        """Variance times sample interval of the white noise in the residual, along and across the heading."""
        sensors = self.sensors

        def density(channel: Channel) -> float:
            return channel.noise**2 / min(channel.rate_hz or math.inf, sensors.rate_hz)

        true_per_pa = np.interp(indicated_mps, self.indicated_mps, self.true_per_pa)
        scale = density(sensors.temperature) / self.temperature_k**2 + density(sensors.static_pressure) / self.static_pa**2
        along = density(sensors.impact_pressure) * true_per_pa**2 + scale * true_mps**2 / 4
        across = (density(sensors.heading) + density(sensors.beta)) * true_mps**2
        return along + density(sensors.velocity), across + density(sensors.velocity)

    def _scale_error(self) -> tuple[float, float]:
        """The fixed part and the sigma of the relative error in √density, which no flight tells from airspeed."""
        temperature, static = self.sensors.temperature, self.sensors.static_pressure
        fixed = static.bias / self.static_pa - temperature.bias / self.temperature_k
        return fixed / 2, math.hypot(static.bias_sigma / self.static_pa, temperature.bias_sigma / self.temperature_k) / 2

    def _sigma_mps(self, covariance: Array) -> Array:
        variance = ((self.basis @ covariance[_CURVE, _CURVE]) * self.basis).sum(axis=1)
        return np.sqrt(variance + (math.hypot(*self._scale_error()) * self.true_mps) ** 2) * self.calibrated_per_true


def _correlated(rows: Array, neighbour: float) -> Array:
    """rows · C · rowsᵀ, where C[i, j] = neighbour^|i − j|, in linear time."""
    lower = signal.lfilter([1.0], [1.0, -neighbour], rows) @ rows.T
    return lower + lower.T - rows @ rows.T


def _bias_variance(channel: Channel) -> float:
    return channel.bias**2 + channel.bias_sigma**2


@cache
def _normal_points() -> Array:
    """A fixed quadrature of the four-dimensional normal distribution."""
    return special.ndtri(qmc.Sobol(4, scramble=False).random(1024) + 0.5 / 1024)
