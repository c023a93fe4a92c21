"""The pattern with the least worst-case airspeed error in a given time, or the shortest that meets an accuracy."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import optimize

from flighttest.design.limits import FEWEST_TURNS, SHORTEST_HOLD_S, Limits
from flighttest.design.pattern import Hold, Pattern
from flighttest.design.predict import Predictor
from flighttest.errors import BadKey
from flighttest.physics.units import Array

# A quadratic curve needs three speeds and gains nothing from a fourth. Orders of slowest (0), middle and fastest (2):
# Each has a handicap, so that a near tie goes to the simpler order, and to working down towards the stall.
_ORDERS = {(2, 1, 0): 1.0, (0, 1, 2): 1.03, (2, 1, 0, 1, 2): 1.02, (0, 1, 2, 1, 0): 1.04}
_TIME_STEP_S = 5.0
_RATE_STEP_RADPS = math.radians(0.05)


def best_pattern(
    predictor: Predictor, limits: Limits, duration_s: float, speed_step_mps: float, *, quick: bool = False
) -> Pattern:
    """The middle speed is a multiple of `speed_step_mps`, and times are whole seconds, so that a pilot can fly it.

    `quick` tries only single sweeps of the range, from one starting point.
    """
    families = [_Family(limits, duration_s, order) for order in _ORDERS if len(order) == 3 or not quick]
    found = [
        _search(predictor, family, rate_share)
        for family in families
        if family.spare_s(0.5) >= 0
        for rate_share in ((1.0,) if quick else (1.0, 0.6))
    ]
    _, family, x = min(found, key=lambda result: result[0] * _ORDERS[result[1].order])
    return family.rounded(x, speed_step_mps)


def shortest_pattern(predictor: Predictor, limits: Limits, accuracy_mps: float, speed_step_mps: float) -> Pattern:
    """To within a few seconds. Raises BadKey if the sensors or the time budget put the accuracy out of reach."""
    floor_mps = predictor.floor_mps()
    if accuracy_mps <= floor_mps:
        raise BadKey(
            "sensors",
            f"the biases of temperature and static pressure alone give {floor_mps:.2g} m/s, which no flight removes, "
            f"and accuracy is {accuracy_mps:.2g} m/s. Ask for less, or calibrate those sensors.",
        )

    def attempt(duration_s: float) -> tuple[Pattern, float]:
        pattern = best_pattern(predictor, limits, duration_s, speed_step_mps)
        return pattern, max(float(predictor.sigma_mps(pattern, any_heading=each).max()) for each in (False, True))

    # The longest time known to miss, and the shortest pattern known to meet it.
    missed_s, met = math.ceil(limits.shortest_s()) - _TIME_STEP_S, None
    duration_s = min(max(600.0, missed_s + _TIME_STEP_S), limits.time_budget_s)
    while True:
        pattern, sigma_mps = attempt(duration_s)
        needed_s = duration_s * (sigma_mps**2 - floor_mps**2) / (accuracy_mps**2 - floor_mps**2)  # variance ∝ 1/time
        if sigma_mps <= accuracy_mps:
            met = pattern
        elif duration_s >= limits.time_budget_s:
            raise BadKey(
                "time_budget",
                f"the best maneuver of {duration_s:.0f} s gives {sigma_mps:.3g} m/s; an accuracy of {accuracy_mps:.3g} "
                f"m/s takes about {needed_s:.0f} s. Allow more time, ask for less, or wait for smoother air.",
            )
        else:
            missed_s = duration_s
        step_s = max(_TIME_STEP_S, math.floor(0.01 * missed_s))
        if met and met.duration_s - missed_s < 2 * step_s:
            return met
        longest_s = met.duration_s - step_s if met else limits.time_budget_s
        duration_s = min(max(_TIME_STEP_S * math.ceil(needed_s / _TIME_STEP_S), missed_s + step_s), longest_s)


class _Family:
    """Patterns that visit three speeds in one order. x is (turn rate, middle speed, hold shares…), each 0 to 1."""

    def __init__(self, limits: Limits, duration_s: float, order: tuple[int, ...]) -> None:
        self.limits, self.duration_s, self.order = limits, duration_s, order
        self.slowest_turn_radps = min(2 * math.pi * FEWEST_TURNS / duration_s, limits.turn_rate_radps)

    def spare_s(self, middle: float) -> float:
        """The time left when the ramps and the shortest holds are paid for."""
        return self.duration_s - sum(self._ramps_s(self._middle_mps(middle))) - len(self.order) * SHORTEST_HOLD_S

    def pattern(self, x: Array) -> Pattern:
        middle_mps = self._middle_mps(x[1])
        return self._built(self._rate_radps(x[0]), middle_mps, self._ramps_s(middle_mps), x[2:])

    def rounded(self, x: Array, speed_step_mps: float) -> Pattern:
        exact_mps, exact_radps = self._middle_mps(x[1]), self._rate_radps(x[0])
        middle_mps = round(exact_mps / speed_step_mps) * speed_step_mps
        if abs(middle_mps - exact_mps) > 0.1 * (self.limits.fastest_mps - self.limits.slowest_mps):
            middle_mps = exact_mps
        rate_radps = math.floor(exact_radps / _RATE_STEP_RADPS + 1e-6) * _RATE_STEP_RADPS
        if rate_radps < self.slowest_turn_radps:
            rate_radps = exact_radps
        ramps_s = [float(math.ceil(ramp_s)) for ramp_s in self._ramps_s(middle_mps)]
        return self._built(rate_radps, middle_mps, ramps_s, x[2:], round)

    def _built(
        self, rate_radps: float, middle_mps: float, ramps_s: list[float], shares: Array, rounding: Callable = float
    ) -> Pattern:
        held_s = self.duration_s - sum(ramps_s)
        least_s = min(SHORTEST_HOLD_S, held_s / len(self.order))
        holds_s = least_s + (held_s - len(self.order) * least_s) * (shares + 1e-9) / (shares + 1e-9).sum()
        ends_s = [float(rounding(end_s)) for end_s in np.cumsum(holds_s + np.array([0.0, *ramps_s]))[:-1]]
        starts_s = [0.0, *(end_s + ramp_s for end_s, ramp_s in zip(ends_s, ramps_s, strict=True))]
        holds = map(Hold, self._speeds_mps(middle_mps), starts_s, [*ends_s, self.duration_s])
        return Pattern(self.duration_s, rate_radps, tuple(holds))

    def _rate_radps(self, share: float) -> float:
        return float(self.slowest_turn_radps + share * (self.limits.turn_rate_radps - self.slowest_turn_radps))

    def _middle_mps(self, share: float) -> float:
        return float(self.limits.slowest_mps + share * (self.limits.fastest_mps - self.limits.slowest_mps))

    def _speeds_mps(self, middle_mps: float) -> list[float]:
        return [(self.limits.slowest_mps, middle_mps, self.limits.fastest_mps)[level] for level in self.order]

    def _ramps_s(self, middle_mps: float) -> list[float]:
        return [self.limits.ramp_s(*pair) for pair in pairwise(self._speeds_mps(middle_mps))]


def _search(predictor: Predictor, family: _Family, rate_share: float) -> tuple[float, _Family, Array]:
    """Minimax in its smooth form: the least bound that the error at every speed stays under."""
    shares = [1 / family.order.count(level) / 3 for level in family.order]
    start = np.array([rate_share, 0.5, *shares])

    def sigma_mps(x: Array) -> Array:
        return predictor.sigma_mps(family.pattern(x), any_heading=True)

    unit_mps = sigma_mps(start).max()
    if unit_mps == 0:  # perfect sensors in calm air: every pattern is exact
        return 0.0, family, start
    result = optimize.minimize(
        lambda z: z[-1],
        [*start, 1.0],
        jac=lambda z: np.eye(len(z))[-1],
        method="SLSQP",
        bounds=[(0, 1), (0.25, 0.75), *[(0, 1)] * len(shares), (0, 2)],
        constraints=[
            {"type": "ineq", "fun": lambda z: z[-1] - sigma_mps(z[:-1]) / unit_mps},
            {"type": "ineq", "fun": lambda z: family.spare_s(z[1]) / family.duration_s},
            {"type": "eq", "fun": lambda z: z[2:-1].sum() - 1},
        ],
        options={"maxiter": 25, "ftol": 3e-4, "eps": 2e-3},
    )
    reached_mps = sigma_mps(result.x[:-1]).max()
    return (reached_mps, family, result.x[:-1]) if reached_mps < unit_mps else (unit_mps, family, start)
