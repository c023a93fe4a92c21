"""The airspeed monitor beside PX4's validator, on faults planted in healthy public flights."""

import numpy as np
import public_flights
import px4_validator as px4
from harness import Row

from flighttest.estimators.wind import monitor

ONSETS = 5


def rows():
    if not public_flights.PRESENT:
        yield Row("Airspeed monitor", "needs the public flights", "", "", "see docs/real-flights.md")
        return
    logs = [log for path in public_flights.HEALTHY for log in public_flights.healthy_logs(path)]
    hours = sum(np.ptp(log["time_s"]) for log in logs) / 3600
    ours = sum(bool(monitor.estimate(log).alarms) for log in logs)
    healthy = [px4.innovations(log) for log in logs]

    def theirs(threshold_mps):
        return sum(np.isfinite(px4.first_alarm_s(*each, threshold_mps)) for each in healthy)

    matched = next(each for each in np.arange(px4.THRESHOLD_MPS, 99, 0.25) if theirs(each) <= ours)
    peer = f"PX4 {theirs(px4.THRESHOLD_MPS)} as it comes; {theirs(matched)} with its 5 m/s raised to {matched:g}"
    yield Row(f"Healthy flights with an alarm, of {len(logs)} in {hours:.0f} h", str(ours), peer, "", "1 in 50")
    for fault in public_flights.FAULTS:
        found = np.array(
            [_found(log, fault, at, matched) for log in logs for at in public_flights.onsets_s(log, ONSETS)]
        )
        (delay, error), (their_delay, their_error) = found.transpose(1, 2, 0)
        if fault in ("leak", "drift"):
            middle, their_middle = np.median(error), np.median(their_error)
            shown = f"{middle:.0%}; {np.mean(error < 0.1):.0%} before 10%"
            ratio = f"{middle / their_middle:.2f}"
            yield Row(f"Planted {fault}: median error when found", shown, f"PX4 {their_middle:.0%}", ratio, "≤ 0.7")
        else:
            soon, their_soon = np.mean(delay <= 5), np.mean(their_delay <= 5)
            powered = np.repeat([log.has("heading_rad", "ias_mps") for log in logs], ONSETS)
            shown = f"{soon:.0%}; with heading and indicated speed {np.mean(delay[powered] <= 5):.0%}"
            yield Row(f"Planted {fault}: found within 5 s", shown, f"PX4 {their_soon:.0%}", "", "as soon")


def _found(log, fault, onset_s, threshold_mps):
    """The delay and the largest error by then, for us and for PX4. A miss counts as the error at the end."""
    spoilt, share = public_flights.planted(log, fault, onset_s)
    ours_s = min((alarm.time_s for alarm in monitor.estimate(spoilt).alarms if alarm.time_s >= onset_s), default=np.inf)
    time_s, gaps = px4.innovations(spoilt)
    theirs_s = px4.first_alarm_s(time_s, gaps * (time_s >= onset_s), threshold_mps)
    return [(at_s - onset_s, share[spoilt["time_s"] <= at_s].max()) for at_s in (ours_s, theirs_s)]
