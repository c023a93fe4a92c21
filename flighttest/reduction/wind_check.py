"""What a flight's turns say of its instruments. The wind does not turn with the aircraft; their errors do.

Horizontal vectors are complex here, north + i·east, so that a product both scales and turns one.
"""

from dataclasses import dataclass, replace

import numpy as np

from flighttest.estimators.wind import accuracy, signals, triangle
from flighttest.estimators.wind.result import WindSeries
from flighttest.logs.checks import motion
from flighttest.logs.log import Log

_STEP_S, _LAG_S = 5.0, 60.0  # a gust is forgotten after the first; the wind is much the same after the second
_FEWEST_PAIRS = 6
_LEAST_TURN_RAD = np.radians(45.0)
_WIND_CHANGE_MPS = 1.0  # the least that is expected over that lag
_LEVEL_MPS2 = 1.7  # the turn of a 10° bank
_DELAYS_S = (0.1, 3.0)  # a shorter one does no harm, and a longer one is no GPS latency


@dataclass(frozen=True)
class InstrumentErrors:
    """Reading minus truth. Each is zero unless the flight shows it to be larger than usual."""

    gps_delay_s: float = 0.0
    alpha_rad: float = 0.0  # such a vane is left out
    airspeed_share: float = 0.0
    heading_rad: float = 0.0
    removed: bool = True  # else the last two were seen only in a bank, and just widen the sigmas


def corrected_triangle(log: Log) -> tuple[WindSeries, InstrumentErrors]:
    """The triangle, rid of the errors that the flight itself proves."""
    wind = triangle.estimate(log)
    if alpha_rad := _vane_error_rad(log, wind):
        log = replace(log, table=log.table.drop(columns="alpha_rad"))
        wind = triangle.estimate(log)
    if delay_s := _gps_delay_s(log, wind):
        log = _advanced(log, delay_s)
        wind = triangle.estimate(log)
    share, heading_rad, sigma, removable = _scale_and_bias(log, wind)
    if share or heading_rad:
        speed = signals.true_airspeed_mps(log)
        columns = {
            "tas_mps": speed / (1 + removable * share),
            "heading_rad": log["heading_rad"] - removable * heading_rad,
        }
        # One figure cannot follow an error that changes with speed or direction, so a third of it stays in the sigma.
        left = np.hypot(sigma, np.array([share, heading_rad]) / (3 if removable else 1)) * [np.nanmean(speed), 1.0]
        stated = {name: accuracy.stated(log, name) for name in columns}
        wider = {name: replace(stated[name], bias=max(stated[name].bias, left[i])) for i, name in enumerate(columns)}
        wind = triangle.estimate(replace(log, table=log.table.assign(**columns), accuracy=log.accuracy | wider))
    return wind, InstrumentErrors(delay_s, alpha_rad, share, heading_rad, removable)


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


def _scale_and_bias(log: Log, wind: WindSeries) -> tuple[float, float, float, bool]:
    """From the wind at times a minute apart: the airspeed's share of error, the heading's error, and their sigma.

    Last comes whether they hold for most of the flight. What is seen only in a bank may be caused by the bank.
    """
    time = wind.time_s
    grid = time[np.unique(np.floor(time / _STEP_S), return_index=True)[1]]
    seen = wind.north_mps + 1j * wind.east_mps
    winds, airs = (
        [_mean(time, each, _STEP_S, grid + lag) for lag in (0.0, _LAG_S)]
        for each in (seen, motion.ground_vector_mps(log) - seen)
    )
    turned = np.abs(np.angle(airs[1] * airs[0].conj())) > _LEAST_TURN_RAD
    if turned.sum() < _FEWEST_PAIRS:
        return 0.0, 0.0, np.nan, True
    level = np.abs(motion.turn_rate_radps(grid, np.angle(airs[0])) * airs[0]) < _LEVEL_MPS2
    both_level = turned & level & (np.interp(grid + _LAG_S, grid, level) > 0.5)
    seen_level = both_level.sum() >= _FEWEST_PAIRS
    turned = both_level if seen_level else turned
    swing = (airs[1] - airs[0])[turned]
    ratios = 1 + (winds[1] - winds[0])[turned] / swing  # of the true air velocity to the measured one
    ratio = complex(np.median(ratios.real), np.median(ratios.imag))
    scatter = max(np.median(np.abs(ratios - ratio)), _WIND_CHANGE_MPS / np.median(np.abs(swing)))
    sigma = float(scatter / np.sqrt(max(turned.sum() * _STEP_S / _LAG_S, 1.0)))
    speed = np.median(np.abs(airs[0][turned]))
    usual = accuracy.installation_sigma_mps(speed) / speed, accuracy.stated(log, "heading_rad").bias
    share, heading_rad = (
        float(error) if abs(error) > max(3 * sigma, 1.5 * limit) else 0.0
        for error, limit in zip((1 / max(abs(ratio), 0.1) - 1, -np.angle(ratio)), usual, strict=True)
    )
    return share, heading_rad, sigma, bool(seen_level or level.mean() < 0.3)


def _mean(time_s: np.ndarray, vectors: np.ndarray, window_s: float, at_s: np.ndarray | None = None) -> np.ndarray:
    middle = time_s if at_s is None else at_s
    start, end = middle - window_s / 2, middle + window_s / 2
    return signals.span_mean(time_s, vectors.real, start, end) + 1j * signals.span_mean(
        time_s, vectors.imag, start, end
    )
