"""Where the aircraft can fly level: its stall, its trim at each speed, and its top speed."""

import math
from dataclasses import dataclass

import numpy as np

from flighttest.errors import FlightFailure
from flighttest.physics import airdata, atmosphere
from flighttest.physics.units import FOOT_M, PSF_PA, Array
from flighttest.tuning.tunnel import ALPHA, ALTITUDE_M, PITCH, ROLL, SPEED, YAW, Controls, State, Tunnel, level

_HIGHEST_MACH = 0.8  # the air data are subsonic
_HIGHEST_ALPHA_RAD = math.radians(25)
_SPEED_STEP = 1.12
# A trim's unknowns are alpha and the Controls.
_PROBES = np.array([0.005, 0.03, 0.05, 0.03, 0.03])
_LARGEST_STEP = np.array([0.06, 0.4, 0.3, 0.4, 0.4])
_BALANCED = [ALPHA, PITCH, SPEED, ROLL, YAW]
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

    def residual(x: Array) -> Array:
        return tunnel.rates(level(speed_mps, x[0], altitude_m), Controls(*x[1:]))[_BALANCED] / _TOLERANCE

    x = np.array([near.state.alpha_rad, *near.controls] if near else [0.3 * stall.alpha_rad, 0, 0.7, 0, 0])
    error, jacobian, stuck = residual(x), None, 0
    for _ in range(20):
        if not np.isfinite(error).all() or stuck > 2:
            break
        if np.abs(error).max() < 1:
            return Trim(speed_mps, level(speed_mps, float(x[0]), altitude_m), Controls(*map(float, x[1:])))
        if jacobian is None:
            probes = np.where(x + _PROBES > high, -_PROBES, _PROBES)
            jacobian = np.column_stack([(residual(x + d) - error) / d.sum() for d in np.diag(probes)[::-1]][::-1])
            if not np.isfinite(jacobian).all():
                break
        step = -np.linalg.lstsq(jacobian * _LARGEST_STEP, error, rcond=1e-5)[0]
        x = np.clip(x + _LARGEST_STEP * np.clip(step, -1, 1), low, high)
        before, error = np.linalg.norm(error), residual(x)
        if np.linalg.norm(error) > 0.5 * before:
            jacobian = None
        stuck += bool(np.linalg.norm(error) > 0.9 * before)
    return None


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
    if full[SPEED] - idle[SPEED] < 0.05:
        return "its engines give hardly more thrust at full throttle (fcs/throttle-cmd-norm) than at idle"
    if abs(pulled[PITCH] - full[PITCH]) < 1e-3:
        return "its elevator (fcs/elevator-cmd-norm) has no steady effect, as when a fly-by-wire law integrates it"
    if full[SPEED] < 0:
        return "its engines are too weak for level flight at 3,000 ft"
    return "no setting of the controls holds it in straight and level flight at 3,000 ft"
