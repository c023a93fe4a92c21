"""The robust fit of a Model, and its covariance."""

from dataclasses import dataclass

import numpy as np

from flighttest.estimators.airspeed.gusts import Gusts, stacked
from flighttest.estimators.airspeed.model import CURVE_TERMS, Model
from flighttest.estimators.airspeed.samples import Vectors
from flighttest.physics.units import Array

_MOST_STEPS = 25
_SETTLED_MPS, _SETTLED_SHARE = 1e-3, 0.02  # a step that changes the fit by this, or this share of the gusts
_WILD_MEDIANS, _WILD_LEAST_MPS = 3.0, 0.3  # Gaussian gusts pass three median lengths in 0.2% of cells
_SURPRISE_SIGMAS = 3.0
_SPEED_OVER_GUSTS, _LEAST_SPEED_SHARE = 1.5, 0.02


@dataclass(frozen=True)
class Fit:
    x: Array
    covariance: Array
    one_speed: bool  # the speed varied too little to give the curve a shape
    settled: bool
    doubted_share: float  # of the cells, given less than half weight


def fit(model: Model) -> Fit:
    """Gauss-Newton with a Gaussian prior on each unknown.

    The data weigh by the gusts measured, so a calm flight decides a drift or a compass error by itself and a rough
    one leans on the prior. The residuals are not whitened: the measured airspeed carries the same gusts.
    """
    x, sigma = model.start(), model.sigma.copy()
    filled = np.minimum(model.cells.counts / np.median(model.cells.counts), 1.0)
    trust = np.ones(len(filled))
    free, one_speed, settled = model.observable.copy(), False, False
    for step_number in range(_MOST_STEPS):
        residual, jacobian, direction = model.linearised(x)
        if step_number:
            trust = _trust(residual)
        root = np.sqrt(filled * trust)
        residual, jacobian = root * residual, root[:, None] * jacobian
        gusts = Gusts.measured(model.time_s, residual, jacobian[:, free])
        noise = gusts.white_equivalent(model.cell_s, len(root))
        if step_number:
            one_speed = _one_speed(model, residual, direction, trust)
            free[1:CURVE_TERMS] = not one_speed
        columns = stacked(jacobian[:, free])
        normal = columns.T @ columns / noise
        evidence = columns.T @ stacked(residual + jacobian @ x) / noise
        sigma[free] = _widened(normal, evidence, model.sigma[free], sigma[free])
        inverse = _inverse(normal, sigma[free])
        step = -x
        step[free] += inverse @ evidence
        x = x + step
        if step_number and np.abs(jacobian @ step).max() < max(_SETTLED_MPS, _SETTLED_SHARE * _rms(residual)):
            settled = True
            break

    gain = np.zeros_like(jacobian)
    gain[:, free] = jacobian[:, free] @ inverse / noise
    unresolved = (np.eye(len(x)) - stacked(gain).T @ stacked(jacobian)) * sigma
    covariance = gusts.covariance(model.time_s, _by_direction(gain, residual, direction)) + unresolved @ unresolved.T
    bias = np.zeros(len(x))
    bias[free] = inverse @ _gust_feedback(model, residual, direction, root)[free] / noise
    return Fit(x, covariance + np.outer(bias, bias), one_speed, settled, float(np.mean(trust < 0.5)))


def _rms(vectors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(vectors) ** 2)))


def _trust(residual: Vectors) -> Array:
    """Full weight for all that gusts explain, and quickly less beyond."""
    length = np.abs(residual)
    bound = max(_WILD_MEDIANS * float(np.median(length)), _WILD_LEAST_MPS)
    return (bound / np.maximum(length, bound)) ** 4


def _inverse(normal: Array, sigma: Array) -> Array:
    """The posterior covariance, in units of each prior so that pascals and radians can share a matrix."""
    scale = np.outer(sigma, sigma)
    return np.linalg.inv(normal * scale + np.eye(len(sigma))) * scale


def _widened(normal: Array, evidence: Array, prior: Array, sigma: Array) -> Array:
    """Widen the prior that the data contradict most to the size that they show. No prior may force a wrong fit."""
    inverse = _inverse(normal, sigma)
    mean = inverse @ evidence
    resolved = np.maximum(np.einsum("ij,ji->i", inverse, normal), 1e-9)
    surprise = np.abs(mean) / (sigma * np.sqrt(resolved))
    worst = int(np.argmax(surprise))
    widened = sigma.copy()
    if surprise[worst] > _SURPRISE_SIGMAS:
        widened[worst] = max(abs(mean[worst]) / resolved[worst], prior[worst])
    return widened


def _one_speed(model: Model, residual: Vectors, direction: Vectors, trust: Array) -> bool:
    speed = model.cells.mean(model.samples.level_speed_mps())
    indicated = model.cells.mean(np.sqrt(model.samples.impact_pa))[trust > 0.5]
    spread = indicated.std() / indicated.mean()
    gusts = _rms((residual * direction.conj()).real) / speed.mean()
    return bool(spread < max(_SPEED_OVER_GUSTS * gusts, _LEAST_SPEED_SHARE))


def _by_direction(gain: Vectors, residual: Vectors, direction: Vectors) -> Vectors:
    """Scale a gain for noise that is stronger along the motion than across it, or weaker."""
    turned = residual * direction.conj()
    along = 2 * np.sum(turned.real**2) / max(float(np.sum(np.abs(turned) ** 2)), 1e-30)
    # Chance alone splits it this unevenly, and a lucky split must not narrow the band.
    along, across = np.sqrt(max(along, 1.0)), np.sqrt(max(2 - along, 1.0))
    parts = gain * direction.conj()[:, None]
    return (along * parts.real + 1j * across * parts.imag) * direction[:, None]


def _gust_feedback(model: Model, residual: Vectors, direction: Vectors, root: Array) -> Array:
    """The mean of Jᵀ·gusts. It is not zero, because a gust moves the airspeed at which the curve is read."""
    along = (residual * direction.conj()).real
    # Second differences remove the speed changes that were flown on purpose; the median removes their corners.
    gust, speed = np.diff(along, 2), np.diff(model.cells.mean(model.samples.level_speed_mps()), 2)
    large = np.abs(gust) >= max(float(np.median(np.abs(gust))), 1e-9)
    share = np.clip(np.median(-speed[large] / gust[large]), 0.0, 1.0) if large.any() else 0.0
    slopes = model.cells.mean(model.basis(model.samples.impact_pa + 1.0) - model.curve_columns)
    feedback = np.zeros(len(model.names))
    feedback[1:CURVE_TERMS] = share * np.mean(along**2) * (root**2 @ slopes[:, 1:])
    return feedback
