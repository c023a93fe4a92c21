"""What happened in a run's case, and when, as far as its folder tells. A time is NaN where it does not."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from flighttest.estimators.windshear.result import ABORT_F_FACTOR, WARNING_F_FACTOR
from flighttest.report.replay.stored import StoredCase
from flighttest.report.replay.track import Event
from flighttest.scoring.windshear import first_time_s

_FAILED_AT = re.compile(r"(?!estimator )(.+?) at (\d+\.\d) s")
_FAILURE_KINDS = {"hit the ground": "ground contact", "stalled": "stall"}
_PARKED_S = 1.0  # an aircraft that touches the ground this early started there


def case_events(case: StoredCase, flight: pd.DataFrame) -> list[Event]:
    """`flight` has the truth's columns, or those of the thinned series."""
    failure = list(_failure(case.reason))
    flown = [event for event in _of_the_flight(case, flight) if event.kind not in {each.kind for each in failure}]
    return [*_faults(case, flight["time_s"].iloc[-1]), *_alarms(case), *_warnings(case), *flown, *failure]


def _failure(reason: str) -> Iterator[Event]:
    if found := _FAILED_AT.fullmatch(reason):
        kind = _FAILURE_KINDS.get(found[1])
        yield Event(float(found[2]), kind or "failure", "the case fails" if kind else found[1].rstrip(","))


def _of_the_flight(case: StoredCase, flight: pd.DataFrame) -> Iterator[Event]:
    time_s = flight["time_s"].to_numpy()
    if "escaping" in flight and (escaping := flight["escaping"].to_numpy() > 0.5).any():
        yield Event(first_time_s(time_s, escaping), "abort")
    if case.metric("flight.stalled") == 1:
        highest = int(flight["alpha_rad"].to_numpy().argmax())
        alpha_deg = math.degrees(flight["alpha_rad"].iloc[highest])
        yield Event(time_s[highest], "stall", f"the angle of attack peaks at {alpha_deg:.1f}°")
    if "on_ground" in flight:
        if (touched_s := first_time_s(time_s, flight["on_ground"].to_numpy() > 0)) > time_s[0] + _PARKED_S:
            yield Event(touched_s, "ground contact")
    elif case.metric("flight.ground_contact") == 1:
        yield Event(time_s[flight["altitude_m"].to_numpy().argmin()], "ground contact")


def _faults(case: StoredCase, end_s: float) -> Iterator[Event]:
    if (kind := case.setting("sensors.pitot_fault.kind")) not in (None, "none"):
        # Where the card leaves the onset to chance, only a monitor's score has it.
        known = [case.metric(f"{name}.onset_s") for name in _estimators(case, "monitor")]
        known.append(case.setting("sensors.pitot_fault.onset"))
        onset_s = next((each for each in known if each is not None and math.isfinite(each)), math.nan)
        if not onset_s > end_s:
            yield Event(onset_s, "fault", f"pitot, {kind}")
    gap_s, start_s = case.setting("sensors.gps.gap_duration"), case.setting("sensors.gps.gap_start")
    if gap_s and start_s <= end_s:
        yield Event(start_s, "fault", f"no GPS for {gap_s:g} s")


def _alarms(case: StoredCase) -> Iterator[Event]:
    for name in _estimators(case, "monitor"):
        yield from (Event(float(time_s), "alarm", name) for time_s in case.series(name).get("alarm_s", ()))


def _warnings(case: StoredCase) -> Iterator[Event]:
    for name in case.test["roles"]:
        if case.metric(f"{name}.alerted") == 1:
            yield Event(_first_warning_s(case, name), "warning", name)


def _first_warning_s(case: StoredCase, name: str) -> float:
    """The scores time a warning against the true hazard. One that had no hazard is timed by its own level."""
    seen = case.series(name)
    true = {key.removeprefix("true_"): each for key, each in seen.items() if key.startswith(("true_", "time_s"))}
    true = true if "f_factor" in true else case.series("flight")
    abort_level = case.setting("abort_f_factor") or ABORT_F_FACTOR
    # Only an estimator with a level of its own counts cautions.
    own_level = abort_level if math.isnan(case.metric(f"{name}.cautions")) else WARNING_F_FACTOR

    def passes_s(series: dict[str, np.ndarray], key: str, level: float) -> float:
        return first_time_s(series["time_s"], series[key] > level) if key in series else math.nan

    times_s = (
        passes_s(true, "f_factor", abort_level) + case.metric(f"{name}.alert_delay_s"),
        passes_s(true, "f_factor_1km", WARNING_F_FACTOR) - case.metric(f"{name}.lead_s"),
        passes_s(seen, "alert_peak", own_level),
    )
    return next(filter(math.isfinite, times_s), math.nan)


def _estimators(case: StoredCase, role: str) -> list[str]:
    return [name for name, own in case.test["roles"].items() if own == role]
