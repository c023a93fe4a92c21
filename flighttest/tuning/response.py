"""How the aircraft answers small disturbances and its controls, about one trim."""

from dataclasses import dataclass

import numpy as np

from flighttest.control.tunnel import ALPHA, BETA, PITCH, ROLL, SPEED, YAW, Controls, State, Tunnel
from flighttest.physics.units import Array
from flighttest.tuning.envelope import Trim

_STATE_PROBES = {ALPHA: 0.01, BETA: 0.02, ROLL: 0.05, PITCH: 0.02, YAW: 0.02}
_CONTROL_PROBE = 0.1
_ACTS_ON = {"elevator": PITCH, "throttle": SPEED, "aileron": ROLL, "rudder": YAW}


@dataclass(frozen=True)
class Response:
    trim: Trim
    stability: Array  # (6, 6): the tunnel's rates by its states, at a constant speed
    control: dict[str, Array]  # (6,): the rates by each control; these carry the signs
    lag_s: dict[str, float]  # of each actuator, and of the engines
    acceleration_mps2: float
    deceleration_mps2: float


def measure_response(tunnel: Tunnel, trim: Trim) -> Response:
    stability = np.zeros((6, 6))
    for index, probe in _STATE_PROBES.items():
        low, high = (State(*(trim.state + change * np.eye(len(trim.state))[index])) for change in (-probe, probe))
        stability[:, index] = (tunnel.rates(high, trim.controls) - tunnel.rates(low, trim.controls)) / (2 * probe)
    control, lag_s = {}, {}
    for name in Controls._fields:
        middle, least = getattr(trim.controls, name), 0.0 if name == "throttle" else -1.0
        down, up = max(middle - _CONTROL_PROBE, least), min(middle + _CONTROL_PROBE, 1.0)
        change, lag_s[name] = _step(tunnel, trim, name, down, up)
        control[name] = change / (up - down)
    # An engine's rate limit shows only in a large step.
    rise, rise_s = _step(tunnel, trim, "throttle", trim.controls.throttle, 1.0)
    fall, fall_s = _step(tunnel, trim, "throttle", trim.controls.throttle, 0.0)
    lag_s["throttle"] = max(lag_s["throttle"], (rise_s + fall_s) / 2)
    return Response(trim, stability, control, lag_s, float(rise[SPEED]), float(-fall[SPEED]))


def _step(tunnel: Tunnel, trim: Trim, name: str, start: float, end: float) -> tuple[Array, float]:
    """What moving a control does to the rates, and the mean delay: the area above the normalised step response."""
    before = tunnel.rates(trim.state, trim.controls._replace(**{name: start}))
    tunnel.command(moved := trim.controls._replace(**{name: end}))
    interval_s, count = (0.2, 30) if name == "throttle" else (tunnel.time_step_s, round(0.8 / tunnel.time_step_s))
    axis, history = _ACTS_ON[name], []
    for _ in range(count):
        tunnel.run(interval_s)
        history.append(tunnel.rates_now(trim.state)[axis])
    change = tunnel.rates(trim.state, moved) - before
    if abs(change[axis]) < 1e-3:
        return change, 0.0
    return change, float(np.clip(1 - (np.array(history) - before[axis]) / change[axis], 0, 1).sum() * interval_s)
