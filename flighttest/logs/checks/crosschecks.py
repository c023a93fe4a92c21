"""Catches columns in another unit than they claim, by holding each against the others."""

import numpy as np

from flighttest.logs.checks import motion
from flighttest.logs.checks.comparison import ground_over_air, positions_over_velocity
from flighttest.logs.checks.motion import Mask
from flighttest.logs.formats.recording import Recording
from flighttest.logs.log import Log
from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import FOOT_M, GRAVITY_MPS2, KNOT_MPS, MPH_MPS, Array

_SPEED_UNITS = {"m/s": 1.0, "knots": KNOT_MPS, "km/h": 1 / 3.6, "mph": MPH_MPS, "ft/s": FOOT_M, "cm/s": 0.01}
_DEGREE = np.pi / 180
_LEAST = 10  # samples that a finding needs


def check_ground_motion(recording: Recording, log: Log) -> None:
    """Before the flights are found, since finding them relies on these columns."""
    for name in ("track_rad", "heading_rad"):
        if log.has(name):
            _check_wrapping(recording, name)
    ratios = positions_over_velocity(log, np.ones(len(log.table), dtype=bool))
    if len(ratios) < 5:
        return
    measured = ("v_north_mps", "v_east_mps") if log.has("v_north_mps") else ("ground_speed_mps", "track_rad")
    speed, direction = (recording.label(name) for name in measured)
    angle, scatter = ratios.angle_rad()
    scale = float(np.median(np.abs(ratios.values)))
    if scale == 0:
        recording.notes.add("warning", "The positions stand still while the velocity does not; they are left out.")
        recording.blank(True, "lat_deg", "lon_deg", "north_m", "east_m")
    elif scatter > 25 * _DEGREE or abs(angle) > 60 * _DEGREE:
        recording.refuse(
            f"{speed} and {direction} do not point the way that the positions move. A direction may be in radians "
            "for degrees, or north and east may be swapped."
        )
    elif abs(np.log(scale)) > 0.11:
        recording.refuse(
            f"{speed} is {1 / scale:.3g} times the speed at which the positions move.{_speed_hint(1 / scale)} "
            "It, the positions or the time must be in another unit."
        )
    else:
        recording.notes.add("checked", f"{speed} agrees with the positions to {abs(scale - 1):.1%}.")


def check_flight(recording: Recording, log: Log, aloft: Mask) -> None:
    _check_heading(recording, log, aloft)
    _check_attitude(recording, log, aloft)
    _check_heights(recording, log, aloft)
    _check_climb(recording, log, aloft)
    _check_airspeeds_agree(recording, log, aloft)
    _check_airspeed(recording, log, aloft)


def drop_dead_columns(recording: Recording, log: Log, aloft: Mask) -> bool:
    """Loggers write zeros for a sensor that is not fitted. Returns whether any column was dropped."""
    ground = motion.ground_vector_mps(log)[aloft]
    ground = ground[np.isfinite(ground) & (ground != 0)]
    turned = len(ground) > 0 and abs(np.mean(ground / np.abs(ground))) < 0.8
    dead = []
    for name in ("ias_mps", "tas_mps", "impact_pressure_pa", "heading_rad"):
        values = _known(log[name][aloft]) if log.has(name) else np.empty(0)
        if len(values) >= _LEAST and np.ptp(values) == 0 and (turned if name == "heading_rad" else values[0] == 0):
            dead.append(name)
            recording.notes.add("warning", f"{recording.label(name)} never changes in flight, and is left out.")
            del recording.columns[name]
    return bool(dead)


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _speed_hint(ratio: float) -> str:
    """For a column that reads `ratio` times too much."""
    pairs = [
        (abs(np.log(ratio * is_in / claims)), f" That fits {unit} read as {claimed}.")
        for claimed, claims in list(_SPEED_UNITS.items())[:3]
        for unit, is_in in _SPEED_UNITS.items()
        if unit != claimed
    ]
    return next((hint for misfit, hint in pairs if misfit < 0.07), "")


def _check_wrapping(recording: Recording, name: str) -> None:
    """A direction in radians, read as degrees, stays below 6.3° and wraps there."""
    degrees = _known(recording.columns[name]) / _DEGREE
    if len(degrees) > _LEAST and np.abs(degrees).max() < 6.3:
        steps = np.abs(np.diff(degrees))
        if (steps > 5.8).any() and not ((steps > 1.5) & (steps < 4.8)).any():
            recording.refuse(f"{recording.label(name)} is read as degrees, but wraps at 2π: it is in radians.")


