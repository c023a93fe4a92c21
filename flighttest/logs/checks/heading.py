"""Whether a logged heading is one. Loggers with no compass write the GPS track there, which hides all crosswind."""

import numpy as np

from flighttest.logs.checks import motion
from flighttest.logs.log import Log
from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import Array

FALSE_HEADING = "The heading only repeats the GPS track, so it is not used."
# The thresholds are our own choices.
_WINDOW_S, _FEWEST_SAMPLES = 240.0, 12
_STRAIGHT = 0.95  # the length of the mean of the directions; a steady turn through 65° gives this
_SCALE_SIGMA, _GUST_MPS = 0.05, 1.0  # a usual pitot's error, and a usual misfit, which set how far the scale may move
_LEAST_DRIFT_RAD = np.radians(1.2)  # RMS; less is a calm, in which heading and track do agree
_MOST_SHARE = 0.3  # of the expected drift; a compass shows all of it, and a copy of the track none


def heading_is_track(log: Log) -> bool:
    """The speeds alone give the wind in a turn, and so the drift that a true heading must show."""
    if not log.has("heading_rad"):
        return False
    log, _ = motion.thinned({str(name): log[str(name)] for name in log.table})
    time, ground, speed = log["time_s"], motion.ground_vector_mps(log), motion.airspeed_mps(log)
    drift = wrap_rad(np.angle(ground) - log["heading_rad"])
    turn_rate = motion.turn_rate_radps(time, np.angle(ground))
    if np.isnan(speed).all():
        if np.isfinite(drift).any() and np.nanquantile(np.abs(drift), 0.9) < np.radians(0.05):
            return True
        speed = np.full(len(time), np.nanmedian(np.abs(ground)))
    rows = np.flatnonzero(np.isfinite(drift + turn_rate) & (speed > 3.0) & (np.abs(ground) > 2.0))
    parts = []
    for window in np.split(rows, np.flatnonzero(np.diff((time[rows] - time[0]) // _WINDOW_S)) + 1):
        if len(window) >= _FEWEST_SAMPLES and (wind := _wind_mps(ground[window], speed[window])) is not None:
            expected = np.angle(ground[window] / (ground[window] - wind))
            parts.append(np.column_stack([expected, turn_rate[window], np.ones(len(window)), drift[window]]))
    if not parts:
        return False
    table = np.concatenate(parts)
    # A late heading trails by the turn rate, and a magnetic one by a constant. The rest must explain the drift.
    others, both = table[:, 1:3], table[:, [0, 3]]
    expected, seen = (both - others @ np.linalg.lstsq(others, both, rcond=None)[0]).T
    # The wind fit's own errors also lower the share, but they leave a true heading's drift as large as it was.
    small = abs(expected @ seen) < _MOST_SHARE * (expected @ expected) and _smooth_rms(seen) < 0.5 * expected.std()
    return bool(expected.std() > _LEAST_DRIFT_RAD and small)


def _smooth_rms(values: Array) -> float:
    """Without the noise from one sample to the next."""
    return float(np.sqrt(np.maximum(np.mean(values[1:] * values[:-1]), 0.0)))


def _wind_mps(ground_mps: np.ndarray, speed_mps: Array) -> complex | None:
    """North + i east, if the window turns enough to show it and one wind fits."""
    if abs(np.mean(ground_mps / np.abs(ground_mps))) > _STRAIGHT:
        return None
    wind, scale = 0j, 0.0
    firmness = _GUST_MPS * np.sqrt(len(speed_mps) / 10) / _SCALE_SIGMA
    for _ in range(8):
        air = ground_mps - wind
        along, misfit = np.exp(1j * np.angle(air)), np.abs(air) - (1 + scale) * speed_mps
        columns = np.vstack([np.column_stack([along.real, along.imag, speed_mps]), [0, 0, firmness]])
        north, east, change = np.linalg.lstsq(columns, np.append(misfit, -firmness * scale), rcond=None)[0]
        wind, scale = wind + complex(north, east), scale + change
    return wind if np.median(np.abs(misfit)) < 0.5 * abs(wind) < 0.5 * np.median(speed_mps) else None
