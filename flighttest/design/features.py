"""The features that the paper reads off its maps, each measured as a ratio of errors along one sweep."""

from dataclasses import dataclass

import pandas as pd

from flighttest.design.study import Study


@dataclass(frozen=True)
class Feature:
    claim: str
    parameter: str
    error: str
    inside: tuple[float, float]  # where the error is said to be high
    outside: tuple[float, float]

    def ratio(self, study: Study, solver: str) -> float:
        """The mean error inside over the mean error outside. `solver` is a column's prefix, such as fast.noisy."""
        table: pd.DataFrame = study.sweeps[self.parameter,]
        errors, swept = table[f"{solver}.{self.error}"], table[self.parameter]
        return float(errors[swept.between(*self.inside)].mean() / errors[swept.between(*self.outside)].mean())


_SPEED, _DIRECTION, _AIRSPEED = "wind_speed_error_mps", "wind_direction_error_deg", "airspeed_error_max_mps"
# The reference maneuver has two turns.
FEATURES = {
    "fundamental": Feature("Wind direction suffers at cycles = turns", "speed_cycles", _DIRECTION, (1.8, 2.2), (3, 4)),
    "harmonic": Feature("Wind speed suffers at cycles = turns / 2", "speed_cycles", _SPEED, (0.9, 1.1), (3, 4)),
    "too fast": Feature("Airspeed suffers at cycles > turns", "speed_cycles", _AIRSPEED, (2.6, 4), (1.2, 1.7)),
    "deviation": Feature("A small speed deviation is bad", "speed_deviation_mps", _AIRSPEED, (2, 4), (8, 10)),
    "mean": Feature("The mean speed matters little", "mean_speed_mps", _AIRSPEED, (36, 40), (28, 32)),
}
