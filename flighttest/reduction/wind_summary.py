"""What the rows of wind.csv come to: their mean, their profile by altitude, and their distance from the avionics'."""

import numpy as np
import pandas as pd

from flighttest.estimators.wind import signals
from flighttest.physics.frames import wind_from_rad

_BAND_HEIGHTS_M = (10, 20, 50, 100, 200, 250, 500, 1000, 2000)
_MOST_BANDS, _SHORTEST_BAND_S = 16, 10.0


def mean_wind(table: pd.DataFrame) -> dict[str, float]:
    """The vector mean of wind.csv's rows. Biases make up most of a sigma, and averaging does not shrink those."""
    north, east = table["wind_north_mps"], table["wind_east_mps"]
    return {
        "north_mps": north.mean(),
        "east_mps": east.mean(),
        "speed_mps": np.hypot(north.mean(), east.mean()),
        "from_deg": float(np.degrees(wind_from_rad(north.mean(), east.mean()))),
        "sigma_mps": np.sqrt((table["wind_north_sigma_mps"] ** 2 + table["wind_east_sigma_mps"] ** 2).median() / 2),
        "spread_mps": np.sqrt((north.var(ddof=0) + east.var(ddof=0)) / 2),
    }


def profile(table: pd.DataFrame) -> pd.DataFrame:
    """`mean_wind` by band of altitude, with the band's mean `altitude_m` and the `duration_s` spent in it."""
    rows = []
    if "altitude_m" in table:
        needed = ["altitude_m", "wind_north_mps", "wind_east_mps", "wind_north_sigma_mps", "wind_east_sigma_mps"]
        known, step_s = table[needed].dropna(), signals.step_s(table["time_s"].to_numpy())
        rows = [
            {"altitude_m": band["altitude_m"].mean(), **mean_wind(band), "duration_s": len(band) * step_s}
            for _, band in known.groupby(_bands(known["altitude_m"], step_s))
            if len(band) * step_s >= _SHORTEST_BAND_S
        ]
    return pd.DataFrame(rows)


def _bands(altitude_m: pd.Series, step_s: float) -> pd.Series:
    """Each row's band. They are as fine as can be while they are few, and a climb is slow enough to fill them."""
    for height_m in _BAND_HEIGHTS_M:
        bands = ((altitude_m - altitude_m.median()) / height_m).round()  # centred, so that a level flight is one band
        seconds = bands.value_counts() * step_s
        if altitude_m.max() - altitude_m.min() <= height_m * _MOST_BANDS and seconds.median() >= _SHORTEST_BAND_S:
            break
    return bands


def logged_difference(table: pd.DataFrame) -> dict[str, float] | None:
    """The length of our wind minus the avionics' own, over the samples that have both."""
    if "logged_north_mps" not in table:
        return None
    north, east = (table[f"wind_{axis}_mps"] - table[f"logged_{axis}_mps"] for axis in ("north", "east"))
    length = np.hypot(north, east).dropna()
    if length.empty:
        return None
    return {"median_mps": length.median(), "percentile_95_mps": length.quantile(0.95), "samples": len(length)}
