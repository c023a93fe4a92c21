"""The gains of an aircraft that steers with one control: a flying wing with no rudder, or a trainer with no ailerons.

That control must bank the aircraft and damp its Dutch roll at once, so its four gains cannot be found loop by loop.
Linear-quadratic regulators over a grid of weights give the candidates, and the loops' usual measure picks one.
"""

import itertools
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_continuous_are

from flighttest.physics.units import Array
from flighttest.tuning.loops import FREQUENCIES, Loop, badness, squared_error_s

# Beside a weight of 1 on the bank: on the sideslip, on the body rates in s², and on the control.
_WEIGHTS = (0.0, 1.0, 10.0), (0.0, 0.03, 0.2), np.geomspace(0.06, 300, 14)


def one_control_gains(
    a: Array, b: Array, turning: float, lag_s: float, highest: float
) -> tuple[dict[str, float], float]:
    """The states are sideslip, roll rate, yaw rate and bank. Gives the gains, and the bank's lag in seconds."""
    bank, candidates = np.eye(4)[3], []
    for slip, rates, control in itertools.product(*_WEIGHTS):
        with suppress(np.linalg.LinAlgError, ValueError):
            cost = np.diag([slip, rates, rates, 1.0])
            feedback = b @ solve_continuous_are(a, b[:, None], cost, np.array([[control]])) / control
            # The yaw rate's gain acts on its departure from a coordinated turn's, and the rest is the bank's.
            gain = feedback[3] + feedback[2] * turning
            loop = Loop(a, b, bank, feedback - gain * bank, lag_s)
            tracking, difference = loop.responses(np.array([gain]), np.ones(1))
            refused = not loop.is_stable(gain, 1.0), abs(gain) > highest
            candidates.append((refused, badness(tracking, difference)[0], gain, feedback, tracking[0]))
    _, _, gain, feedback, tracking = min(
        candidates, key=lambda each: each[:2], default=(None, None, 0.0, np.zeros(4), 0 * FREQUENCIES)
    )
    gains = {
        "roll_gain": gain,
        "roll_rate_gain": feedback[1],
        "sideslip_gain": -feedback[0],
        "yaw_rate_gain": feedback[2],
    }
    return {name: float(value) for name, value in gains.items()}, 2 * float(squared_error_s(tracking))
