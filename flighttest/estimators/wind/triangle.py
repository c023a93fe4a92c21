"""The wind triangle."""

import numpy as np

from flighttest.estimators.wind.result import WindSeries
from flighttest.logs.log import Log


def estimate(log: Log) -> WindSeries:
    north, east = log.ground_velocity_mps()
    airspeed, heading = log.true_airspeed_mps(), log.filled("heading_rad")
    return WindSeries(log["time_s"], north - airspeed * np.cos(heading), east - airspeed * np.sin(heading))
