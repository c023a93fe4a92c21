"""Keeps a calibration from the stretches of a flight whose airspeed is faulty, or of an unknown scale."""

from collections import Counter
from dataclasses import replace

import numpy as np

from flighttest.errors import CannotEstimate
from flighttest.estimators.airspeed.calibration import CalibrationFit, Options, estimate_segments
from flighttest.estimators.wind import monitor
from flighttest.estimators.wind.jumps import jump_alarms
from flighttest.estimators.wind.result import AirspeedHealth, Alarm
from flighttest.estimators.wind.seconds import seconds_table
from flighttest.logs.checks import motion
from flighttest.logs.checks.heading import FALSE_HEADING, heading_is_track
from flighttest.logs.flight import Flight, LogFile
from flighttest.logs.log import Log
from flighttest.reduction.segments import Segment

_FAULTY = "where the airspeed monitor finds the reading faulty"


def usable_flights(file: LogFile) -> tuple[tuple[Flight, ...], list[str], Counter[str]]:
    """Those with an airspeed of a known scale, without a false heading; what was assumed; and the rows left out."""
    flights = [flight for flight in file.flights if flight.log.has_airspeed()]
    if not flights:
        raise CannotEstimate(
            "the log has no usable airspeed to calibrate: it needs ias_mps, tas_mps or impact_pressure_pa, "
            "or a column map (--columns) that names one."
        )
    parameter, false_heading = file.airspeed_parameter, any(heading_is_track(flight.log) for flight in flights)
    notes = [FALSE_HEADING] * false_heading
    kept, unknown, faulty = [], 0, 0
    for flight in flights:
        table, lost = flight.log.table, np.zeros(len(flight.log.table), dtype=bool)
        for start_s, end_s in parameter.unknown_s if parameter else ():
            lost |= table["time_s"].between(start_s, end_s).to_numpy()
        unknown += int(lost.sum())
        for alarm in _sudden_alarms(flight.log):
            during = AirspeedHealth((alarm,)).faulty(flight.log["time_s"])
            lost, faulty = lost | during, faulty + int((during & ~lost).sum())
            notes.append(_fault_warning(alarm.onset_s, alarm.cause))
        table = table[~lost].drop(columns=["heading_rad"] if false_heading else [], errors="ignore")
        if len(table) > 3:
            kept.append(replace(flight, log=replace(flight.log, table=table.reset_index(drop=True))))
    if not kept and parameter and unknown:
        raise CannotEstimate(
            f"{parameter.name} moved during the flight, as it does while {parameter.name.replace('RATIO', 'AUTOCAL')} "
            "is on, and the log does not hold its values. Set that to 0 and fly again."
        )
    if not kept:
        raise CannotEstimate(f"no part of the flight has a sound airspeed. {notes[-1] if notes else ''}".strip())
    return tuple(kept), notes, Counter({"flown with a parameter value that the log lacks": unknown, _FAULTY: faulty})


def _sudden_alarms(log: Log) -> list[Alarm]:
    """Found on the whole flight, since a fault may begin before the part that is fitted."""
    if np.ptp(log["time_s"]) <= 30 or not (jumps := jump_alarms(seconds := seconds_table(log), 0.0)):
        return []
    # A jump may be the end of a fault of another kind, and then that fault is what must be left out.
    ended = [alarm for alarm in _alarms(log, None) if any(j.onset_s < alarm.end_s <= j.time_s for j in jumps)]
    return sorted([*ended, *jump_alarms(seconds, 0.0, ended)], key=lambda alarm: alarm.time_s)


def fit_healthy(
    segments: list[Segment], options: Options, dropped: Counter[str]
) -> tuple[CalibrationFit, list[Segment], list[str]]:
    """The monitor takes a large but steady error for a fault, so it judges the airspeed after a first correction."""
    try:
        fit = estimate_segments([segment.log for segment in segments], options)
    except CannotEstimate as error:
        fit, refusal = None, error
    warnings, healthy = [], []
    for segment in segments:
        time = segment.log["time_s"]
        faulty = np.zeros(len(time), dtype=bool)
        for alarm in _alarms(segment.log, fit):
            onset_s = max(np.fmin(alarm.onset_s, alarm.time_s), time[0])
            faulty |= (time >= onset_s) & (time <= alarm.end_s)
            warnings.append(_fault_warning(onset_s, alarm.cause))
        dropped[_FAULTY] += int(faulty.sum())
        if (~faulty).sum() > 3:
            healthy.append(segment.without(faulty))
    if not warnings:
        if fit is None:
            raise refusal
        return fit, segments, []
    try:
        return estimate_segments([segment.log for segment in healthy], options), healthy, warnings
    except CannotEstimate as error:
        raise CannotEstimate(f"{error} {warnings[0]}" if fit else str(refusal)) from None


def _fault_warning(onset_s: float, cause: str) -> str:
    return (
        f"From {onset_s:.0f} s the airspeed looks faulty: {cause}. That stretch is left out. "
        "Check the pitot-static system before you rely on this calibration."
    )


def _alarms(log: Log, fit: CalibrationFit | None) -> tuple[Alarm, ...]:
    if fit is not None:
        indicated = np.clip(motion.indicated_mps(log), *fit.indicated_mps[[0, -1]])
        gain = np.interp(indicated, fit.indicated_mps, fit.calibrated_mps / fit.indicated_mps)
        log = replace(log, table=log.table.assign(tas_mps=motion.airspeed_mps(log) * gain))
    try:
        return monitor.estimate(log).alarms
    except CannotEstimate:
        return ()
