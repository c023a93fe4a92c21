"""What a flight's turns say of its instruments. The wind does not turn with the aircraft; their errors do.

Horizontal vectors are complex here, north + i·east, so that a product both scales and turns one.
"""

from dataclasses import dataclass, replace

import numpy as np

from flighttest.estimators.deviation import Deviation
from flighttest.estimators.wind import accuracy, signals, triangle
from flighttest.estimators.wind.result import WindSeries
from flighttest.estimators.wind.swing import swing
from flighttest.logs.checks import motion
from flighttest.logs.log import Log

# These figures are our own choices.
_STEP_S = 5.0  # a gust is forgotten after this
_USUAL_SHARE = 0.02  # sigma of an uncalibrated pitot
_USUAL_DEVIATION_RAD = np.radians(2.5)  # sigma of a term once a turn, where the flight does not show it
_DELAYS_S = (0.1, 3.0)  # a shorter one does no harm, and a longer one is no GPS latency


@dataclass(frozen=True)
class InstrumentErrors:
    """Reading minus truth. Each is zero unless the flight shows it to be larger than usual."""

    gps_delay_s: float = 0.0
    alpha_rad: float = 0.0  # such a vane is left out
    airspeed_share: float = 0.0
    heading_rad: float = 0.0
    removed: bool = True  # from the wind; an error that the flight does not prove is not listed
    deviation: Deviation | None = None  # of the compass, by heading


def corrected_triangle(log: Log) -> tuple[WindSeries, InstrumentErrors]:
    """The triangle, rid of the errors that the flight itself proves."""
    wind = triangle.solve(log)
    if alpha_rad := _vane_error_rad(log, wind):
        log = replace(log, table=log.table.drop(columns="alpha_rad"))
        wind = triangle.solve(log)
    if delay_s := _gps_delay_s(log, wind):
        log = _advanced(log, delay_s)
        wind = triangle.solve(log)
    seen, heading = wind.north_mps + 1j * wind.east_mps, log.filled("heading_rad")
    found = swing(log, seen)
    shown = found.deviation if found.deviation.is_shown else None
    if shown:
        log, doubt_rad = triangle.swung(log, shown), shown.sigma_rad(heading)
    else:
        found = swing(log, seen, _USUAL_DEVIATION_RAD)
        doubt_rad = np.hypot(found.deviation.error_rad(heading), found.deviation.sigma_rad(heading))
    speed = signals.true_airspeed_mps(log)
    mean_mps = max(float(np.mean(np.nan_to_num(speed))), 1.0)
    usual = np.array([_USUAL_SHARE, accuracy.stated(log, "heading_rad").bias])
    errors = np.where(np.abs(found.errors) > np.maximum(3 * found.sigmas, 1.5 * usual), found.errors, 0.0)
    share, heading_rad = errors.tolist()
    if errors.any():
        columns = {"tas_mps": speed / (1 + share), "heading_rad": log["heading_rad"] - heading_rad}
        # One figure cannot follow an error that changes with speed or direction, so a third of it stays in the sigma.
        left = np.hypot(np.minimum(found.sigmas, usual), errors / 3) * [mean_mps, 1.0]
        stated = {name: accuracy.stated(log, name) for name in columns}
        wider = {name: replace(stated[name], bias=max(stated[name].bias, left[i])) for i, name in enumerate(columns)}
        log = replace(log, table=log.table.assign(**columns), accuracy=log.accuracy | wider)
    return triangle.solve(log, None, doubt_rad), InstrumentErrors(
        delay_s, alpha_rad, share, heading_rad, deviation=shown
    )


def _vane_error_rad(log: Log, wind: WindSeries) -> float:
    """Air does not rise or sink for minutes on end. Where it seems to, the vane has an offset."""
    if wind.down_mps is None or wind.down_sigma_mps is None or not np.isfinite(wind.down_mps).any():
        return 0.0
    down = np.nanmedian(wind.down_mps)
    draught_mps = np.clip(1000.0 / max(np.ptp(wind.time_s), 1.0), 1.0, 10.0)  # a short log may lie inside one
    if abs(down) < 2 * np.nanmedian(wind.down_sigma_mps) + draught_mps:
        return 0.0
    return float(-np.arcsin(np.clip(np.nanmedian(wind.down_mps / signals.true_airspeed_mps(log).clip(1.0)), -1, 1)))


def _gps_delay_s(log: Log, wind: WindSeries) -> float:
    """A late GPS shows as a wind against the acceleration, each time that the aircraft rolls into a turn.

    A gust carries the aircraft with it, which looks like an early GPS. So only a late one is believed.
    """
    rows = np.flatnonzero(np.isfinite(wind.north_mps))
    rows = rows[np.unique(np.floor(wind.time_s[rows] * 2), return_index=True)[1]]
    if len(rows) < 60:
        return 0.0
    time, ground = wind.time_s[rows], motion.ground_vector_mps(log)[rows]
    seen = wind.north_mps[rows] + 1j * wind.east_mps[rows]
    acceleration = motion.rate(time, ground.real) + 1j * motion.rate(time, ground.imag)
    # Gusts shake the aircraft too, and a take-off speeds up through a shear, so only a roll into a turn counts.
    turn = (_mean(time, acceleration, 4.0) * np.exp(-1j * np.angle(ground))).imag
    rolling = np.abs(turn - signals.moving_mean(time, turn, 30.0)) > 1.0
    wanted, late, air = (each - _mean(time, each, 30.0) for each in (seen, -acceleration, seen - ground))
    use = (signals.moving_mean(time, rolling.astype(float), 15.0) > 0) & np.isfinite(late)
    independent = use.sum() * signals.step_s(time) / _STEP_S
    if independent < 10 or signals.step_s(time) > 2.0:
        return 0.0
    table = np.column_stack([late, air, 1j * air, wanted])[use]
    table = np.concatenate([table.real, table.imag])
    normal = np.linalg.pinv(table[:, :3].T @ table[:, :3])
    fit = normal @ table[:, :3].T @ table[:, 3]
    sigma = np.sqrt(normal[0, 0] * np.sum((table[:, 3] - table[:, :3] @ fit) ** 2) / (2 * independent))
    return float(fit[0]) if max(_DELAYS_S[0], 2 * sigma) < fit[0] < _DELAYS_S[1] else 0.0


def _advanced(log: Log, delay_s: float) -> Log:
    time, columns = log["time_s"], {}
    for name, values in zip(("v_north_mps", "v_east_mps"), motion.ground_velocity_mps(log), strict=True):
        known = np.isfinite(values)
        columns[name] = np.where(known, np.interp(time + delay_s, time[known], values[known]), np.nan)
    return replace(log, table=log.table.assign(**columns))


def _mean(time_s: np.ndarray, vectors: np.ndarray, window_s: float) -> np.ndarray:
    return signals.moving_mean(time_s, vectors.real, window_s) + 1j * signals.moving_mean(
        time_s, vectors.imag, window_s
    )
