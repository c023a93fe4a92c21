"""The wind between the beams as a Gaussian process, conditioned on the stored scans, with a sigma.

Samples are averaged in cells. Each prior gets the intensity that makes the cells likeliest, and the priors'
predictions are mixed by that likelihood. Nothing but the scans is carried from one estimate to the next.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, StrictInt
from scipy.linalg import lapack

from flighttest.estimators.lidar.result import WindAhead
from flighttest.estimators.lidar.tracker import Rays, Sweep, Tracker, follow, noise_mps, without
from flighttest.language.schema import Schema
from flighttest.logs.log import Accuracy, Log
from flighttest.logs.scans import Scan
from flighttest.physics.units import Array

if TYPE_CHECKING:
    from flighttest.estimators.lidar.priors import Prior

_LAYER_STARTS = np.array([0, 1, 2, 4, 7, 11, 17, 26])  # older scans are farther out, and share thicker cells
_CELL_M, _MOST_CELLS = 50.0, 20  # along the path
_BEYOND_M = 250.0  # samples farther past the last distance asked for tell little
_QUIETEST_MPS = 0.02
_MEAN_SIGMA_MPS = (30.0, 1.0)  # of the uniform horizontal and vertical wind
_NUGGET = 3e-6  # share of the prior's variance that cells differ by, for being of unequal shape
_VARIANCES = (1e-3, 1e4)  # m²/s², the limits of a prior's intensity
_TEMPER = 0.15  # no prior is the truth, so their likelihoods count for less than they claim
_HOPELESS = 60.0  # a prior this far behind in log likelihood is not refined
_SHEAR_MARGIN = 4.0  # neighbouring cells share that error, and the shear across the beam is the stronger
_LEAST_WEIGHT = 0.01
_OUTLIER_MPS, _OUTLIER_SIGMAS, _OUTLIER_BINS = 4.0, 3.0, 6.0
_AIRLINER = {"pitch_rad": Accuracy(math.radians(0.02)), "v_north_mps": Accuracy(0.05), "v_down_mps": Accuracy(0.05)}


class GpOptions(Schema):
    past_scans: StrictInt = Field(16, ge=0, le=50, description="Scans kept, besides the current one.")
    stride: StrictInt = Field(1, ge=1, description="Take in every scan, but estimate only at every n-th.")


@dataclass(frozen=True)
class _Cells:
    places: Array  # (n, 4): position along and above the path, and the beam's direction in those axes
    wind_mps: Array
    variance: Array  # of each cell's own noise
    rest: Array  # the covariance of all but the prior: that noise, navigation errors and the uniform wind


@dataclass(frozen=True)
class _Fit:
    prior: "Prior"
    variance: float
    factor: Array  # U, with UᵀU the cells' covariance
    whitened: Array
    log_determinant: float

    @property
    def log_likelihood(self) -> float:
        return -0.5 * float(self.whitened @ self.whitened + self.log_determinant)


class GaussianProcess(Tracker):
    gives_sigma = True

    def __init__(self, options: GpOptions | None = None, accuracy: Mapping[str, Accuracy] | None = None) -> None:
        from flighttest.estimators.lidar import priors

        super().__init__((options or GpOptions()).past_scans)
        self._priors = priors
        self._pitch, self._ahead, self._down = ((accuracy or {}).get(name, usual) for name, usual in _AIRLINER.items())

    def clean(self, sweep: Sweep, scan: Scan, order: slice) -> Sweep:
        """Drops wild bins only. Eq. 4's test of adjacent peaks would also drop many weak but good ones."""
        if scan.peak_bin is not None and scan.average_bin is not None:
            sweep = without(sweep, np.abs(scan.peak_bin - scan.average_bin)[order] > _OUTLIER_BINS)
        if not sweep.usable:
            return sweep
        wild, sigma = np.zeros(sweep.wind_mps.shape, dtype=bool), noise_mps(sweep)
        for beam, wind in enumerate(sweep.wind_mps):
            good = np.flatnonzero(np.isfinite(wind))
            medians = np.sort(sliding_window_view(wind[good], 5))[:, 2]
            usual = medians[np.clip(np.arange(len(good)) - 2, 0, len(medians) - 1)]
            limit = _OUTLIER_MPS + _OUTLIER_SIGMAS * np.minimum(sigma[beam, good], np.median(sigma[beam, good]))
            wild[beam, good] = np.abs(wind[good] - usual) > limit
        return without(sweep, wild)

    def wind(self, sweeps: list[Sweep], rays: Rays, distance_m: Array, height_m: Array) -> Array:
        newest = sweeps[0]
        ends_m = [newest.range_m[np.isfinite(wind)][[0, -1]] for wind in newest.wind_mps] * rays.direction[0, :, :1]
        seen = (distance_m >= 0) & (distance_m <= ends_m[:, 1].min())  # past scans alone are no estimate
        wind = np.full((4, len(height_m), len(distance_m)), np.nan)
        if not seen.any() or (cells := self._cells(sweeps, rays, distance_m[seen].max())) is None:
            return wind
        if not (fits := self._fits(cells)):
            return wind
        x, z = (values.ravel() for values in np.meshgrid(distance_m[seen], height_m))
        sine, cosine = math.sin(newest.path_rad), math.cos(newest.path_rad)
        axes = np.repeat([[cosine, -sine], [sine, cosine]], len(x), axis=0)  # horizontal and vertical
        mean, variance = self._predict(cells, fits, np.column_stack([np.tile(x, 2), np.tile(z, 2), axes]), newest)
        # A fixed error of the navigation looks just like a uniform wind.
        unseen = [self._ahead.bias**2, self._down.bias**2 + (newest.speed_mps * self._pitch.bias) ** 2]
        sigma = np.sqrt(variance + np.repeat(unseen, len(x)))
        wind[:, :, seen] = np.concatenate([mean, sigma]).reshape(4, len(height_m), -1)
        return wind

    def _cells(self, sweeps: list[Sweep], rays: Rays, farthest_m: float) -> _Cells | None:
        sweep = np.concatenate([np.full(s.wind_mps.size, number) for number, s in enumerate(sweeps)])
        beam = np.concatenate([np.repeat([0, 1], len(s.range_m)) for s in sweeps])
        reach = np.concatenate([s.range_m for s in sweeps for _ in (0, 1)])
        wind = np.concatenate([s.wind_mps.ravel() for s in sweeps])
        sigma = np.concatenate([noise_mps(s).ravel() for s in sweeps])
        direction = rays.direction[sweep, beam]
        position = rays.origin_m[sweep] + reach[:, None] * direction
        length_m = max(_CELL_M, (farthest_m + _BEYOND_M) / _MOST_CELLS)
        station = np.floor(position[:, 0] / length_m).astype(int)
        used = np.isfinite(wind) & (station >= 0) & (station < _MOST_CELLS)
        if not (used & (sweep == 0)).any():
            return None
        layer = np.searchsorted(_LAYER_STARTS, sweep, side="right")
        cell = np.unique(((layer * 2 + beam) * _MOST_CELLS + station)[used], return_inverse=True)[1]
        weight = np.maximum(sigma[used], _QUIETEST_MPS) ** -2
        total = np.bincount(cell, weight)
        share = weight / total[cell]
        *places, mean = (np.bincount(cell, share * values[used]) for values in (*position.T, *direction.T, wind))
        # Each scan's navigation error is common to all its bins.
        by_sweep = np.bincount(cell * len(sweeps) + sweep[used], share, len(total) * len(sweeps)).reshape(
            len(total), -1
        )
        across_mps = math.hypot(self._down.noise, sweeps[0].speed_mps * self._pitch.noise)
        navigation = np.hstack(
            [by_sweep * places[2][:, None] * self._ahead.noise, by_sweep * places[3][:, None] * across_mps]
        )
        common = np.hstack([navigation, _uniform(np.column_stack(places[2:]), sweeps[0])])
        # A pitch error also misplaces the beam, which matters as much as the wind changes from place to place.
        misplaced_m = np.bincount(cell, share * reach[used]) * self._pitch.noise
        own = 1 / total + (_SHEAR_MARGIN * _shear(sweeps[0]) * misplaced_m) ** 2 * (by_sweep**2).sum(axis=1)
        return _Cells(np.column_stack(places), mean.astype(float), own, common @ common.T + np.diag(own))

    def _fits(self, cells: _Cells) -> list[_Fit]:
        pairs = self._priors.pair_geometry(cells.places, cells.places, True)
        fits: list[_Fit] = []
        for prior in self._priors.PRIORS:
            best = max((fit.log_likelihood for fit in fits), default=-math.inf)
            if fit := _likeliest(prior, prior.correlation(pairs), cells, best - _HOPELESS):
                fits.append(fit)
        return fits

    def _predict(self, cells: _Cells, fits: list[_Fit], targets: Array, newest: Sweep) -> tuple[Array, Array]:
        """The mean and the variance of the mixture."""
        likelihoods = np.array([fit.log_likelihood for fit in fits])
        weights = np.exp(_TEMPER * (likelihoods - likelihoods.max()))
        weights[weights < _LEAST_WEIGHT] = 0
        pairs, uniform = self._priors.pair_geometry(cells.places, targets, False), _uniform(targets[:, 2:], newest)
        common = _uniform(cells.places[:, 2:], newest) @ uniform.T
        first, second = np.zeros((2, len(targets)))
        for fit, weight in zip(fits, weights / weights.sum(), strict=True):
            if weight > 0:
                gain = lapack.dtrtrs(fit.factor, fit.variance * fit.prior.correlation(pairs) + common, trans=1)[0]
                mean = fit.whitened @ gain
                before = fit.variance * (1 + fit.prior.unresolved + _NUGGET) + (uniform**2).sum(axis=1)
                first += weight * mean
                second += weight * (mean**2 + before - (gain**2).sum(axis=0))
        return first, np.maximum(second - first**2, 0)


