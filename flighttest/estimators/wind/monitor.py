"""The airspeed monitor that the wind paper's conclusion proposes: a failing pitot shows as a wind that cannot be."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from flighttest.errors import CannotEstimate
from flighttest.estimators.wind import circling, signals, triangle
from flighttest.estimators.wind.plausibility import wind_test
from flighttest.estimators.wind.result import AirspeedHealth, Alarm
from flighttest.estimators.wind.stuck import stuck_alarms
from flighttest.language.quantities import Speed
from flighttest.language.schema import Schema
from flighttest.logs.checks import motion
from flighttest.logs.log import Log
from flighttest.physics.units import Array

_SHORTEST_S = 30.0


class Options(Schema):
    threshold: float = Field(4.3, gt=0, description="Sigmas of evidence that raise an alarm in a level turn.")
    smallest_fault_mps: Speed = Field(5.0, ge=0, description="Smaller faults pass, as do those under 8% of the speed.")


def estimate(log: Log, options: Options | None = None) -> AirspeedHealth:
    options = options or Options()
    seconds = _seconds(log)
    if len(seconds) < 8 or np.ptp(seconds["time_s"]) < _SHORTEST_S:
        raise CannotEstimate(f"the monitor needs {_SHORTEST_S:g} s or more with both airspeed and ground velocity.")
    stuck = stuck_alarms(log, seconds)
    # What follows a stuck stretch is judged against the wind before it.
    live = np.ones(len(seconds), dtype=bool)
    for alarm in stuck:
        live &= ~seconds["time_s"].between(alarm.onset_s, alarm.end_s).to_numpy()
    health = wind_test(seconds[live], options.threshold, options.smallest_fault_mps)
    alarms: list[Alarm] = []
    for alarm in sorted([*stuck, *health.alarms], key=lambda alarm: alarm.time_s):
        if not alarms or np.isfinite(alarms[-1].end_s):  # nothing is new after a fault that never ends
            alarms.append(alarm)
    return replace(health, alarms=tuple(alarms))


def _seconds(log: Log) -> pd.DataFrame:
    """Means over each second, stamped with its last sample. The `row` column is that sample's place in the log."""
    time = log["time_s"]
    north, east = motion.ground_velocity_mps(log)
    sink = signals.sink_rate_mps(log)
    speed = signals.level_speed_mps(np.maximum(signals.true_airspeed_mps(log), 0.0), sink)
    forward, right = speed, np.zeros(len(time))
    if log.has("heading_rad"):
        heading = log.filled("heading_rad")
        # A vane that is out of calibration must not pass for a fault of the pitot.
        vaneless = replace(log, table=log.table.drop(columns=["alpha_rad", "beta_rad"], errors="ignore"))
        air = triangle.air_velocity(vaneless, sink, triangle.Options())
        # The triangle leaves out a reading near zero, which here is evidence.
        forward, right = np.where(np.isfinite(air.forward_mps), air.forward_mps, speed), np.nan_to_num(air.right_mps)
    else:
        heading = _heading_from_circles(log, north, east)
    cos, sin = np.cos(heading), np.sin(heading)
    altitude = signals.altitude_m(log)
    columns = {
        "north_mps": north - forward * cos + right * sin,
        "east_mps": east - forward * sin - right * cos,
        "airspeed_mps": speed,
        "ground_speed_mps": np.hypot(north, east),
        "heading_rad": motion.unwrapped(heading),
    }
    samples = pd.DataFrame(columns).dropna()
    samples["altitude_m"] = 0.0 if altitude is None else pd.Series(altitude).ffill().bfill().fillna(0.0)
    second = np.floor(time[samples.index] + 1e-6)
    # A median drops a wild fix, where a second has enough samples.
    seconds = samples.groupby(second).median()
    row = samples.index.to_series().groupby(second).max().to_numpy()
    return seconds.assign(time_s=time[row], row=row, has_heading=log.has("heading_rad")).reset_index(drop=True)


def _heading_from_circles(log: Log, north_mps: Array, east_mps: Array) -> Array:
    """The direction of the air velocity, by the wind of the nearest turns; the track if there are none."""
    try:
        wind = circling.estimate(log)
    except CannotEstimate:
        return np.arctan2(east_mps, north_mps)
    known = np.isfinite(wind.north_mps)
    north, east = (np.interp(wind.time_s, wind.time_s[known], each[known]) for each in (wind.north_mps, wind.east_mps))
    return np.arctan2(east_mps - east, north_mps - north)
