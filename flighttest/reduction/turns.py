"""Airspeed calibration from the turns and legs of a logged flight."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from flighttest.errors import CannotEstimate
from flighttest.estimators.airspeed.adequacy import WHAT_TO_FLY
from flighttest.estimators.airspeed.calibration import CalibrationFit, Options, estimate_segments
from flighttest.estimators.wind import monitor
from flighttest.estimators.wind.jumps import jump_alarms
from flighttest.estimators.wind.result import AirspeedHealth
from flighttest.estimators.wind.seconds import seconds_table
from flighttest.logs.checks import motion
from flighttest.logs.checks.heading import heading_is_track
from flighttest.logs.flight import Flight, LogFile
from flighttest.logs.log import Log
from flighttest.physics import airdata, atmosphere
from flighttest.reduction.advice import advise
from flighttest.reduction.calibration import CURVE_COLUMNS, CalibrationResult
from flighttest.reduction.segments import IN_CIRCUIT, LEAST_ARC_DEG, NEAR_GROUND, Segment, find_segments

_AIRSPEEDS = ("ias_mps", "tas_mps", "impact_pressure_pa")
_LEAST_GRADIENT = "0.2 m/s/km"  # real air is never even
_GUESSED_AIR_SHARE = 0.015  # of the airspeed; only a guessed temperature leaves so much in doubt
_FAULTY = "where the airspeed monitor finds the reading faulty"


def calibrate_turns(file: LogFile, error_source: str, whole: bool) -> CalibrationResult:
    """With `whole`, the user has chosen the times. Raises CannotEstimate with what to fly."""
    flights, notes, unknown = _usable_flights(file)
    segments, dropped, widest_deg = find_segments(flights, whole)
    refusal, low = _nothing_to_use(dropped, widest_deg), []
    if not segments:
        segments, dropped, _ = find_segments(flights, whole, (IN_CIRCUIT,))
        low = ["The only turns are in a circuit or a slow descent. If flaps were down, the curve mixes their error in."]
    if not segments:
        segments, dropped, _ = find_segments(flights, whole, (IN_CIRCUIT, NEAR_GROUND))
        if not any(segment.arc_deg >= 300 for segment in segments):
            raise CannotEstimate(" ".join([refusal, *notes]))
        low = ["The only turns are near the ground, where wind shear, flaps and gear disturb the result. Fly higher."]
    dropped += unknown
    options = Options.parse({"error_source": error_source, "gradient_sigma": _LEAST_GRADIENT})
    fit, segments, warnings = _fit_healthy(segments, options, dropped)
    curve = pd.DataFrame(dict(zip(CURVE_COLUMNS, (fit.indicated_mps, fit.calibrated_mps, fit.sigma_mps), strict=True)))
    residuals = pd.DataFrame(vars(fit.residuals))
    numbers = {wind.segment: number for number, wind in enumerate(fit.winds, 1)}
    residuals["segment"] = residuals["segment"].map(numbers)
    parameter = file.airspeed_parameter
    if parameter and fit.scale_sigma > _GUESSED_AIR_SHARE:
        guess = (
            "The air's temperature is a guess, and 6 K is 1% of the airspeed: give --temperature before you use this."
        )
        parameter = replace(parameter, caution=f"{parameter.caution} {guess}".strip())
    bias_deg = float(np.degrees(fit.heading_bias_rad)), float(np.degrees(fit.heading_bias_sigma_rad))
    return CalibrationResult(
        file,
        "turns",
        error_source,
        curve,
        _segment_table(fit, segments, residuals),
        residuals,
        tuple(dict.fromkeys((*notes, *low, *warnings, *fit.warnings, *_other_warnings(fit, segments)))),
        fit.assumptions,
        dict(dropped + Counter(fit.dropped)),
        static_error_table(curve, fit.static_pressure_pa) if error_source == "static" else None,
        bias_deg if np.isfinite(bias_deg[0]) else None,
        advise(parameter, curve, fit.residuals.indicated_mps) if parameter else None,
        deviation=fit.deviation if fit.deviation and fit.deviation.is_shown else None,
        covariance=fit.curve.covariance(fit.indicated_mps),
        scale_sigma=fit.scale_sigma,
    )


def _usable_flights(file: LogFile) -> tuple[tuple[Flight, ...], list[str], Counter[str]]:
    """Those with an airspeed of a known scale, without a false heading; what was assumed; and the rows left out."""
    flights = [flight for flight in file.flights if any(map(flight.log.has, _AIRSPEEDS))]
    if not flights:
        raise CannotEstimate(
            "the log has no usable airspeed to calibrate: it needs ias_mps, tas_mps or impact_pressure_pa, "
            "or a column map (--columns) that names one."
        )
    parameter, false_heading = file.airspeed_parameter, any(heading_is_track(flight.log) for flight in flights)
    notes = ["The heading only repeats the GPS track, so it is not used."] * false_heading
    kept, unknown, faulty = [], 0, 0
    for flight in flights:
        table, lost = flight.log.table, np.zeros(len(flight.log.table), dtype=bool)
        for start_s, end_s in parameter.unknown_s if parameter else ():
            lost |= table["time_s"].between(start_s, end_s).to_numpy()
        unknown += int(lost.sum())
        # Found on the whole flight, since a jump may lie before the part that is fitted.
        for alarm in jump_alarms(seconds_table(flight.log), 0.0) if np.ptp(flight.log["time_s"]) > 30 else ():
            during = AirspeedHealth((alarm,)).faulty(flight.log["time_s"])
            lost, faulty = lost | during, faulty + int(during.sum())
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


def _nothing_to_use(dropped: Counter[str], widest_deg: float) -> str:
    beyond = [
        f"{count:,} rows {reason.partition(',')[0]}" for reason, count in dropped.most_common() if "level" not in reason
    ]
    left_out = f" Left out were: {'; '.join(beyond)}." if beyond else ""
    turned = f"turns through only {widest_deg:.0f}°" if 0 < widest_deg < LEAST_ARC_DEG else "has no level turn"
    return (
        f"the flight {turned}, so a headwind cannot be told from an airspeed error: that takes at least "
        f"{LEAST_ARC_DEG:.0f}° in level flight, clear of the ground.{left_out} {WHAT_TO_FLY}"
    )


def _fit_healthy(
    segments: list[Segment], options: Options, dropped: Counter[str]
) -> tuple[CalibrationFit, list[Segment], list[str]]:
    """The monitor takes a large but steady error for a fault, so it judges the airspeed after a first correction."""
    try:
        fit = estimate_segments([segment.log for segment in segments], options)
    except CannotEstimate as error:
        fit, refusal = None, error
    warnings, healthy = [], []
    for index, segment in enumerate(segments):
        time = segment.log["time_s"]
        faulty = np.zeros(len(time), dtype=bool)
        for alarm in _alarms(segment.log, fit):
            onset_s = max(np.fmin(alarm.onset_s, alarm.time_s), time[0])
            if fit is not None and _explains(fit, index, onset_s, alarm.end_s):
                continue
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


def _explains(fit: CalibrationFit, segment: int, start_s: float, end_s: float) -> bool:
    """A reading that holds still is no fault while the GPS agrees with it."""
    residuals = fit.residuals
    during = (residuals.segment == segment) & (residuals.time_s >= start_s) & (residuals.time_s <= end_s)
    return bool(during.any() and np.percentile(np.abs(residuals.along_mps[during]), 90) < 0.01 * fit.indicated_mps[0])


def _alarms(log: Log, fit: CalibrationFit | None) -> tuple[monitor.Alarm, ...]:
    if fit is not None:
        indicated = np.clip(motion.indicated_mps(log), *fit.indicated_mps[[0, -1]])
        gain = np.interp(indicated, fit.indicated_mps, fit.calibrated_mps / fit.indicated_mps)
        log = replace(log, table=log.table.assign(tas_mps=motion.airspeed_mps(log) * gain))
    try:
        return monitor.estimate(log).alarms
    except CannotEstimate:
        return ()


def _segment_table(fit: CalibrationFit, segments: list[Segment], residuals: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for number, wind in enumerate(fit.winds, 1):
        segment, own = segments[wind.segment], residuals[residuals["segment"] == number]
        rows.append(
            {
                "segment": number,
                "flight": segment.flight,
                "start_s": wind.start_s,
                "end_s": wind.end_s,
                "altitude_m": pd.Series(motion.height_m(segment.log)).mean(),
                "arc_deg": segment.arc_deg,
                "slowest_mps": own["indicated_mps"].min(),
                "fastest_mps": own["indicated_mps"].max(),
                "speed_mps": wind.speed_mps,
                "from_deg": np.degrees(wind.from_rad),
                "speed_sigma_mps": wind.speed_sigma_mps,
                "from_sigma_deg": np.degrees(wind.from_sigma_rad),
                "residual_rms_mps": np.sqrt(np.mean(own["along_mps"] ** 2 + own["across_mps"] ** 2)),
            }
        )
    return pd.DataFrame(rows)


def _other_warnings(fit: CalibrationFit, segments: list[Segment]) -> list[str]:
    warnings = []
    if len({segment.flight for segment in segments}) > 1:
        warnings.append(
            "Several flights share this curve. If the aircraft changed between them, choose one with --flight."
        )
    ratio = float(np.median(fit.calibrated_mps / fit.indicated_mps))
    if min(abs(np.log(ratio * factor)) for factor in (1.1508, 1 / 1.1508)) < 0.02:
        warnings.append(
            f"The correction is a factor of {ratio:.2f}, as between knots and mph. Check the airspeed's unit."
        )
    return warnings


def static_error_table(curve: pd.DataFrame, static_pa: float) -> pd.DataFrame:
    """The curve as an error of the static source, (Ps - Pa)/Ps, at this measured static pressure."""
    indicated, calibrated, sigma = curve[CURVE_COLUMNS].to_numpy().T
    measured_pa, true_pa = airdata.impact_from_calibrated_pa(indicated), airdata.impact_from_calibrated_pa(calibrated)
    pa_per_mps = (airdata.impact_from_calibrated_pa(calibrated + 0.01) - true_pa) / 0.01
    error = (true_pa - measured_pa) / static_pa
    heights = atmosphere.pressure_altitude_m(static_pa * np.array([np.ones_like(error), 1 - error]))
    table = pd.DataFrame(
        {
            "indicated_mps": indicated,
            "mach": airdata.mach_number(measured_pa, static_pa),
            "static_error": error,
            "sigma": sigma * pa_per_mps / static_pa,
            "altimeter_error_m": heights[0] - heights[1],
        }
    )
    table.attrs["static_pressure_pa"] = static_pa
    return table
