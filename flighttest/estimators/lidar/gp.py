"""The wind between the beams as a Gaussian process, conditioned on the stored scans, with a sigma.

Samples are averaged in cells. Each prior gets the intensity that makes the cells likeliest, and the priors'
predictions are mixed by that likelihood. Nothing but the scans is carried from one estimate to the next.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field, StrictInt
from scipy.linalg import lapack

from flighttest.estimators.lidar.cells import UPDRAFT, Cells, Navigation, gather, uniform_parts
from flighttest.estimators.lidar.result import WindAhead
from flighttest.estimators.lidar.tracker import Rays, Sweep, Tracker, follow, without_wild_bins
from flighttest.language.schema import Schema
from flighttest.logs.log import Accuracy, Log
from flighttest.logs.scans import Scan
from flighttest.physics.units import Array

if TYPE_CHECKING:
    from flighttest.estimators.lidar.priors import Prior

# These figures are our own choices.
_NUGGET = 3e-6  # share of the prior's variance that cells differ by, for being of unequal shape
_VARIANCES = (1e-3, 1e4)  # m²/s², the limits of a prior's intensity
_TEMPER = 0.2  # no prior is the truth, so their likelihoods count for less than they claim
_HOPELESS = 30.0  # a prior this far behind in log likelihood is not refined
_LEAST_WEIGHT, _MOST_FITS = 0.01, 8  # for speed: unlikely priors are dropped
_LOCAL_HANDICAP = 10.0  # in log likelihood: a local prior has taken its shape from these very cells
_SCALE_ERROR = 0.2  # of the estimate itself, for the prior's shape being wrong
_FIRST_VARIANCE = 5.0  # m²/s²


class GpOptions(Schema):
    past_scans: StrictInt = Field(16, ge=0, le=50, description="Scans kept, besides the current one.")
    stride: StrictInt = Field(1, ge=1, description="Take in every scan, but estimate only at every n-th.")


@dataclass(frozen=True)
class _Fit:
    prior: "Prior"
    variance: float  # of the wind, in m²/s²
    factor: Array  # U, shape (cells, cells), with UᵀU the cells' covariance
    whitened: Array  # U⁻ᵀ times the cells' winds, shape (cells,)
    log_determinant: float

    @cached_property
    def log_likelihood(self) -> float:
        return -0.5 * float(self.whitened @ self.whitened + self.log_determinant) - _LOCAL_HANDICAP * self.prior.local


class GaussianProcess(Tracker):
    gives_sigma = True
    # It places every beam in three dimensions, so it can use those of a turn.
    most_bank_rad, most_turn_rad = math.radians(32.0), math.radians(20.0)

    def __init__(self, options: GpOptions | None = None, accuracy: Mapping[str, Accuracy] | None = None) -> None:
        from flighttest.estimators.lidar import priors

        super().__init__((options or GpOptions()).past_scans)
        self._priors, self._navigation = priors, Navigation.of(accuracy or {})

    def clean(self, sweep: Sweep, scan: Scan, order: slice) -> Sweep:
        return without_wild_bins(sweep, scan, order)

    def wind(self, sweeps: list[Sweep], rays: Rays, distance_m: Array, height_m: Array) -> Array:
        newest = sweeps[0]
        ends_m = [newest.range_m[np.isfinite(wind)][[0, -1]] for wind in newest.wind_mps] * rays.direction[0, :, :1]
        seen = (distance_m >= 0) & (distance_m <= ends_m[:, 1].min())  # past scans alone are no estimate
        wind = np.full((4, len(height_m), len(distance_m)), np.nan)
        if not seen.any() or (cells := gather(sweeps, rays, distance_m[seen].max(), self._navigation)) is None:
            return wind
        if not (fits := self._fits(cells)):
            return wind
        x, z = (np.tile(values.ravel(), 2) for values in np.meshgrid(distance_m[seen], height_m))
        sine, cosine = math.sin(newest.path_rad), math.cos(newest.path_rad)
        axes = np.repeat([[cosine, -sine, 0], [sine, cosine, 0]], len(x) // 2, axis=0)  # horizontal and vertical
        mean, variance = self._predict(cells, fits, np.column_stack([x, z, 0 * x, axes]), newest)
        wind[:, :, seen] = np.concatenate([mean, np.sqrt(variance)]).reshape(4, len(height_m), -1)
        return wind

    def _fits(self, cells: Cells) -> list[_Fit]:
        """A third of the cells, at a twentieth of the cost, shows which priors are worth fitting to all."""
        trials = self._fitted(cells.every(3), dict.fromkeys(self._priors.PRIORS))
        trials.sort(key=lambda fit: -fit.log_likelihood)
        worthy = [fit for fit in trials[:_MOST_FITS] if fit.log_likelihood > trials[0].log_likelihood - _HOPELESS / 2]
        return self._fitted(cells, {fit.prior: fit.variance for fit in worthy})

    def _fitted(self, cells: Cells, variances: "Mapping[Prior, float | None]") -> list[_Fit]:
        """Each prior, from that first guess of its variance."""
        pairs, local = self._priors.pair_geometry(cells.places, cells.places, True), cells.intensity(cells.places)
        fits: list[_Fit] = []
        for prior, first in variances.items():
            best = max(fits, key=lambda fit: fit.log_likelihood, default=None)
            first = first or (best.variance * best.prior.roughness / prior.roughness if best else _FIRST_VARIANCE)
            correlation = prior.correlation(pairs)
            if prior.local:
                correlation *= np.outer(local, local)
            hopeless = best.log_likelihood - _HOPELESS if best else -math.inf
            if fit := _likeliest(prior, correlation, cells, min(max(first, _VARIANCES[0]), _VARIANCES[1]), hopeless):
                fits.append(fit)
        return fits

    def _predict(self, cells: Cells, fits: list[_Fit], targets: Array, newest: Sweep) -> tuple[Array, Array]:
        """The mean and the variance of the mixture. `targets` are rows like the cells' places."""
        likelihoods = np.array([fit.log_likelihood for fit in fits])
        weights = np.exp(_TEMPER * (likelihoods - likelihoods.max()))
        weights[weights < _LEAST_WEIGHT] = 0
        weights /= weights.sum()
        pairs = self._priors.pair_geometry(cells.places, targets, False)
        uniform_here, uniform = (uniform_parts(places, newest) for places in (cells.places, targets))
        # Air that flows round a small vortex reads as the opposite of the vertical wind between the beams.
        gap_m = targets[:, self._priors.ALONG] * np.ptp(newest.up / newest.forward)
        vertical = targets[:, self._priors.TO_ABOVE] > 0.5
        between = vertical * (1 - 1 / (1 + (gap_m / self._priors.FINE_M) ** 4))
        fine = sum(weight for fit, weight in zip(fits, weights, strict=True) if fit.prior.is_fine)
        # Nor does the wind near by then tell of the wind ahead. In quiet air, a steady updraft is likelier a bias.
        mean_doubt = np.maximum(fine**2 * between, cells.bias_share)
        first, second = np.zeros((2, len(targets)))
        for fit, weight in zip(fits, weights, strict=True):
            if weight > 0:
                prior, explaining = fit.prior, lapack.dtrtrs(fit.factor, fit.whitened)[0]
                here, there = map(cells.intensity, (cells.places, targets)) if prior.local else (np.ones(1),) * 2
                shared = fit.variance * prior.correlation(pairs) * np.outer(here, there)
                gain = lapack.dtrtrs(fit.factor, shared + uniform_here @ uniform.T, trans=1)[0]
                before = fit.variance * there**2 * (1 + prior.unresolved + _NUGGET) + (uniform**2).sum(axis=1)
                doubted = mean_doubt * (explaining @ uniform_here[:, UPDRAFT]) * uniform[:, UPDRAFT]
                doubted += prior.is_fine * between * (explaining @ shared)
                mean = fit.whitened @ gain - doubted
                first += weight * mean
                second += weight * (mean**2 + doubted**2 + np.maximum(before - (gain**2).sum(0), 0) * prior.margin**2)
        return first, np.maximum(second - (1 - _SCALE_ERROR**2) * first**2, 0)