def _check_heading(recording: Recording, log: Log, aloft: Mask) -> None:
    if not log.has("heading_rad"):
        return
    ground = motion.ground_vector_mps(log)
    use = aloft & np.isfinite(ground + log["heading_rad"]) & (np.abs(ground) > 3)
    if use.sum() < _LEAST:
        return
    heading, track, label = log["heading_rad"][use], np.angle(ground[use]), recording.label("heading_rad")

    def drift_deg(factor: float) -> float:
        return float(np.median(np.abs(wrap_rad(factor * heading - track)))) / _DEGREE

    drift, largest = drift_deg(1), np.abs(heading).max()
    suspects = {"radians, not degrees": 1 / _DEGREE} if largest < 6.3 * _DEGREE or drift > 45 else {}
    if largest > 2 * np.pi:
        suspects |= {"degrees, not radians": _DEGREE, "tenths of a degree": 0.1}
    for unit, factor in suspects.items():
        if drift > 25 and drift_deg(factor) < drift / 2:
            recording.refuse(f"{label} follows the track only if it is in {unit}.")
            return
    if np.median(np.abs(wrap_rad(heading + np.pi - track))) < 25 * _DEGREE:
        recording.columns["heading_rad"] = recording.columns["heading_rad"] + np.pi
        log.table["heading_rad"] = log["heading_rad"] + np.pi
        recording.notes.add("repaired", f"{label} points against the track, so it is turned through 180°.")
    elif drift > 65:
        recording.refuse(f"{label} is typically {drift:.0f}° from the track, which no wind explains.")


def _check_attitude(recording: Recording, log: Log, aloft: Mask) -> None:
    for name in ("pitch_rad", "alpha_rad", "beta_rad"):
        values = _known(log[name][aloft]) if log.has(name) else np.empty(0)
        if len(values) >= _LEAST and (typical := np.median(np.abs(values))) > 0.7:
            recording.refuse(f"{recording.label(name)} is typically {typical / _DEGREE:.0f}°: it may be in degrees.")
    if not log.has("roll_rad"):
        return
    ground = motion.ground_vector_mps(log)
    bank = np.arctan(np.abs(ground) * motion.turn_rate_radps(log["time_s"], np.angle(ground)) / GRAVITY_MPS2)
    turning = aloft & (np.abs(bank) > 4 * _DEGREE)
    ratios = _known(wrap_rad(log["roll_rad"][turning]) / bank[turning])
    if len(ratios) < 2 * _LEAST:
        return
    low, ratio, high = np.percentile(ratios, [25, 50, 75])
    label = recording.label("roll_rad")
    if low > 0.008 and high < 0.035:
        recording.refuse(f"{label} is 1/{1 / ratio:.0f} of the bank that the turns need: it may be in radians.")
    elif high < -0.5:
        recording.columns["roll_rad"] = -recording.columns["roll_rad"]
        recording.notes.add("repaired", f"{label} is positive in left turns, so its sign is changed.")


def _check_heights(recording: Recording, log: Log, aloft: Mask) -> None:
    pressure = next((name for name in ("pressure_altitude_m", "static_pressure_pa") if name in recording.labels), None)
    if pressure is None or not log.has("altitude_m", pressure):
        return
    geometric, barometric = log["altitude_m"][aloft], motion.height_m(log)[aloft]
    known = np.isfinite(geometric + barometric)
    if known.sum() < _LEAST:
        return
    geometric, barometric = geometric[known], barometric[known]
    spans = [np.ptp(np.percentile(heights, [5, 95])) for heights in (geometric, barometric)]
    levels = [np.median(heights) for heights in (geometric, barometric)]
    apart = abs(levels[0] - levels[1]) > 450 + 0.1 * abs(levels[1])
    # An error of the static source moves one height against the other too. Only a climb that both follow shows a unit.
    climbed = min(spans) > 40 and np.corrcoef(geometric, barometric)[0, 1] > 0.98
    agree = abs(levels[0] - levels[1]) < 0.2 * levels[1] and levels[1] > 1500
    compared = spans if climbed and not agree else levels if apart else [1.0, 1.0]
    both = f"{recording.label('altitude_m')} and {recording.label(pressure)}"
    if min(compared) > 0 and abs(np.log(max(compared) / min(compared) * FOOT_M)) < 0.2:
        recording.refuse(f"{both} give heights in the ratio of feet to metres.")
    elif apart:
        recording.notes.add("warning", f"{both} give heights {abs(levels[0] - levels[1]):,.0f} m apart.")


