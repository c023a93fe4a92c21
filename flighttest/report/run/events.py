"""What happened in a case, and when. The report marks these events in its time histories, and a replay on its path.

Scoring stores their exact times. For a folder that lacks those, they are read off the series that it does have.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flighttest.estimators.windshear.result import ABORT_F_FACTOR, WARNING_F_FACTOR
from flighttest.report.run.record import CaseRecord, Series
from flighttest.scoring.series import first_time_s, onsets_s

_FAILED_AT = re.compile(r"(?!estimator )(.+?),? at (\d+\.\d) s")
_FAILURE_KINDS = {"hit the ground": "ground contact", "stalled": "stall"}
_PARKED_S = 1.0  # an aircraft that touches the ground this early started there


@dataclass(frozen=True)
class Event:
    time_s: float  # NaN if the run did not keep it
    kind: str  # fault, alarm, warning, caution, abort, open loop, stall, ground contact or failure
    detail: str = ""
    label: str = ""  # the few words that name it in a plot, where the kind is not enough
    end_s: float | None = None  # of a gap in a sensor's data

    @property
    def text(self) -> str:
        return self.kind.capitalize() + (f": {self.detail}" if self.detail else "")


def case_events(case: CaseRecord, flight: Series) -> list[Event]:
    """`flight` has the case's series of that name, with the truth's columns in their place if those were kept."""
    failure = list(_failure(case.reason))
    flown = [event for event in _of_the_flight(case, flight) if event.kind not in {each.kind for each in failure}]
    end_s = flight["time_s"][-1] if len(flight.get("time_s", ())) else case.metric("flight.duration_s")
    faults = [event for event in _faults(case, flight) if not event.time_s > end_s]
    return [*faults, *_alarms(case), *_warnings(case), *flown, *failure]


def _failure(reason: str) -> Iterator[Event]:
    if found := _FAILED_AT.fullmatch(reason):
        kind = _FAILURE_KINDS.get(found[1])
        yield Event(float(found[2]), kind or "failure", "the case fails" if kind else found[1], found[1][:60])


def _starts_s(flight: Series, flag: str) -> list[float]:
    """Each time at which that column of the truth turns from 0 to 1."""
    if f"{flag}_at_s" in flight:
        return flight[f"{flag}_at_s"].tolist()
    return onsets_s(flight["time_s"], flight[flag] > 0.5).tolist() if flag in flight else []


def _of_the_flight(case: CaseRecord, flight: Series) -> Iterator[Event]:
    # A sequence sets the same flag for its inputs and its free flight.
    kind = "open loop" if case.record["maneuver"] == "sequence" else "abort"
    yield from (Event(time_s, kind) for time_s in _starts_s(flight, "escaping"))
    if case.metric("flight.stalled") == 1:
        highest = int(flight["alpha_rad"].argmax())
        peak = f"the angle of attack peaks at {math.degrees(flight['alpha_rad'][highest]):.1f}°"
        yield Event(float(flight["time_s"][highest]), "stall", peak)
    touched_s = _starts_s(flight, "on_ground")
    if not touched_s and case.metric("flight.ground_contact") == 1:
        touched_s = [float(flight["time_s"][flight["altitude_m"].argmin()])]
    if touched_s and touched_s[0] > flight["time_s"][0] + _PARKED_S:
        yield Event(touched_s[0], "ground contact")


def _faults(case: CaseRecord, flight: Series) -> Iterator[Event]:
    if (kind := case.setting("sensors.pitot_fault.kind")) not in (None, "none"):
        # Where the card leaves the onset to chance, the flight's series or a monitor's score has it.
        known_s = [case.setting("sensors.pitot_fault.onset"), *_starts_s(flight, "pitot_faulty")]
        known_s += [case.metric(f"{name}.onset_s") for name in case.estimates("monitor")]
        onset_s = next((each for each in known_s if each is not None and math.isfinite(each)), math.nan)
        yield Event(onset_s, "fault", f"pitot, {kind}", "pitot fault")
    for table, name in (("sensors.gps", "GPS"), ("lidar", "lidar")):
        start_s, length_s = case.setting(f"{table}.gap_start"), case.setting(f"{table}.gap_duration")
        if start_s is not None and length_s != 0:
            lasting = "from here on" if length_s is None else f"for {length_s:g} s"
            yield Event(start_s, "fault", f"no {name} {lasting}", f"no {name}", length_s and start_s + length_s)


def _alarms(case: CaseRecord) -> Iterator[Event]:
    for name, series in case.estimates("monitor").items():
        label = "alarm" if name == "monitor" else f"alarm of {name}"
        yield from (Event(time_s, "alarm", name, label) for time_s in series["alarm_s"].tolist())


def _warnings(case: CaseRecord) -> Iterator[Event]:
    for name, series in case.estimates("windshear").items():
        alerts_s = series["alert_s"] if "alert_s" in series else _first_alert_s(case, name, series)
        yield from (Event(float(time_s), "warning", name, f"alert of {name}") for time_s in alerts_s)
        yield from (
            Event(float(time_s), "caution", name, f"caution of {name}") for time_s in series.get("caution_s", ())
        )


def _first_alert_s(case: CaseRecord, name: str, series: Series) -> np.ndarray:
    """For a folder with no `alert_s`. The metrics time an alert against the true hazard, if there was one."""
    abort_level = case.setting("abort_f_factor") or ABORT_F_FACTOR
    # Only an estimator with a level of its own counts cautions.
    own_level = abort_level if math.isnan(case.metric(f"{name}.cautions")) else WARNING_F_FACTOR
    true = {key.removeprefix("true_"): each for key, each in series.items() if key.startswith(("true_", "time_s"))}
    true = true if "f_factor" in true else case.series("flight")

    def passes_s(among: Series, key: str, level: float) -> float:
        return first_time_s(among["time_s"], among[key] > level) if key in among else math.nan

    times_s = (
        passes_s(true, "f_factor", abort_level) + case.metric(f"{name}.alert_delay_s"),
        passes_s(true, "f_factor_1km", WARNING_F_FACTOR) - case.metric(f"{name}.lead_s"),
        passes_s(series, "alert_peak", own_level),
    )
    first_s = next(filter(math.isfinite, times_s), math.nan)
    return np.array([first_s] if case.metric(f"{name}.alerted") == 1 else [])
