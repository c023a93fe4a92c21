"""How the wind will change over the next seconds: from the wind just met, and from any estimate of the wind ahead.

An estimate goes onto a map along the path, weighed by its sigma. The aircraft then flies through what was mapped, and
so learns how far to trust the map, and how far the wind keeps to its own trend. With no map, the trend is all there is.
"""

from collections import deque

import numpy as np

from flighttest.estimators.lidar.result import Preview
from flighttest.physics.units import Array

_GUST_MPS = 4.0  # an estimate with this sigma counts half
_SIGMA_PER_M = 0.015  # for an estimate that has none: simple conversion's error in a shear of 0.015/s
_RENEWAL = 0.6  # the share of the map that a new estimate replaces; the rest smooths the scans' noise
_JUDGED_S, _TREND_S, _TREND_FADES_S, _MEMORY_S = 0.5, 0.2, 1.0, 8.0
_FIRST_SIGMAS = np.array([0.4, 1.0, 1.0])  # of the three shares, before anything is learnt
_LEAST_MISS_MPS, _MOST_TRUST = 0.02, 1.5


class Forecast:
    def __init__(self, ahead_s: Array) -> None:
        self._ahead_s, self._step_s = ahead_s, float(ahead_s[1])
        self._judged, self._trend = (max(1, round(span_s / self._step_s)) for span_s in (_JUDGED_S, _TREND_S))
        self._onward = np.expm1(-ahead_s / _TREND_FADES_S) / np.expm1(-ahead_s[self._judged] / _TREND_FADES_S)
        self._places_m, self._map_mps = np.zeros(1), np.zeros((2, 1))
        self._flown_m: list[float] = []  # at each step
        self._met_mps: deque[float] = deque(maxlen=self._trend + 1)
        self._said: deque[tuple[float, Array]] = deque()  # the updraft at each step, and the signs of its change
        # The change over _JUDGED_S is these shares of the map's change ahead, and of the wind's and the map's trends.
        self._first = np.array([1.0, 0.0, 0.0])
        self.shares, self._moments, self._miss, self._count = self._first, np.zeros((3, 4)), 0.0, 0.0

    def add(self, preview: Preview, age_s: float) -> None:
        """An estimate that was made that long before the newest step."""
        start_m = self._flown_m[max(len(self._flown_m) - 1 - round(age_s / self._step_s), 0)] if self._flown_m else 0.0
        distance_m, sigma = np.asarray(preview.distance_m), preview.vertical_sigma_mps
        sigma = _SIGMA_PER_M * distance_m if sigma is None else np.asarray(sigma)
        if (known := np.isfinite(preview.vertical_mps) & (sigma >= 0)).sum() < 2:
            return
        winds = np.array([preview.horizontal_mps, preview.vertical_mps])[:, known]
        places_m, weights = start_m + distance_m[known], _GUST_MPS**2 / (_GUST_MPS**2 + sigma[known] ** 2)
        # Only the wind's changes count, so a bias that all distances share does no harm.
        steps = np.nan_to_num(np.diff(winds)) * np.minimum(weights[1:], weights[:-1])
        before = self._mapped_mps(places_m)
        renewal = np.where((places_m[1:] <= self._places_m[-1]) & (sigma[known][1:] > 0), _RENEWAL, 1.0)
        steps = renewal * steps + (1 - renewal) * np.diff(before)
        kept = (self._places_m < places_m[0]) & (self._places_m > start_m - np.ptp(places_m))
        self._places_m = np.concatenate([self._places_m[kept], places_m])
        self._map_mps = np.hstack([self._map_mps[:, kept], np.cumsum(np.hstack([before[:, :1], steps]), axis=1)])

    def change_mps(self, updraft_mps: float, ground_speed_mps: float) -> Array:
        """Call it at every step. Shape (2, ahead_s): of the tailwind and of the updraft."""
        flown_m = self._flown_m[-1] + ground_speed_mps * self._step_s if self._flown_m else 0.0
        self._flown_m.append(flown_m)
        self._met_mps.append(updraft_mps)
        mapped = self._mapped_mps(flown_m + ground_speed_mps * self._ahead_s)
        earlier = np.interp(self._flown_m[-len(self._met_mps)], self._places_m, self._map_mps[1])
        signs = np.array(
            [mapped[1, self._judged] - mapped[1, 0], updraft_mps - self._met_mps[0], mapped[1, 0] - earlier]
        )
        self._learn(updraft_mps, signs)
        change = self.shares[0] * (mapped - mapped[:, :1])
        change[1] += (self.shares[1:] @ signs[1:]) * self._onward
        return change

    def _mapped_mps(self, places_m: Array) -> Array:
        """Past its end the map stays as it is, so the forecast falls back on the trend as a dropout is reached."""
        return np.array([np.interp(places_m, self._places_m, wind) for wind in self._map_mps])

    def _learn(self, updraft_mps: float, signs: Array) -> None:
        """Least squares that forgets, with the first shares as its prior."""
        self._said.append((updraft_mps, signs))
        if len(self._said) <= self._judged:
            return
        then_mps, said = self._said.popleft()
        change, kept = updraft_mps - then_mps, 1 - self._step_s / _MEMORY_S
        self._moments = kept * self._moments + said[:, None] * np.append(said, change)
        self._miss, self._count = kept * self._miss + (change - self.shares @ said) ** 2, kept * self._count + 1
        # Steps within _JUDGED_S of each other miss alike, and count as one.
        prior = self._judged * (self._miss / self._count + _LEAST_MISS_MPS**2) / _FIRST_SIGMAS**2
        self.shares = np.linalg.solve(self._moments[:, :3] + np.diag(prior), self._moments[:, 3] + prior * self._first)
        self.shares[0] = min(max(self.shares[0], 0.0), _MOST_TRUST)