def _likeliest(prior: "Prior", correlation: Array, cells: Cells, variance: float, hopeless: float) -> _Fit | None:
    """The prior at its likeliest intensity, by MacKay's iteration: variance ← signal explained / degrees of freedom."""
    correlation.flat[:: len(correlation) + 1] += _NUGGET
    last, best = None, None
    for _ in range(4):
        covariance = correlation * variance
        covariance += cells.rest
        factor, failed = lapack.dpotrf(covariance.T, overwrite_a=True, clean=False)
        if failed:
            break
        whitened = lapack.dtrtrs(factor, cells.wind_mps, trans=1)[0]
        fit = _Fit(prior, variance, factor, whitened, 2 * float(np.log(factor.diagonal()).sum()))
        best = fit if best is None or fit.log_likelihood > best.log_likelihood else best
        alpha = lapack.dtrtrs(factor, whitened)[0]
        explained = max(float(whitened @ whitened - alpha @ cells.rest @ alpha), 1e-9)
        # The degrees of freedom are the log determinant's slope; at first they are guessed from the pivots.
        if last is None:
            freedom = float((1 - cells.variance / factor.diagonal() ** 2).sum())
        else:
            freedom = (fit.log_determinant - last.log_determinant) / math.log(variance / last.variance)
        freedom = max(freedom, 1.0)
        last, variance = fit, min(max(variance * explained / freedom, _VARIANCES[0]), _VARIANCES[1])
        step = math.log(variance / last.variance)
        if abs(step) < 0.5 or fit.log_likelihood + explained / 2 + freedom * max(-step, 0) / 2 < hopeless:
            break
    return best


def on_board(accuracy: Mapping[str, Accuracy], options: GpOptions | None = None) -> Tracker:
    return GaussianProcess(options, accuracy)


def estimate(log: Log, options: GpOptions | None = None) -> WindAhead:
    return follow(log, GaussianProcess(options, log.accuracy), (options or GpOptions()).stride)
