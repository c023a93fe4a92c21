"""The paper's 13-state filter once more, as a NumPy user would write it for FilterPy. A peer for test and benchmark."""

import numpy as np

from flighttest.estimators.windshear.aircraft import ALPHA_GRID_RAD

G = 9.80665


def model(x, u, a):
    """ẋ and the measurements. `x` has shape (13, k), so that one call gives all the differences of a Jacobian."""
    _, h, v, gamma, alpha, q, thrust, wx, wh, wx_dot, wh_dot, wx_ddot, wh_ddot = x
    command, elevator, density, cos_roll, turning = u
    force, rate = 0.5 * density * v**2 * a.wing_area_m2, a.chord_m / (2 * v)
    cl, cd, cm = (np.interp(alpha, ALPHA_GRID_RAD, table) for table in (a.lift, a.drag, a.moment))
    lift = force * (cl + a.lift_elevator * elevator + a.lift_pitch_rate * q * rate)
    drag = force * (
        cd + (a.drag_elevator + a.drag_elevator_alpha * alpha) * elevator + a.drag_elevator_size * abs(elevator)
    )
    along = (thrust * np.cos(alpha + a.thrust_tilt_rad) - drag) / a.mass_kg
    across = (thrust * np.sin(alpha + a.thrust_tilt_rad) + lift) * cos_roll / a.mass_kg
    sin, cos = np.sin(gamma), np.cos(gamma)
    v_dot = along - G * sin - wx_dot * cos - wh_dot * sin
    gamma_dot = (across - G * cos - wh_dot * cos + wx_dot * sin) / v
    cm = cm + a.moment_elevator * elevator + (a.moment_pitch_rate * q + a.moment_alpha_rate * (q - gamma_dot)) * rate
    q_dot = (force * a.chord_m * cm + thrust * a.thrust_arm_m) / a.pitch_inertia_kgm2
    x_dot, h_dot, zero = v * cos + wx, v * sin + wh, 0 * v
    aircraft = [x_dot, h_dot, v_dot, gamma_dot, q - gamma_dot, q_dot, (command - thrust) / a.thrust_lag_s]
    wind = [wx_dot + turning, wh_dot, wx_ddot, wh_ddot, zero, zero]
    measured = [h, x_dot, v, alpha, gamma + alpha, q, h_dot, along * cos - across * sin, along * sin + across * cos - G]
    return np.array(aircraft + wind + measured)


_STEPS = np.array([1, 1, 1e-5, 1e-7, 1e-8, 1e-7, 1e-2, 1, 1, 1, 1, 1, 1])
_OFFSETS = np.column_stack([np.zeros(13), np.diag(_STEPS)])


def linearised(x, u, a):
    """The model's 22 values, and their Jacobian."""
    values = model(x[:, None] + _OFFSETS, u, a)
    return values[:, 0], (values[:, 1:] - values[:, :1]) / _STEPS


def predict(x, P, Q, dt, u, a):
    values, jacobian = linearised(x + 0.5 * dt * model(x, u, a)[:13], u, a)
    step = jacobian[:13] * dt
    transition = np.eye(13) + step + 0.5 * step @ step
    return x + dt * values[:13], transition @ P @ transition.T + Q * dt
