"""The value to give an autopilot's airspeed parameter, from a calibration curve."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from flighttest.estimators.airspeed.result import BAND_SIGMAS
from flighttest.logs.flight import AirspeedParameter
from flighttest.physics.units import Array

_NOTABLE_MPS = 0.3  # our choice: a smaller remaining error is not mentioned
# For a log that does not say which autopilot wrote it.
PARAMETERS = {
    "ardupilot": AirspeedParameter("ArduPilot", "ARSPD_RATIO", None, 2.0, True),
    "px4": AirspeedParameter("PX4", "ASPD_SCALE_1", None, 1.0, True),
}


@dataclass(frozen=True)
class ParameterAdvice:
    """The value to give an autopilot's airspeed parameter. `value` is None if the log lacks the one flown."""

    autopilot: str
    name: str
    flown: float | None
    value: float | None
    sigma: float | None
    factor: float  # new value over the one behind the logged airspeed
    remaining_mps: float  # the largest error that no single scale removes
    caution: str

    def __str__(self) -> str:
        if self.value is None:
            advice = f"Multiply {self.autopilot}'s {self.name} by {self.factor:.3f}; the log does not hold its value."
        else:
            flown = "" if self.flown is None else f" (flown with {self.flown:.3f})"
            band = BAND_SIGMAS * (self.sigma or 0.0)
            advice = f"Set {self.autopilot}'s {self.name} to {self.value:.3f} ± {band:.3f}{flown}."
            if self.flown is not None and abs(self.value - self.flown) < band:
                advice += " The value flown is within that band, so this flight gives no reason to change it."
        if self.remaining_mps > _NOTABLE_MPS:
            advice += f" An error of up to {self.remaining_mps:.1f} m/s remains, as no one scale fits every speed."
        return f"{advice} {self.caution}".strip()


def advise(parameter: AirspeedParameter, curve: pd.DataFrame, flown_mps: Array) -> ParameterAdvice:
    """The one scale that fits best, weighted by the time spent at each speed."""
    indicated, calibrated, sigma = curve[["indicated_mps", "calibrated_mps", "sigma_mps"]].to_numpy().T
    speeds = np.clip(flown_mps, indicated[0], indicated[-1])
    scale, doubt = (float(speeds @ np.interp(speeds, indicated, y) / (speeds @ speeds)) for y in (calibrated, sigma))
    factor = scale**parameter.exponent
    base = parameter.value if parameter.applied else 1.0
    value = None if base is None else base * factor
    value_sigma = None if value is None else value * parameter.exponent * doubt / scale
    remaining = float(np.abs(calibrated - scale * indicated).max())
    return ParameterAdvice(
        parameter.autopilot, parameter.name, parameter.value, value, value_sigma, factor, remaining, parameter.caution
    )
