"""One flight of the study, solved in each way, with and without wind noise, and the errors that are left."""

import numpy as np

from flighttest.design import kinematic
from flighttest.design.kinematic import CURVE, WIND_MPS
from flighttest.design.quadrature import normal_points
from flighttest.estimators.airspeed import plain, swarm
from flighttest.estimators.airspeed.samples import Samples, Vectors
from flighttest.physics import airdata
from flighttest.physics.units import Array

# The paper scores over "a suitable airspeed range": here, that of its reference maneuver.
SCORED_MPS = np.linspace(21.0, 39.0, 19)
_TRUE_PA = airdata.impact_from_calibrated_pa(SCORED_MPS)
_MEASURED_PA = CURVE.measured_pa(_TRUE_PA)
_T = _TRUE_PA / CURVE.q_max_pa
# K per pressure left uncorrected at each scored speed, to first order: eq. 3, inverted.
_K_PER_PA = np.linalg.pinv(np.column_stack([(1 - _T) ** 2, 2 * _T * (1 - _T), _T**2])) * np.gradient(
    _MEASURED_PA, _TRUE_PA, edge_order=2
)
_WIND_ERRORS = ("wind_speed_error_mps", "wind_direction_error_deg")


def least_squares(flight: Samples) -> dict[str, float]:
    """`fast` fits the ground velocity. `track` fits its integral, as the paper does, but to convergence.

    Both are linear in the wind noise, so their errors are averaged over its whole distribution, not over draws.
    """
    solution = plain.solve(flight)
    basis, coefficients = solution.curve.basis, solution.curve.coefficients_pa
    columns = basis(flight.impact_pa)
    jacobian = plain.jacobian(flight, flight.speed_and_slope(columns @ coefficients)[1], columns)
    reckoned = np.cumsum(jacobian, axis=0)
    changes = {
        "fast.steady": np.zeros((1, jacobian.shape[1])),
        "fast.noisy": normal_points(kinematic.noise_covariance(_gain(jacobian))),
        # The noise of one step stays in every later position.
        "track.noisy": normal_points(kinematic.noise_covariance(np.cumsum(_gain(reckoned)[::-1], axis=0))),
    }
    scored = basis(_MEASURED_PA).T
    row: dict[str, float] = {}
    for name, change in changes.items():
        found_pa = _MEASURED_PA - (coefficients + change[:, :-2]) @ scored
        winds = np.asarray(solution.wind_mps + change[:, -2:] @ [1, 1j], dtype=complex)
        errors = _errors(found_pa, (_TRUE_PA - found_pa) @ _K_PER_PA.T, winds)
        if np.ptp(flight.impact_pa) == 0:  # one speed gives no curve
            errors = {error: value if error in _WIND_ERRORS else np.nan for error, value in errors.items()}
        row |= {f"{name}.{error}": value for error, value in errors.items()}
    return row


def swarms(flight: Samples, noise_mps: Vectors, seed: int) -> dict[str, float]:
    """The mean over six swarms, as in the paper's averaged maps. A further swarm meets each draw of the noise."""
    steady = swarm.search(kinematic.track(flight), CURVE.vne_mps, seed).best
    noisy = [
        swarm.search(kinematic.track(flight, draw[:-1]), CURVE.vne_mps, seed + 1 + number, swarms=1).best[0]
        for number, draw in enumerate(noise_mps)
    ]
    row: dict[str, float] = {}
    for name, best in ({"swarm.steady": steady} | ({"swarm.noisy": np.array(noisy)} if noisy else {})).items():
        found_pa = np.array([airdata.ErrorCurve(tuple(k), CURVE.vne_mps).true_pa(_MEASURED_PA) for k in best[:, :3]])
        errors = _errors(found_pa, best[:, :3] - CURVE.k_pa, -best[:, 3] * np.exp(1j * best[:, 4]))
        row |= {f"{name}.{error}": value for error, value in errors.items()}
    return row


def _gain(jacobian: Vectors) -> Vectors:
    """The least-squares estimate is Re(residual · conj(gain))."""
    normal = (jacobian.conj().T @ jacobian).real
    return jacobian @ np.linalg.inv(normal + np.diag(1e-13 * np.diag(normal) + 1e-30))


def _errors(found_pa: Array, k_errors_pa: Array, wind_mps: Vectors) -> dict[str, float]:
    """Mean absolute errors over the first axis. `found_pa` is the corrected pressure at each scored speed."""
    pressure, speed = np.abs(found_pa - _TRUE_PA), np.abs(airdata.calibrated_speed_mps(found_pa) - SCORED_MPS)
    k1, k2, k3 = np.abs(k_errors_pa).mean(axis=0)
    return {
        "wind_speed_error_mps": np.abs(np.abs(wind_mps) - abs(WIND_MPS)).mean(),
        "wind_direction_error_deg": np.degrees(np.abs(np.angle(wind_mps / WIND_MPS)).mean()),
        "k1_error_pa": k1,
        "k2_error_pa": k2,
        "k3_error_pa": k3,
        "pressure_error_mean_pa": pressure.mean(),
        "pressure_error_max_pa": pressure.max(axis=1).mean(),
        "airspeed_error_mean_mps": speed.mean(),
        "airspeed_error_max_mps": speed.max(axis=1).mean(),
    }
