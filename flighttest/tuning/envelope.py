"""Where the aircraft can fly level: its stall, its trim at each speed, and its top speed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flighttest.control.profile import Steering
from flighttest.control.tunnel import ALPHA, ALTITUDE_M, PITCH, ROLL, SPEED, YAW, Controls, State, Tunnel, level
from flighttest.errors import FlightFailure
from flighttest.physics import airdata, atmosphere
from flighttest.physics.units import FOOT_M, GRAVITY_MPS2, PSF_PA, Array

# These figures are our own choices.
_HIGHEST_MACH = 0.8  # the air data are subsonic
_HIGHEST_ALPHA_RAD = math.radians(25)
_SPEED_STEP = 1.12  # from one trimmed speed to the next, as a factor
_SLIP_RAD = 0.2
# A trim's unknowns are alpha and the Controls. Sideslip, as a share of _SLIP_RAD, stands for a control that it lacks.
_PROBES = np.array([0.005, 0.03, 0.05, 0.03, 0.03])
_LARGEST_STEP = np.array([0.06, 0.4, 0.3, 0.4, 0.4])
_BALANCED = [ALPHA, PITCH, SPEED, ROLL, YAW]
_THROTTLE = 2  # its place among the unknowns, and that of the speed in _BALANCED
_TOLERANCE = np.array([5e-4, 2e-3, 1e-2, 4e-3, 2e-3])


@dataclass(frozen=True)
class Stall:
    speed_mps: float
    alpha_rad: float


@dataclass(frozen=True)
class Trim:
    speed_mps: float  # calibrated
    state: State
    controls: Controls
    steering: Steering | None = None


def reference_speed_mps(tunnel: Tunnel) -> float:
    """The speed at a lift coefficient of 0.6: a first guess, well inside most envelopes."""
    area_ft2, weight_lb = tunnel.fdm["metrics/Sw-sqft"], tunnel.fdm["inertia/weight-lbs"]
    if not (area_ft2 > 0 and weight_lb > 0):
        raise FlightFailure("it has no wing area or no weight")
    return min(math.sqrt(2 * weight_lb / area_ft2 * PSF_PA / (0.6 * atmosphere.SEA_LEVEL_DENSITY)), 450 * FOOT_M)


def highest_speed_mps(altitude_m: float = ALTITUDE_M) -> float:
    sound_mps = atmosphere.speed_of_sound_mps(atmosphere.temperature_k(altitude_m))
    return float(airdata.calibrated_from_true_mps(_HIGHEST_MACH * sound_mps, altitude_m))


def find_stall(tunnel: Tunnel) -> Stall:
    """The first peak of the lift curve, and the speed at which its trimmed lift at idle carries the weight."""
    speed_mps = reference_speed_mps(tunnel)
    tunnel.rates(level(speed_mps, 0.0), Controls())
    alphas = np.arange(0.0, _HIGHEST_ALPHA_RAD + 1e-9, math.radians(0.25))
    lifts = np.array([_lift(tunnel, level(speed_mps, alpha)) for alpha in alphas])
    slopes = np.diff(lifts)
    if not (np.isfinite(lifts).all() and lifts.max() > 0.2 and slopes[:16].mean() > 0):
        raise FlightFailure("its wing gives too little lift, or none that grows with the angle of attack")
    flat = np.flatnonzero((slopes < 0.1 * slopes[:16].mean()) & (alphas[1:] > math.radians(4)))
    peak = flat[0] if flat.size else -1
    alpha_rad, elevator = float(alphas[peak]), 0.0
    speed_mps /= math.sqrt(max(lifts[peak], 0.2))
    for _ in range(3):
        # Back to a low angle first, since some models stay stalled until then.
        tunnel.rates(level(speed_mps, 0.0), Controls())
        state = level(speed_mps, alpha_rad)
        pulled, pushed = (tunnel.rates(state, Controls(e))[PITCH] for e in (-0.5, 0.5))
        if pulled != pushed:
            elevator = float(np.clip(0.5 * (pulled + pushed) / (pulled - pushed), -1, 1))
        tunnel.rates(state, Controls(elevator))
        speed_mps /= math.sqrt(np.clip(tunnel.load_factor(), 0.5, 2))
    tunnel.rates(level(speed_mps, 0.0), Controls())
    return Stall(speed_mps, alpha_rad)


def _lift(tunnel: Tunnel, state: State) -> float:
    tunnel.place(state)
    tunnel.run(3 * tunnel.time_step_s)
    return tunnel.load_factor()


def trim(
    tunnel: Tunnel, stall: Stall, speed_mps: float, near: Trim | None = None, altitude_m: float = ALTITUDE_M
) -> Trim | None:
    """Straight and level flight by Newton's method, within the controls' travel. None if there is none."""
    low, high = np.array([-0.2, -1, 0, -1, -1]), np.array([0.97 * stall.alpha_rad, 1, 1, 1, 1])

    lacking = {"aileron": "rudder", "rudder": "aileron", None: None}[tunnel.steering]

    def flown(x: Array) -> tuple[State, Controls]:
        controls = Controls(*map(float, x[1:]))
        if lacking is None:
            return level(speed_mps, float(x[0]), altitude_m), controls
        beta_rad = _SLIP_RAD * getattr(controls, lacking)
        return level(speed_mps, float(x[0]), altitude_m, beta_rad), controls._replace(**{lacking: 0.0})

    def residual(x: Array) -> Array:
        return tunnel.rates(*flown(x))[_BALANCED] / _TOLERANCE

    x = np.array([0.3 * stall.alpha_rad, 0, 0.7, 0, 0])
    if near:
        slipping = {lacking: near.state.beta_rad / _SLIP_RAD} if lacking else {}
        x = np.array([near.state.alpha_rad, *near.controls._replace(**slipping)])
    error, jacobian, stuck, probe = residual(x), None, 0, 1.0
    for _ in range(20):
        if not np.isfinite(error).all() or stuck > 3:
            break
        if (np.abs(error) < 1 + tunnel.scatter[_BALANCED] / _TOLERANCE).all():
            return Trim(speed_mps, *flown(x), tunnel.steering)
        if jacobian is None:
            probes = np.where(x + _PROBES > high, -_PROBES, _PROBES) * probe
            jacobian = np.column_stack([(residual(x + d) - error) / d.sum() for d in np.diag(probes)[::-1]][::-1])
            if not np.isfinite(jacobian).all():
                break
        step = -np.linalg.lstsq(jacobian * _LARGEST_STEP, error, rcond=1e-5)[0]
        x = np.clip(x + _LARGEST_STEP * np.clip(step, -1, 1), low, high)
        before, error = np.linalg.norm(error), residual(x)
        if np.linalg.norm(error) > 0.5 * before:
            jacobian, probe = None, max(probe / 2, 0.1) if stuck else probe
        if np.linalg.norm(error) > 0.9 * before:
            stuck += 1
            if stuck == 2 and abs(error[_THROTTLE]) > 1:
                x[_THROTTLE] = _throttle_by_halving(residual, x)
                error = residual(x)
    return None


def _throttle_by_halving(residual: Callable[[Array], Array], x: Array) -> float:
    """Newton's method jumps to and fro over an engine whose power comes in within a short stretch of the lever."""

    def gaining(throttle: float) -> float:
        return float(residual(np.where(np.arange(len(x)) == _THROTTLE, throttle, x))[_THROTTLE])

    if not gaining(1.0) > 0 > gaining(0.0):
        return float(x[_THROTTLE])
    # Not SciPy's, which raises if an engine with a memory answers differently the second time.
    throttle = 0.5
    for halving in range(2, 12):
        throttle -= math.copysign(0.5**halving, gaining(throttle))
    return throttle


