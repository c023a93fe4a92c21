"""What `calibrate` finds, by whichever method."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from flighttest.errors import InputError
from flighttest.estimators.airspeed.result import BAND_SIGMAS, Calibration, Verdict, limit_mps
from flighttest.logs.flight import LogFile
from flighttest.logs.log import Accuracy, Log
from flighttest.physics.units import KNOT_MPS, Array
from flighttest.reduction.advice import ParameterAdvice

CURVE_COLUMNS = ["indicated_mps", "calibrated_mps", "sigma_mps"]
WIND_COLUMNS = ["speed_mps", "from_deg", "speed_sigma_mps", "from_sigma_deg"]


@dataclass(frozen=True)
class CalibrationResult:
    """An airspeed calibration from a real flight.

    `curve` has `indicated_mps`, `calibrated_mps` and `sigma_mps` over the speeds flown. It is empty for a table of
    legs that lacks the indicated speed or the altitude, and `verdict` is then None. `segments` has a row for each
    part of the flight or set of legs, with its wind; `wind` is that of the best-determined one.
    """

    file: LogFile
    method: Literal["turns", "legs"]
    error_source: str
    curve: pd.DataFrame
    segments: pd.DataFrame
    residuals: pd.DataFrame
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    dropped: dict[str, int] = field(default_factory=dict)  # rows left out, by reason
    static_error: pd.DataFrame | None = None  # mach, static_error = (Ps - Pa)/Ps, sigma, and the altimeter's error_m
    heading_bias_deg: tuple[float, float] | None = None  # logged minus true, and its sigma
    parameter: ParameterAdvice | None = None
    report: Path | None = None

    @property
    def verdict(self) -> Verdict | None:
        """Against the greater of 3% and 5 kt. It is undecided while the 95% band straddles that limit."""
        if self.curve.empty:
            return None
        indicated, calibrated, sigma = self.curve[CURVE_COLUMNS].to_numpy().T
        return Calibration(indicated, calibrated, 0.0, 0.0, sigma_mps=sigma).verdict

    @property
    def wind(self) -> dict[str, float]:
        """`speed_mps`, `from_deg`, and their sigmas."""
        best = self.segments.loc[self.segments["speed_sigma_mps"].idxmin()]
        return {name: float(best[name]) for name in WIND_COLUMNS}

    @property
    def table(self) -> pd.DataFrame:
        """Corrections in knots, at the ends of the range and at round speeds between; for legs, at the speeds flown."""
        indicated, calibrated, sigma = self.curve[CURVE_COLUMNS].to_numpy().T / KNOT_MPS
        if self.method == "turns":
            speeds = _round_speeds(indicated[0], indicated[-1])
            indicated, calibrated, sigma = (
                np.interp(speeds, indicated, each) for each in (indicated, calibrated, sigma)
            )
        columns = {
            "indicated_kt": indicated,
            "correction_kt": calibrated - indicated,
            "calibrated_kt": calibrated,
            "band_kt": BAND_SIGMAS * sigma,
            "limit_kt": limit_mps(calibrated * KNOT_MPS) / KNOT_MPS,
        }
        return pd.DataFrame(columns)


def _round_speeds(low: float, high: float) -> Array:
    step = next((step for step in (2, 5, 10, 20) if (high - low) / step <= 12), 50)
    if high - low < 0.04 * high:
        return np.array([(low + high) / 2])
    return np.r_[low, np.arange(np.ceil(low / step + 0.2), np.floor(high / step - 0.2) + 1) * step, high]


def with_recovery_factor(file: LogFile, factor: float) -> LogFile:
    """The log's thermometer, whatever its column is called, is a probe that feels this share of the ram rise."""

    def probed(table: pd.DataFrame) -> pd.DataFrame:
        if "total_temperature_k" in table:
            return table.drop(columns="temperature_k", errors="ignore")
        if "temperature_k" not in file.columns:
            raise InputError(f"{file.path}: has no temperature, so --recovery-factor means nothing. Leave it out.")
        return table.rename(columns={"temperature_k": "total_temperature_k"})

    if file.legs is not None:
        return replace(file, legs=probed(file.legs).assign(recovery_factor=factor))
    flights = []
    for flight in file.flights:
        # With the probe's accuracy stated, the estimator takes its recovery factor as known.
        accuracy = {"total_temperature_k": flight.log.accuracy.get("temperature_k", Accuracy(bias=1.0))}
        log = Log(probed(flight.log.table), accuracy=accuracy | flight.log.accuracy, recovery_factor=factor)
        flights.append(replace(flight, log=log))
    return replace(file, flights=tuple(flights))
