"""A wind estimator of one's own: the wind triangle, averaged over a sliding window."""

import numpy as np
import pandas as pd

from flighttest import CannotEstimate, Log, WindSeries


def smoothed(log: Log, window_s: float = 1.0) -> WindSeries:
    time = log["time_s"]
    if time[-1] - time[0] < window_s:
        raise CannotEstimate(f"the log is shorter than the window of {window_s} s.")
    north, east = log.ground_velocity_mps()
    airspeed = log.true_airspeed_mps()
    # In a bank, part of the angle of attack turns the path through the air off the heading.
    course = log.filled("heading_rad") - log.filled("alpha_rad") * np.sin(log.filled("roll_rad"))
    wind = pd.DataFrame({"north": north - airspeed * np.cos(course), "east": east - airspeed * np.sin(course)})
    samples = max(1, round(window_s / np.median(np.diff(time))))
    mean = wind.rolling(samples, center=True, min_periods=1).mean()
    return WindSeries(time, mean["north"].to_numpy(), mean["east"].to_numpy())