def _shear(sweep: Sweep) -> float:
    """The RMS change of the wind along the beams, in 1/s, over a few bins so that noise counts for little."""
    slopes = (sweep.wind_mps[:, 4:] - sweep.wind_mps[:, :-4]) / (sweep.range_m[4:] - sweep.range_m[:-4])
    return float(np.sqrt(np.nansum(slopes**2) / max(np.isfinite(slopes).sum(), 1)))


def _uniform(directions: Array, newest: Sweep) -> Array:
    """What one sigma of uniform horizontal, and of uniform vertical wind adds along these directions: (n, 2)."""
    sine, cosine = math.sin(newest.path_rad), math.cos(newest.path_rad)
    return directions @ np.array([[cosine, sine], [-sine, cosine]]) * _MEAN_SIGMA_MPS


def _likeliest(prior: "Prior", correlation: Array, cells: _Cells, hopeless: float) -> _Fit | None:
    """The prior at its likeliest intensity, by MacKay's iteration: variance ← signal explained / degrees of freedom."""
    correlation.flat[:: len(correlation) + 1] += _NUGGET
    variance, last, best = 5.0, None, None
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
        last, variance = fit, float(np.clip(variance * explained / freedom, *_VARIANCES))
        step = math.log(variance / last.variance)
        if abs(step) < 0.3 or fit.log_likelihood + explained / 2 + freedom * max(-step, 0) / 2 < hopeless:
            break
    return best


def estimate(log: Log, options: GpOptions | None = None) -> WindAhead:
    options = options or GpOptions()
    return follow(log, GaussianProcess(options, log.accuracy), options.stride)
