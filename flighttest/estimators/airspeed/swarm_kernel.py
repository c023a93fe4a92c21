"""The particle swarm's compiled loops. Equation numbers are Rubio-Sierra et al.'s.

Particles lie along the last axis of every array and in every inner loop, so each loop becomes vector instructions.
"""

from typing import Any

import numpy as np
from numba import float32, int32, uint32

from flighttest.physics.compiled import compiled

Array = np.ndarray  # float32, but for indices and random states
_kernel: Any = compiled(nogil=True, fastmath=True)
_INERTIA, _OWN_PULL, _NEIGHBOUR_PULL = float32(0.7), float32(1.47), float32(1.47)  # Table 2
_TURN = float32(2 * np.pi)
_LANES = 64  # particles that go through the flight together
_SPANS = 64  # between knots; in the paper's turn, interpolating costs 3e-6 of the speed at most
_K1, _HALF_B, _A, _WIND_NORTH, _WIND_EAST, _NORTH, _EAST, _SUM, _ROOTS = range(9)
_TINY = float32(1e-6)


@_kernel
def _sine(angle: float) -> float:
    """To float32's precision. The library's sine would keep its loop from being vectorised."""
    turns = angle / _TURN
    turns -= np.floor(turns + float32(0.5))
    x = _TURN * max(min(turns, float32(0.5) - turns), float32(-0.5) - turns)
    series = float32(1.0)
    for order in (110, 72, 42, 20, 6):
        series = float32(1.0) - x * x * series / float32(order)
    return x * series


@_kernel
def _knots(measured_pa: Array) -> tuple[Array, Array, Array]:
    """Pressures at even speeds over those flown; and for each row, the knot below it and how far it is to the next."""
    roots = np.sqrt(measured_pa)
    lowest = roots.min()
    spacing = max(roots.max() - lowest, float32(1e-3)) / float32(_SPANS)
    places = (roots - lowest) / spacing
    below = np.minimum(places, float32(_SPANS - 1)).astype(np.uint8)
    return (lowest + spacing * np.arange(_SPANS + 1).astype(np.float32)) ** 2, below, places - below


@_kernel
def cost(x: Array, steps: Array, q_max: float, total: Array) -> None:
    """Eq. 13 into `total`, for particles x (5, count) and the rows of `Track.steps`.

    True speed is nearly linear in indicated speed, so a particle's curve is inverted at the knots alone.
    """
    count = x.shape[1]
    knots_pa, below, shares = _knots(steps[:, 0])
    terms = np.empty((_ROOTS + _SPANS + 1, _LANES), np.float32)  # one array, so that the compiler sees no overlap
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        terms[:_ROOTS] = 0
        for lane in range(lanes):
            k1, k2, k3 = x[0, first + lane], x[1, first + lane], x[2, first + lane]
            speed, direction = x[3, first + lane], x[4, first + lane]
            terms[_K1, lane] = k1
            terms[_HALF_B, lane] = float32(0.5) + (k2 - k1) / q_max
            terms[_A, lane] = (k1 - k2 - k2 + k3) / (q_max * q_max)
            terms[_WIND_NORTH, lane] = -speed * _sine(direction + _TURN / float32(4))  # eq. 10, with x north
            terms[_WIND_EAST, lane] = -speed * _sine(direction)
        for knot in range(_SPANS + 1):
            q = knots_pa[knot]
            for lane in range(_LANES):
                half_b, c = terms[_HALF_B, lane], max(q - terms[_K1, lane], _TINY)
                # Eqs. 6 and 7: the root of the true pressure, c / (b/2 + √(b²/4 + a·c)).
                divisor = half_b + np.sqrt(max(half_b * half_b + terms[_A, lane] * c, _TINY))
                terms[_ROOTS + knot, lane] = c / np.sqrt(c * divisor)
        for row in range(len(steps)):
            dt, air_north, air_east = steps[row, 1], steps[row, 2], steps[row, 3]
            run_north, run_east, knot, share = steps[row, 4], steps[row, 5], _ROOTS + below[row], shares[row]
            for lane in range(_LANES):
                root = terms[knot, lane] + share * (terms[knot + 1, lane] - terms[knot, lane])
                # Eqs. 11 and 12, as the distance from the measured track: float32 has too few digits for the track.
                north = terms[_NORTH, lane] + (root * air_north + (terms[_WIND_NORTH, lane] * dt - run_north))
                east = terms[_EAST, lane] + (root * air_east + (terms[_WIND_EAST, lane] * dt - run_east))
                terms[_NORTH, lane], terms[_EAST, lane] = north, east
                terms[_SUM, lane] += abs(north) + abs(east)
        for lane in range(lanes):
            total[first + lane] = terms[_SUM, lane]


