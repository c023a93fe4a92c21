"""The stored scans as the Gaussian process takes them: averaged in cells, with the covariance of their errors.

A place is a row of six: its position, then a unit vector, each along, above and right of the newest flight path.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flighttest.estimators.lidar.tracker import QUIETEST_MPS, Rays, Sweep, noise_mps, path_axes
from flighttest.logs.log import Accuracy
from flighttest.physics.units import Array

_LAYER_STARTS = np.array([0, 1, 2, 4, 7, 11, 17, 26])  # older scans are farther out, and share thicker cells
_CELL_M, _MOST_CELLS = 25.0, 20  # along the path: the shortest cell, which grows with the distance asked for
_BEYOND_M = 250.0  # samples farther past the last distance asked for tell little
_OLDEST_SHARE = 0.7  # of that reach: a scan from farther back passed too far from the path to tell much
_UNIFORM_SIGMA_MPS = (30.0, 1.0, 30.0)  # of the mean wind: along the heading, up, and across
UPDRAFT = 1  # its column in `uniform_parts`
_UPDRAFT_PER_SPREAD = 0.7  # a real mean updraft comes with a wind that varies along the beams
_SHEAR_MARGIN = 4.0  # neighbouring cells share the error of a misplaced beam, and the shear across it is the stronger
_SIDESLIP_RAD = math.radians(2.0)  # of coordinated flight in gusts
_BUMP_CELLS, _BUMP_NOISE = (
    2,
    4.0,
)  # how far off a cell's neighbours are, and how many variances of noise it may differ by
_LOCAL_M, _LOCAL_FLOOR = 60.0, 0.02  # the local intensity's resolution, and its least variance over the mean


class Navigation(NamedTuple):
    """The inertial unit's data sheet. The defaults are an airliner's."""

    pitch: Accuracy = Accuracy(math.radians(0.02))
    ahead: Accuracy = Accuracy(0.05)
    down: Accuracy = Accuracy(0.05)

    @classmethod
    def of(cls, accuracy: Mapping[str, Accuracy]) -> "Navigation":
        names = "pitch_rad", "v_north_mps", "v_down_mps"
        return cls(*(accuracy.get(name, usual) for name, usual in zip(names, cls(), strict=True)))

    def updraft_bias_mps(self, speed_mps: float) -> float:
        return math.hypot(self.down.bias, speed_mps * self.pitch.bias)


@dataclass(frozen=True)
class Cells:
    places: Array  # (n, 6)
    wind_mps: Array  # along each cell's direction
    variance: Array  # of each cell's own noise
    rest: Array  # (n, n), the covariance of all but the prior: that noise, navigation errors and the mean wind
    unrest: Array  # at each _CELL_M along the path: how disturbed the air is, as a sigma over its mean
    bias_share: float  # of a steady updraft, the share that is likely to be a bias of the navigation

    def intensity(self, places: Array) -> Array:
        return np.interp(places[:, 0], _CELL_M * np.arange(len(self.unrest)), self.unrest)

    def every(self, step: int) -> "Cells":
        kept = slice((len(self.places) - 1) % step, None, step)  # the last cell holds the crosswind
        rows = self.places[kept], self.wind_mps[kept], self.variance[kept], self.rest[kept, kept]
        return Cells(*rows, self.unrest, self.bias_share)


def gather(sweeps: list[Sweep], rays: Rays, farthest_m: float, navigation: Navigation) -> Cells | None:
    """None if the newest scan has no sample within reach."""
    newest, count = sweeps[0], len(sweeps)
    sweep = np.concatenate([np.full(s.wind_mps.size, number) for number, s in enumerate(sweeps)])
    beam = np.concatenate([np.repeat([0, 1], len(s.range_m)) for s in sweeps])
    reach = np.concatenate([s.range_m for s in sweeps for _ in (0, 1)])
    wind = np.concatenate([s.whole_wind_mps.ravel() for s in sweeps])
    sigma = np.concatenate([noise_mps(s).ravel() for s in sweeps])
    direction = rays.direction[sweep, beam]
    position = rays.origin_m[sweep] + reach[:, None] * direction
    length_m = max(_CELL_M, (farthest_m + _BEYOND_M) / _MOST_CELLS)
    station = np.floor(position[:, 0] / length_m).astype(int)
    used = np.isfinite(wind) & (station >= 0) & (station < _MOST_CELLS)
    used &= rays.origin_m[sweep, 0] > -_OLDEST_SHARE * (farthest_m + _BEYOND_M)
    if not (used & (sweep == 0)).any():
        return None
    line = np.searchsorted(_LAYER_STARTS, sweep, side="right") * 2 + beam
    names, cell = np.unique((line * _MOST_CELLS + station)[used], return_inverse=True)
    weight = np.maximum(sigma[used], QUIETEST_MPS) ** -2
    total = np.bincount(cell, weight)
    share = weight / total[cell]

    def mean(values: Array) -> Array:
        return np.bincount(cell, share * values[used]).astype(float)

    places, winds = np.column_stack([mean(values) for values in (*position.T, *direction.T)]), mean(wind)
    by_sweep = np.bincount(cell * count + sweep[used], share, len(total) * count).reshape(-1, count).astype(float)
    # A pitch error misplaces the beam, which matters as much as the wind changes from place to place.
    misplaced_m = mean(reach) * navigation.pitch.noise
    own = 1 / total + (_SHEAR_MARGIN * _shear(newest) * misplaced_m) ** 2 * (by_sweep**2).sum(axis=1)
    unrest = _along_path(np.maximum(_bumps(winds, names) ** 2 - _BUMP_NOISE * own, 0.0), places[:, 0])
    errors = _navigation_errors(sweeps, places, by_sweep, navigation)
    bias = navigation.updraft_bias_mps(newest.speed_mps) ** 2
    bias_share = bias / (bias + _UPDRAFT_PER_SPREAD**2 * np.var(winds[names // _MOST_CELLS % 2 == 0]) + 1e-12)
    # One more cell: without sideslip, the air moves sideways as the aircraft does.
    places = np.vstack([places, [0, 0, 0, 0, 0, 1]])
    own = np.append(own, (_SIDESLIP_RAD * newest.speed_mps) ** 2 + QUIETEST_MPS**2)
    common = np.hstack([np.vstack([errors, 0 * errors[0]]), uniform_parts(places, newest)])
    return Cells(places, np.append(winds, newest.drift_mps), own, common @ common.T + np.diag(own), unrest, bias_share)


def uniform_parts(places: Array, newest: Sweep) -> Array:
    """What one sigma of each part of the mean wind adds at these places: shape (n, 3)."""
    ahead, right, up = path_axes(0.0, newest.path_rad)
    return places[:, 3:] @ np.column_stack([ahead, up, right]) * _UNIFORM_SIGMA_MPS


def _navigation_errors(sweeps: list[Sweep], places: Array, by_sweep: Array, navigation: Navigation) -> Array:
    """What one sigma of each error adds to each cell. A scan's noise is common to its bins, and a bias to all scans."""
    (pitch, ahead, down), speed_mps = navigation, sweeps[0].speed_mps
    along, above = places[:, 3], places[:, 4]
    # A late sensor is wrong by the rate of what it measures.
    time = np.array([s.time_s for s in sweeps])
    motion = np.array([[s.speed_mps, s.speed_mps * math.sin(s.path_rad), s.pitch_rad * speed_mps] for s in sweeps])
    rates = np.sqrt(np.mean((np.diff(motion, axis=0) / np.diff(time)[:, None]) ** 2, axis=0)) if len(time) > 1 else 0
    late_mps = rates * np.array([ahead.latency_s, down.latency_s, pitch.latency_s])
    ahead_mps, across_mps = (
        math.hypot(ahead.noise, late_mps[0]),
        math.hypot(down.noise, speed_mps * pitch.noise, *late_mps[1:]),
    )
    noise = by_sweep * along[:, None] * ahead_mps, by_sweep * above[:, None] * across_mps
    return np.column_stack([*noise, along * ahead.bias, above * navigation.updraft_bias_mps(speed_mps)])


