"""Wind along the flight against the wind that the aircraft met."""

import numpy as np

from flighttest.estimators.wind.result import WindSeries
from flighttest.scoring.truth import Score, Truth, rms, thinned

RESULT = WindSeries
METRICS = {"wind_rmse_mps": "RMS length of the horizontal error, against the wind at the aircraft, gusts included"}


def score(result: WindSeries, truth: Truth) -> Score:
    north, east = truth.at("wind_north_mps", result.time_s), truth.at("wind_east_mps", result.time_s)
    series = {
        "time_s": result.time_s,
        "north_mps": result.north_mps,
        "east_mps": result.east_mps,
        "true_north_mps": north,
        "true_east_mps": east,
    }
    return Score({"wind_rmse_mps": rms(np.hypot(result.north_mps - north, result.east_mps - east))}, thinned(series))
