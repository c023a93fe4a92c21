"""Synthetic flights of a point that follows a pattern exactly, as in the paper's sensitivity study."""

import numpy as np

from flighttest.design.pattern import Pattern
from flighttest.estimators.airspeed.samples import Samples, Vectors
from flighttest.estimators.airspeed.swarm import Track
from flighttest.maneuvers.turn import PAPER_K_PA, PAPER_VNE_MPS
from flighttest.physics import airdata, atmosphere
from flighttest.physics.randomness import stream
from flighttest.physics.units import FOOT_M, Array

RATE_HZ = 1.0  # our choice: the paper gives no sample rate
CURVE = airdata.ErrorCurve(PAPER_K_PA, PAPER_VNE_MPS)
WIND_MPS = 15.0 + 0j  # Table 3: from 180°
_NOISE_MPS, _NOISE_RAD = 1.0, np.radians(1.0)  # Fig. 11
_STATIC_PA, _TEMPERATURE_K = (
    float(atmosphere.pressure_pa(3000 * FOOT_M)),
    float(atmosphere.temperature_k(3000 * FOOT_M)),
)


def fly(pattern: Pattern) -> Samples:
    """In the steady wind. As in the paper's study, the pattern gives the true calibrated speed."""
    time = np.arange(int(pattern.duration_s * RATE_HZ + 1e-6) + 1) / RATE_HZ
    impact_pa = airdata.impact_from_calibrated_pa(pattern.speed_mps(time))
    direction, ones = np.exp(1j * pattern.turn_rate_radps * time), np.ones(len(time))
    ground = airdata.true_speed_mps(impact_pa, _STATIC_PA, _TEMPERATURE_K) * direction + WIND_MPS
    air = _STATIC_PA * ones, _TEMPERATURE_K * ones
    return Samples(time, ground, direction, CURVE.measured_pa(impact_pa), *air, climb_mps=0 * ones)


def wind_noise_mps(seed: int, draws: int, samples: int) -> Vectors:
    """Shape (draws, samples): what white noise in its speed and its direction adds to the wind."""
    speed, direction = stream(seed, "wind noise").standard_normal((2, draws, samples))
    return WIND_MPS * ((1 + _NOISE_MPS * speed / abs(WIND_MPS)) * np.exp(1j * _NOISE_RAD * direction) - 1)


def noise_covariance(gain: Vectors) -> Array:
    """Of Re(noise · conj(gain)), for a gain (n, p). The wind blows north, and so does its speed's noise."""
    north, east = _NOISE_MPS * gain.real, abs(WIND_MPS) * _NOISE_RAD * gain.imag
    return north.T @ north + east.T @ east


def track(flight: Samples, noise_mps: Vectors | complex = 0j) -> Track:
    """Reckoned by the swarm's own model, as the paper does, so that without noise the truth has no cost at all."""
    impact_pa, step_s, north, east = Track.of(flight, 0 * flight.ground_mps).steps[:, :4].astype(float).T
    run_m = np.sqrt(CURVE.true_pa(impact_pa)) * (north + 1j * east) + (WIND_MPS + noise_mps) * step_s
    return Track.of(flight, np.concatenate([[0], np.cumsum(run_m)]))