def _along_path(squares: Array, distance_m: Array) -> Array:
    """Their smoothed root at each _CELL_M, over that of their mean."""
    near = np.exp(-0.5 * ((np.arange(0, distance_m.max(), _CELL_M)[:, None] - distance_m) / _LOCAL_M) ** 2) + 1e-9
    return np.sqrt(near @ squares / near.sum(axis=1) / (squares.mean() + 1e-12) + _LOCAL_FLOOR)


def _bumps(winds_mps: Array, names: Array) -> Array:
    """Each cell less the mean of its two neighbours; zero where it lacks one. `names` count along the beams."""
    lines = np.full((names[-1] // _MOST_CELLS + 1, _MOST_CELLS + 2 * _BUMP_CELLS), np.nan)
    line, station = np.divmod(names, _MOST_CELLS)
    lines[line, station + _BUMP_CELLS] = winds_mps
    return np.nan_to_num(winds_mps - (lines[line, station] + lines[line, station + 2 * _BUMP_CELLS]) / 2)


def _shear(sweep: Sweep) -> float:
    """The RMS change of the wind along the beams, in 1/s, over a few bins so that noise counts for little."""
    slopes = (sweep.wind_mps[:, 4:] - sweep.wind_mps[:, :-4]) / (sweep.range_m[4:] - sweep.range_m[:-4])
    return float(np.sqrt(np.nansum(slopes**2) / max(np.isfinite(slopes).sum(), 1)))
