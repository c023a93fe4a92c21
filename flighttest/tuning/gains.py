"""The autopilot's gains, by closing its loops one at a time on the measured linear model."""

import math
from dataclasses import dataclass

import numpy as np

from flighttest.control.autopilot import ALTITUDE_SHARE, PATH_INTEGRAL_SHARE
from flighttest.control.tunnel import ALPHA, BETA, PITCH, ROLL, SPEED, YAW
from flighttest.physics.units import GRAVITY_MPS2, Array
from flighttest.tuning.loops import FREQUENCIES, SENSITIVITY_PEAK, Loop, squared_error_s
from flighttest.tuning.one_control import one_control_gains
from flighttest.tuning.response import Response

# The caps are our own choices.
# Travel per radian of error, at most: more would hold a surface on its stop in turbulence.
_HIGHEST_GAIN = {"elevator": 8.0, "aileron": 4.0, "rudder": 14.0}
_HIGHEST_THROTTLE_PER_MPS = 0.3
_HIGHEST_BANK_PER_HEADING = 1.6


@dataclass(frozen=True)
class Gains:
    """For one operating point: the gains by their names in a profile, and the bandwidths that it can bear."""

    inner: dict[str, float]
    path_bandwidth: float
    speed_bandwidth: float
    heading_bandwidth: float


def design_gains(response: Response, time_step_s: float, caution: float = 1.0) -> Gains:
    """`caution` above 1 assumes slower actuators and allows less gain."""
    lag_s = {name: caution * (lag + time_step_s) + (caution - 1) * 0.05 for name, lag in response.lag_s.items()}
    highest = {name: gain / caution for name, gain in _HIGHEST_GAIN.items()}
    pitch, path_bandwidth = _pitch(response, lag_s, highest)
    lateral, roll_lag_s = _lateral(response, lag_s, highest)
    thrust_mps2 = max(
        response.control["throttle"][SPEED], 0.2 * (response.acceleration_mps2 + response.deceleration_mps2)
    )
    speed_bandwidth = min(1.0, 0.45 / lag_s["throttle"], _HIGHEST_THROTTLE_PER_MPS * thrust_mps2)
    banking = _HIGHEST_BANK_PER_HEADING * GRAVITY_MPS2 / response.trim.state.true_mps
    return Gains(
        pitch | lateral | {"throttle_gain": 1 / thrust_mps2},
        path_bandwidth,
        speed_bandwidth,
        min(0.25, banking, 0.3 / roll_lag_s),
    )


def _pitch(response: Response, lag_s: dict[str, float], highest: dict[str, float]) -> tuple[dict[str, float], float]:
    """On the short period: alpha, pitch rate and pitch. The throttle holds the speed."""
    moving = [ALPHA, PITCH]
    a = np.zeros((3, 3))
    a[:2, :2], a[2, 1] = response.stability[np.ix_(moving, moving)], 1.0
    b = np.append(response.control["elevator"][moving], 0.0)
    loop = Loop(a, b, np.eye(3)[2], np.eye(3)[1], lag_s["elevator"])
    gain, rate_gain, tracking = loop.best(np.sign(b[1]), highest["elevator"])
    path = tracking * a[0, 0] / (a[0, 0] - FREQUENCIES)  # the path follows the pitch as fast as lift grows with alpha

    def peak(bandwidth: float) -> float:
        altitude = ALTITUDE_SHARE * bandwidth / FREQUENCIES
        controller = altitude + bandwidth * (1 + PATH_INTEGRAL_SHARE * bandwidth / FREQUENCIES) * (1 + altitude)
        return float(1 / np.abs(1 + controller * path).min())

    # The highest that keeps the bound, or else the one that comes nearest.
    bandwidth = min(np.geomspace(1.0, 0.25, 10), key=lambda value: max(peak(value), SENSITIVITY_PEAK))
    return {"pitch_gain": gain, "pitch_rate_gain": rate_gain}, float(bandwidth)


def _lateral(response: Response, lag_s: dict[str, float], highest: dict[str, float]) -> tuple[dict[str, float], float]:
    """On sideslip, roll rate, yaw rate and bank. Roll is closed alone, then sideslip, then roll again with it."""
    moving, state = [BETA, ROLL, YAW], response.trim.state
    turning = GRAVITY_MPS2 * math.cos(state.pitch_rad) / state.true_mps
    a = np.zeros((4, 4))
    a[:3, :3] = response.stability[np.ix_(moving, moving)]
    a[0, 3], a[3, 1], a[3, 2] = turning, 1.0, math.tan(state.pitch_rad)
    if only := response.trim.steering:
        b = np.append(response.control[only][moving], 0.0)
        return one_control_gains(a, b, turning, lag_s[only], highest["aileron"])
    aileron, rudder = (np.append(response.control[name][moving], 0.0) for name in ("aileron", "rudder"))
    slip, roll_rate, yaw_rate, bank = np.eye(4)

    def loop(plant: Array, name: str, *vectors: Array) -> Loop:
        b, angle, rate = (np.pad(vector, (0, len(plant) - 4)) for vector in vectors)
        return Loop(plant, b, angle, rate, lag_s[name])

    def roll(plant: Array) -> Loop:
        return loop(plant, "aileron", aileron, bank, roll_rate)

    def yaw(plant: Array) -> Loop:
        return loop(plant, "rudder", rudder, slip, turning * bank - yaw_rate)

    rolling = np.ix_([1, 3], [1, 3])
    alone = Loop(a[rolling], aileron[[1, 3]], np.eye(2)[1], np.eye(2)[0], lag_s["aileron"])
    first = alone.best(np.sign(aileron[1]), highest["aileron"])
    slip_gain, yaw_gain, _ = yaw(roll(a).closed(*first[:2])).best(-np.sign(rudder[2]), highest["rudder"])
    gain, rate_gain, tracking = roll(yaw(a).closed(slip_gain, yaw_gain)).best(np.sign(aileron[1]), highest["aileron"])
    gains = {"roll_gain": gain, "roll_rate_gain": rate_gain, "sideslip_gain": -slip_gain, "yaw_rate_gain": -yaw_gain}
    return gains, 2 * float(squared_error_s(tracking))
