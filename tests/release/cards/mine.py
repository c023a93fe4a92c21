import numpy as np

from flighttest import Log, WindSeries


def still(log: Log, north_mps: float = 0.0) -> WindSeries:
    time_s = log["time_s"]
    return WindSeries(time_s, np.full(len(time_s), north_mps), np.zeros(len(time_s)))