def level_flight(tunnel: Tunnel, stall: Stall) -> list[Trim]:
    """Trims from the slowest speed of level flight to the fastest."""
    highest_mps = highest_speed_mps()
    speeds = (min(factor * stall.speed_mps, highest_mps) for factor in (1.6, 1.3, 2.0, 2.6, 1.15, 3.5))
    first = next((found for speed in speeds if (found := trim(tunnel, stall, speed))), None)
    if first is None:
        raise FlightFailure(_why_no_trim(tunnel, stall))
    slower = _walk(tunnel, stall, first, 1.08 * stall.speed_mps)
    return [*reversed(slower), first, *_walk(tunnel, stall, first, highest_mps)]


def _walk(tunnel: Tunnel, stall: Stall, last: Trim, end_mps: float) -> list[Trim]:
    """Trims towards a speed, in steps that halve where level flight ends."""
    found: list[Trim] = []
    step = math.log(_SPEED_STEP)
    while step > 0.01 and abs(remaining := math.log(end_mps / last.speed_mps)) > 0.005:
        if following := trim(tunnel, stall, last.speed_mps * math.exp(np.clip(remaining, -step, step)), last):
            found.append(last := following)
        if not following or step < math.log(_SPEED_STEP):
            step /= 2
    return found


def _why_no_trim(tunnel: Tunnel, stall: Stall) -> str:
    state = level(1.5 * stall.speed_mps, 0.4 * stall.alpha_rad)
    idle, full, pulled = (tunnel.rates(state, c) for c in (Controls(), Controls(0, 1), Controls(-0.5, 1)))
    if not np.isfinite([idle, full, pulled]).all():
        return "its forces are not finite numbers"
    if abs(pulled[PITCH] - full[PITCH]) < 1e-3:
        return "its elevator has no steady effect, as when a fly-by-wire law integrates the stick"
    if full[SPEED] < 0:
        thrust, drag = (f"{force / GRAVITY_MPS2:.0%}" for force in (full[SPEED] - idle[SPEED], -idle[SPEED]))
        return (
            f"its engines are too weak for level flight at 3,000 ft: at {1.5 * stall.speed_mps:.0f} m/s, full "
            f"throttle adds {thrust} of its weight to the thrust, and the drag is {drag}{tunnel.engine_faults()}"
        )
    if np.sign(tunnel.rates(state, Controls(-1, 0.5))[PITCH]) == np.sign(tunnel.rates(state, Controls(1, 0.5))[PITCH]):
        return "its elevator cannot balance it in pitch. Check its centre of gravity, and --given another payload"
    return "no setting of the controls holds it in straight and level flight at 3,000 ft"