@_kernel
def neighbourhood_best(costs: Array, reach: int, best: Array) -> None:
    """Eq. 17: for each particle, the best of itself and the next `reach` around the ring.

    A window is the tail of one block of its length and the head of the next (van Herk), so two passes do for all.
    """
    count, width = len(costs), reach + 1
    for start in range(0, count, width):
        leader, least = 0, np.float32(3e38)
        for place in range(start + reach, start - 1, -1):
            other = place if place < count else place - count
            if costs[other] <= least:
                leader, least = other, costs[other]
            if place < count:
                best[place] = leader
        least = np.float32(3e38)
        for place in range(start + 1, min(start + width, count)):
            other = place + reach if place + reach < count else place + reach - count
            if costs[other] < least:
                leader, least = other, costs[other]
            if least < costs[best[place]]:
                best[place] = leader


@_kernel
def _move(x: Array, v: Array, own: Array, led: Array, state: Array, low: float, high: float, period: float) -> None:
    """Eqs. 15 and 16 in one dimension. With a period it is an angle, and pulls go the short way round."""
    turns_per_unit = float32(1.0) / period if period else float32(0.0)
    for i in range(len(x)):
        bits = state[i]  # Marsaglia's xorshift, a generator for each particle; each half is one U(0, 1)
        bits = uint32(bits ^ uint32(bits << uint32(13)))
        bits = uint32(bits ^ uint32(bits >> uint32(17)))
        bits = uint32(bits ^ uint32(bits << uint32(5)))
        state[i] = bits
        first = float32(int32(bits >> uint32(16))) / float32(65536)
        second = float32(int32(bits & uint32(65535))) / float32(65536)
        to_own, to_led = own[i] - x[i], led[i] - x[i]
        to_own -= period * np.floor(to_own * turns_per_unit + float32(0.5))
        to_led -= period * np.floor(to_led * turns_per_unit + float32(0.5))
        v[i] = _INERTIA * v[i] + _OWN_PULL * first * to_own + _NEIGHBOUR_PULL * second * to_led
        moved = x[i] + v[i]
        x[i] = min(max(moved - period * np.floor(moved * turns_per_unit), low), high)


@_kernel
def fly(x: Array, state: Array, bounds: Array, steps: Array, q_max: float, reach: int, history: Array) -> None:
    """One swarm from the positions x. Each row of `history` gets an iteration's best position and its cost."""
    count = x.shape[1]
    v, own = np.zeros((5, count), np.float32), x.copy()
    costs, own_costs, led = np.empty(count, np.float32), np.empty(count, np.float32), np.empty(count, np.float32)
    own_costs[:] = 3e38
    leaders = np.zeros(count, np.int32)
    for iteration in range(len(history)):
        cost(x, steps, q_max, costs)
        for d in range(5):
            for i in range(count):
                own[d, i] = x[d, i] if costs[i] < own_costs[i] else own[d, i]
        best = 0
        for i in range(count):
            own_costs[i] = min(costs[i], own_costs[i])
            if own_costs[i] < own_costs[best]:
                best = i
        history[iteration, 5] = own_costs[best]
        neighbourhood_best(own_costs, reach, leaders)
        for d in range(5):
            history[iteration, d] = own[d, best]
            for i in range(count):
                led[i] = own[d, leaders[i]]
            _move(x[d], v[d], own[d], led, state, bounds[d, 0], bounds[d, 1], _TURN if d == 4 else float32(0.0))
