"""One attitude loop on a linear model, and the measure by which its gains are chosen.

The measure is the product of the sensitivity peak and the squared error after a step. A peak above 1.5 is penalised:
that bound leaves a gain margin of 3 and a phase margin of 39°, on top of a spare delay.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flighttest.control.autopilot import INNER_INTEGRAL_RATE
from flighttest.physics.units import Array

# The Laplace variable, in rad/s. It reaches 350, past the crossover that a high gain gives a small aircraft.
FREQUENCIES = _S = 0.01j * 6000.0 ** (np.arange(120) / 99)
SENSITIVITY_PEAK, _TRACKING_PEAK = 1.5, 1.25
_SPARE_DELAY_S = 0.04


@dataclass(frozen=True)
class Loop:
    """control = gain (1 + k/s) (command - angle) - rate_gain rate, on the plant x' = a x + b control."""

    a: Array
    b: Array
    angle: Array
    rate: Array
    lag_s: float

    def closed(self, gain: float, rate_gain: float) -> Array:
        """The state matrix, with three more states: the actuator, the spare delay and the integral."""
        n = len(self.b)
        a = np.zeros((n + 3, n + 3))
        a[:n, :n], a[:n, n] = self.a, self.b
        a[n, n : n + 2] = np.array([-1, 1]) / self.lag_s
        a[n + 1] = np.array([*(-gain * self.angle - rate_gain * self.rate), 0, -1, gain]) / _SPARE_DELAY_S
        a[n + 2, :n] = -INNER_INTEGRAL_RATE * self.angle
        return a

    def is_stable(self, gain: float, rate_gain: float) -> bool:
        """With the delay as Padé's all-pass. As a lag it would excuse a gain that a true delay makes unstable."""
        a, n = self.closed(gain, rate_gain), len(self.b)
        a[n] -= a[n + 1] * _SPARE_DELAY_S / self.lag_s
        a[n + 1] *= 2
        return bool(np.linalg.eigvals(a).real.max() < 0.01)

    def responses(self, gains: Array, rate_gains: Array) -> tuple[Any, Any]:
        """The angle's response to its command, and the return difference. Both are (gains, frequencies)."""
        states = np.linalg.solve(
            _S[:, None, None] * np.eye(len(self.b)) - self.a, self.b[:, None] + 0 * _S[:, None, None]
        )
        states = states[..., 0] * (np.exp(-_SPARE_DELAY_S * _S) / (1 + self.lag_s * _S))[:, None]
        forward = gains[:, None] * (1 + INNER_INTEGRAL_RATE / _S) * (states @ self.angle)
        difference = 1 + forward + rate_gains[:, None] * (states @ self.rate)
        return forward / difference, difference

    def best(self, sign: float, highest: float) -> tuple[float, float, Any]:
        """The two gains, and the angle's frequency response to its command."""
        gain, lead_s = (g.ravel() for g in np.meshgrid(np.geomspace(0.01, 1, 36), np.geomspace(0.02, 3, 30)))
        gain = sign * highest * gain
        tracking, difference = self.responses(gain, gain * lead_s)
        ranked = np.argsort(badness(tracking, difference))
        stable = (i for i in ranked if self.is_stable(gain[i], gain[i] * lead_s[i]))
        chosen = next(stable, ranked[0])  # if none is stable, the proof flight will say so
        return float(gain[chosen]), float(gain[chosen] * lead_s[chosen]), tracking[chosen]


def badness(tracking: Any, difference: Any) -> Array:
    peak = 1 / np.abs(difference).min(axis=1)
    excess = np.maximum(peak - SENSITIVITY_PEAK, 0) + np.maximum(np.abs(tracking).max(axis=1) - _TRACKING_PEAK, 0)
    return squared_error_s(tracking) * peak * (1 + 10 * excess)


def squared_error_s(tracking: Any) -> Any:
    """The integral of the squared error after a unit step, by Parseval's theorem."""
    return (np.abs((1 - tracking) / _S) ** 2 * np.gradient(_S.imag)).sum(axis=-1) / math.pi
