"""The airspeed monitor that the wind paper's conclusion proposes: a failing pitot shows as a wind that cannot be."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from flighttest.errors import CannotEstimate
from flighttest.estimators.wind.jumps import ended_by_a_jump, jump_alarms
from flighttest.estimators.wind.lift import lift_columns
from flighttest.estimators.wind.plausibility import wind_test
from flighttest.estimators.wind.result import AirspeedHealth, Alarm
from flighttest.estimators.wind.seconds import seconds_table
from flighttest.estimators.wind.stuck import named_if_stuck, stuck_alarms
from flighttest.language.quantities import Speed
from flighttest.language.schema import Schema
from flighttest.logs.log import Log

_SHORTEST_S = 30.0  # in less, the tests have not yet learnt how rough the air is


class Options(Schema):
    threshold: float = Field(4.3, gt=0, description="Sigmas of evidence that raise an alarm in a level turn.")
    smallest_fault_mps: Speed = Field(
        0.0, ge=0, description="Smaller airspeed errors raise no alarm. Nor, by the check, do those under 5% to 12%."
    )


def estimate(log: Log, options: Options | None = None) -> AirspeedHealth:
    """Three tests: for a reading that jumps, one that has stopped, and one that wanders off."""
    options = options or Options()
    seconds = seconds_table(log)
    if len(seconds) < 8 or np.ptp(seconds["time_s"]) < _SHORTEST_S:
        raise CannotEstimate(f"the monitor needs {_SHORTEST_S:g} s or more with both airspeed and ground velocity.")
    seconds = pd.concat([seconds, lift_columns(log, seconds)], axis=1)
    stuck, slow, evidence = stuck_alarms(log, seconds), list[Alarm](), None
    # The wind test stops at its first alarm, so it is run again for as long as each fault that it finds has an end.
    while not slow or np.isfinite(slow[-1].end_s):
        jumps = jump_alarms(seconds, options.smallest_fault_mps, [*stuck, *slow])
        # What follows a fault is judged against the wind before it. One that never ends may show in the wind sooner.
        passed = AirspeedHealth((*jumps, *slow, *(alarm for alarm in stuck if np.isfinite(alarm.end_s))))
        live = seconds[~passed.faulty(seconds["time_s"].to_numpy())]
        health = wind_test(live, options.threshold, options.smallest_fault_mps)
        evidence = evidence or health
        if not health.alarms:
            break
        slow.append(ended_by_a_jump(named_if_stuck(health.alarms[0], log, seconds), jumps, seconds))
    # A reading that an earlier fault has taken down to nothing stands still there, which is no second fault.
    stopped = [alarm for alarm in stuck if not seconds["slow"][seconds["time_s"].searchsorted(alarm.onset_s)]]
    return replace(evidence or health, alarms=_one_for_each_fault([*jumps, *stuck, *slow], sudden=[*jumps, *stopped]))


def _one_for_each_fault(found: list[Alarm], sudden: list[Alarm]) -> tuple[Alarm, ...]:
    """Two tests often see one fault. While an alarm stands, only a `sudden` fault that began after it is a new one."""
    alarms: list[Alarm] = []
    for alarm in sorted(found, key=lambda alarm: alarm.time_s):
        began_s = alarm.onset_s if alarm in sudden else -np.inf
        same = [k for k, known in enumerate(alarms) if began_s <= known.time_s and alarm.time_s <= known.end_s]
        if same:
            known = alarms[same[-1]]
            onset_s, end_s = min(known.onset_s, alarm.onset_s), max(known.end_s, alarm.end_s)
            alarms[same[-1]] = replace(known, onset_s=onset_s, end_s=end_s)
        else:
            alarms.append(alarm)
    return tuple(alarms)
