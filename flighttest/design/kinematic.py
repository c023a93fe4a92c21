"""Synthetic flights of a point that follows a pattern exactly, as in the paper's sensitivity study."""

from dataclasses import dataclass

import numpy as np

from flighttest.design.pattern import Pattern
from flighttest.physics import airdata, atmosphere
from flighttest.physics.units import FOOT_M, Array

RATE_HZ = 1.0
STATIC_PA = float(atmosphere.pressure_pa(3000 * FOOT_M))
TEMPERATURE_K = float(atmosphere.temperature_k(3000 * FOOT_M))
WIND_SPEED_MPS, WIND_FROM_RAD = 15.0, np.pi  # Table 3
WIND_NOISE_MPS, WIND_NOISE_RAD = 1.0, np.radians(1.0)  # Fig. 11


@dataclass(frozen=True)
class Flight:
    """What the aircraft's own instruments read, shape (n,), and its velocity through the air, shape (2, n)."""

    time_s: Array
    impact_pa: Array
    heading_rad: Array
    air_velocity_mps: Array


def fly(pattern: Pattern, curve: airdata.ErrorCurve) -> Flight:
    """As in the paper's study, the pattern gives the true calibrated speed and the sensor adds its error to that."""
    time = np.arange(int(pattern.duration_s * RATE_HZ + 1e-6) + 1) / RATE_HZ
    impact_pa = airdata.impact_from_calibrated_pa(pattern.speed_mps(time))
    heading = pattern.turn_rate_radps * time
    speed = airdata.true_speed_mps(impact_pa, STATIC_PA, TEMPERATURE_K)
    return Flight(time, curve.measured_pa(impact_pa), heading, speed * np.array([np.cos(heading), np.sin(heading)]))


def winds_mps(samples: int, draws: int, rng: np.random.Generator) -> Array:
    """Shape (1 + draws, 2, samples): the steady wind, then draws of it with white noise in speed and direction."""
    noise = np.zeros((2, 1 + draws, samples))
    noise[:, 1:] = rng.standard_normal((2, draws, samples))
    speed, source = WIND_SPEED_MPS + WIND_NOISE_MPS * noise[0], WIND_FROM_RAD + WIND_NOISE_RAD * noise[1]
    return np.stack([-speed * np.cos(source), -speed * np.sin(source)], axis=1)
