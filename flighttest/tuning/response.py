"""How the aircraft answers small disturbances and its controls, about one trim."""

from dataclasses import dataclass

import numpy as np

from flighttest.physics.units import Array
from flighttest.tuning.envelope import Trim
from flighttest.tuning.tunnel import ALPHA, BETA, PITCH, ROLL, SPEED, YAW, Controls, State, Tunnel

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
    steps = {name: _step(tunnel, trim, name) for name in Controls._fields}
    idle, full = (tunnel.rates(trim.state, trim.controls._replace(throttle=lever))[SPEED] for lever in (0.0, 1.0))
    control, lag_s = ({name: step[part] for name, step in steps.items()} for part in (0, 1))
    return Response(trim, stability, control, lag_s, float(full), float(-idle))  # type: ignore[arg-type]


def _step(tunnel: Tunnel, trim: Trim, name: str) -> tuple[Array, float]:
    """A control's effect, and the mean delay of that effect: the area above its normalised step response."""
    middle, least = getattr(trim.controls, name), 0.0 if name == "throttle" else -1.0
    low, high = max(middle - _CONTROL_PROBE, least), min(middle + _CONTROL_PROBE, 1.0)
    before = tunnel.rates(trim.state, trim.controls._replace(**{name: low}))
    tunnel.command(moved := trim.controls._replace(**{name: high}))
    interval_s, count = (0.2, 30) if name == "throttle" else (tunnel.time_step_s, round(0.8 / tunnel.time_step_s))
    history = []
    for _ in range(count):
        tunnel.run(interval_s)
        history.append(tunnel.rates_now(trim.state)[_ACTS_ON[name]])
    after = tunnel.rates(trim.state, moved)
    change = (after - before)[_ACTS_ON[name]]
    missing = np.clip((after[_ACTS_ON[name]] - np.array(history)) / change, 0, 1) if change else np.zeros(1)
    return (after - before) / (high - low), float(missing.sum() * interval_s)
