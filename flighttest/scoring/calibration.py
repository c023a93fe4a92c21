"""An airspeed calibration against the true error curve, over the speeds flown, and its wind against the true one."""

import numpy as np

from flighttest.estimators.airspeed.calibration import CalibrationFit
from flighttest.estimators.airspeed.result import BAND_SIGMAS, Calibration
from flighttest.physics import airdata
from flighttest.physics.frames import wrap_rad
from flighttest.physics.units import Array
from flighttest.scoring.truth import Score, Truth, thinned

RESULT = Calibration
METRICS = {
    "airspeed_error_mean_mps": "mean size of the calibrated airspeed's error, evenly over the speeds flown",
    "airspeed_error_max_mps": "largest error of the calibrated airspeed over the speeds flown",
    "pressure_error_mean_pa": "mean size of the corrected impact pressure's error, over the same speeds",
    "pressure_error_max_pa": "largest error of the corrected impact pressure",
    "wind_speed_error_mps": "size of the wind speed's error, against the steady wind",
    "wind_direction_error_deg": "size of the wind direction's error, against the steady wind; none in a calm",
    "wind_vector_error_mps": "length of the wind's error, against the mean wind flown through, gusts included",
    "band_coverage": "share of the speeds flown at which the 95% band holds the truth",
    "band_half_width_mps": "mean half width of the 95% band",
    "wind_coverage": "1 if the wind's 95% ellipse holds the steady wind, else 0",
    "airspeed_floor_mean_mps": "mean airspeed error that this flight's gusts give a quadratic fit with perfect sensors",
    "airspeed_floor_max_mps": "largest airspeed error of that fit",
    "wind_floor_mps": "length of the gusts' own mean, which no estimator can tell from the steady wind",
}
_POINTS = 61
_CALM_MPS = 0.1
_ELLIPSE_95 = 5.991  # χ² with two degrees of freedom


def score(result: Calibration, truth: Truth) -> Score:
    curve = truth.pitot.curve
    flown = curve.indicated_mps(truth["cas_mps"])
    indicated = np.linspace(flown.min(), flown.max(), _POINTS)
    true = curve.calibrated_mps(indicated)
    found = indicated + _extended(indicated, result.indicated_mps, result.calibrated_mps - result.indicated_mps)
    error = np.abs(found - true)
    pressure_error = np.abs(airdata.impact_from_calibrated_pa(found) - airdata.impact_from_calibrated_pa(true))
    band = np.full(_POINTS, np.nan)
    if result.sigma_mps is not None:
        band = BAND_SIGMAS * _extended(indicated, result.indicated_mps, result.sigma_mps)
    floor = np.abs(_gust_floor_mps(truth, true))
    metrics = {
        "airspeed_error_mean_mps": error.mean(),
        "airspeed_error_max_mps": error.max(),
        "pressure_error_mean_pa": pressure_error.mean(),
        "pressure_error_max_pa": pressure_error.max(),
        "band_coverage": np.nan if result.sigma_mps is None else np.mean(error <= band),
        "band_half_width_mps": band.mean(),
        "airspeed_floor_mean_mps": floor.mean(),
        "airspeed_floor_max_mps": floor.max(),
    }
    series = {"indicated_mps": indicated, "calibrated_mps": found, "true_mps": true, "band_mps": band}
    return Score(metrics | _wind_metrics(result, truth), thinned(series) | _diagnostics(result, truth, indicated))


def _extended(x: Array, known_x: Array, known: Array) -> Array:
    """Interpolated, and continued straight past the ends: a gust's peak is faster than any speed in a log."""
    known_x, known = np.asarray(known_x, dtype=float), np.asarray(known, dtype=float)
    inside = np.interp(x, known_x, known)
    if len(known_x) < 2:
        return inside
    slopes = np.diff(known) / np.diff(known_x)
    return inside + slopes[0] * np.minimum(x - known_x[0], 0) + slopes[-1] * np.maximum(x - known_x[-1], 0)


def _vectors(truth: Truth, name: str) -> np.ndarray:
    return truth[f"{name}_north_mps"] + 1j * truth[f"{name}_east_mps"]


def _steady_wind_mps(truth: Truth) -> complex:
    return complex(np.mean(_vectors(truth, "wind") - _vectors(truth, "gust")))


def _wind_metrics(result: Calibration, truth: Truth) -> dict[str, float]:
    found, steady = complex(result.wind_north_mps, result.wind_east_mps), _steady_wind_mps(truth)
    flown = complex(np.mean(_vectors(truth, "wind")))
    turned_deg = abs(float(np.degrees(wrap_rad(np.angle(found) - np.angle(steady)))))
    covered = np.nan
    if result.wind_covariance is not None:
        miss = np.array([(found - steady).real, (found - steady).imag])
        covered = float(miss @ np.linalg.solve(result.wind_covariance, miss) <= _ELLIPSE_95)
    return {
        "wind_speed_error_mps": abs(abs(found) - abs(steady)),
        "wind_direction_error_deg": turned_deg if abs(steady) > _CALM_MPS else np.nan,
        "wind_vector_error_mps": abs(found - flown),
        "wind_coverage": covered,
        "wind_floor_mps": abs(flown - steady),
    }


def _gust_floor_mps(truth: Truth, calibrated_mps: Array) -> Array:
    """The part of the gusts that looks just like an error curve, at these speeds."""
    air = _vectors(truth, "v") - _vectors(truth, "wind")
    flown = truth["cas_mps"]

    def shapes(speed_mps: Array) -> Array:
        """The change of speed for a pressure error that is quadratic in the pressure."""
        ratio = speed_mps / flown.mean()
        return np.vander(ratio**2 - 1, 3) / ratio[:, None]

    columns = np.column_stack([(air / flown)[:, None] * shapes(flown), np.tile([1, 1j], (len(air), 1))])
    gusts = _vectors(truth, "gust")
    fitted = np.linalg.lstsq((columns.conj().T @ columns).real, (columns.conj().T @ gusts).real, rcond=None)[0]
    return shapes(calibrated_mps) @ fitted[:3]


def _diagnostics(result: Calibration, truth: Truth, indicated_mps: Array) -> dict[str, np.ndarray]:
    """The series that only our own estimators give."""
    if isinstance(result, CalibrationFit):
        residuals = result.residuals
        return thinned(
            {"time_s": residuals.time_s, "along_mps": residuals.along_mps, "across_mps": residuals.across_mps}
        )
    return {}