def _check_climb(recording: Recording, log: Log, aloft: Mask) -> None:
    if not log.has("v_down_mps"):
        return
    height = log["altitude_m"] if log.has("altitude_m") else motion.height_m(log)
    climb, logged = motion.rate(log["time_s"], height, 10.0), -log["v_down_mps"]
    label, known = recording.label("v_down_mps"), aloft & np.isfinite(climb + logged)
    ratios = (logged / np.where(climb == 0, np.nan, climb))[known & (np.abs(climb) > 1.0)]
    if len(ratios) >= 3 * _LEAST:
        low, ratio, high = np.percentile(np.abs(ratios), [25, 50, 75])
        if low > 1.7 or (high < 0.4 and low > 0.5 * high > 0):
            recording.refuse(f"{label} is {ratio:.3g} times the rate at which the altitude changes.")
        elif np.percentile(ratios, 75) < -0.5:
            recording.columns["v_down_mps"] = -recording.columns["v_down_mps"]
            recording.notes.add("repaired", f"{label} runs against the altitude, so its sign is changed.")
    elif known.sum() >= 3 * _LEAST and np.median(np.abs(logged - climb)[known]) > 8:
        recording.refuse(f"{label} shows climbs that the altitude does not.")


def _check_airspeeds_agree(recording: Recording, log: Log, aloft: Mask) -> None:
    indicated = next((name for name in ("impact_pressure_pa", "ias_mps") if log.has(name)), None)
    if indicated is None or not log.has("tas_mps"):
        return
    computed = motion.airspeed_mps(Log(log.table.drop(columns="tas_mps")))
    use = aloft & (computed > 1)
    if len(ratios := _known(log["tas_mps"][use] / computed[use])) < _LEAST:
        return
    low, ratio, high = np.percentile(ratios, [15, 50, 85])
    finding = f"{recording.label('tas_mps')} is {ratio:.3f} times the true airspeed that {recording.label(indicated)}"
    if low > 1.4 or high < 0.7:
        recording.refuse(f"{finding} gives.{_speed_hint(ratio) if ratio > 0 else ''}")
    else:
        recording.notes.add("checked" if abs(ratio - 1) < 0.06 else "warning", f"{finding} gives.")


def _check_airspeed(recording: Recording, log: Log, aloft: Mask) -> None:
    speed, ground = motion.airspeed_mps(log), motion.ground_vector_mps(log)
    use = aloft & np.isfinite(ground) & (speed > 0)
    if use.sum() < _LEAST:
        return
    name = next(name for name in ("tas_mps", "impact_pressure_pa", "ias_mps") if log.has(name))
    label, ratios = recording.label(name), np.abs(ground_over_air(log, aloft).values)
    if not len(ratios):
        # Over tracks all round the compass, the wind averages out of the ground speed.
        sector, over = (np.angle(ground[use]) // (np.pi / 4)) % 8, np.abs(ground[use]) / speed[use]
        by_sector = [np.median(over[sector == each]) for each in range(8) if np.sum(sector == each) >= 3]
        ratios = np.array([np.mean(by_sector)] if len(by_sector) >= 7 else [])
    if len(ratios := ratios[ratios > 0]):
        low, ratio, high = np.percentile(1 / ratios, [15, 50, 85])
        finding = f"In the turns, {label} gives {ratio:.2f} times the airspeed that the GPS shows."
        if low > 1.45 or high < 0.65:
            recording.refuse(finding + _speed_hint(ratio))
        else:
            recording.notes.add("checked" if abs(ratio - 1) < 0.12 else "warning", finding)
        return
    air_mps, ground_mps = np.median(speed[use]), np.median(np.abs(ground[use]))
    if not 0.6 < ground_mps / air_mps < 1.65:
        finding = (
            f"{label} gives an airspeed of {air_mps:.0f} m/s at a ground speed of {ground_mps:.0f} m/s. "
            "That is a strong wind or a wrong unit, and with no turn the log cannot show which."
        )
        height = np.median(np.nan_to_num(motion.height_m(log)[use]))
        if abs(air_mps - ground_mps) > 18 + 0.004 * height and name not in recording.mapped:
            recording.refuse(finding)
        else:
            recording.notes.add("warning", finding)
