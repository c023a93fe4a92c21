"""How the wind will change over the next seconds: from the wind just met, and from any estimate of the wind ahead.

Estimates go onto a map along the path, weighed by their sigmas and by how well each agrees with the one before. The
aircraft then flies through what was mapped, and so learns how far to trust the map, and how far the wind keeps to its
own trend. Where the map ends, or does worse than the trend alone, the trend takes over.
"""

import math
from collections import deque

import numpy as np

from flighttest.estimators.lidar.result import Preview
from flighttest.physics.units import Array

# These come from a search for the least load on the 737, with feedback alone counting as much as a preview.
_GUST_MPS = 6.0  # an estimate with this sigma counts half, and so does one that gives none
_RENEWAL = 0.6  # the share of the map that a new estimate replaces; the rest smooths the scans' noise
_AGREEMENT_RENEWAL = 0.3
_JUDGED_S = 0.5  # the forecast is judged this far ahead
_TRENDS_S = (0.1, 0.22)  # the two together show how the trend bends
_TREND_SIGMAS = (0.5, 1.5)
_TREND_FADES_S, _MEMORY_S = 5.0, 8.0
_TRUST_SIGMA, _MOST_TRUST, _LEAST_MISS_MPS = 0.6, 3.0, 0.02


class WindMap:
    """The tailwind and the updraft by distance flown. Only their changes count, so a shared bias does no harm."""

    def __init__(self) -> None:
        self.places_m, self._winds_mps = np.full(1, -np.inf), np.zeros((2, 1))
        self._last: tuple[Array, Array] | None = None  # the estimate before, as it came
        self._moments = np.zeros(2)

    def at(self, places_m: Array) -> Array:
        return _at(places_m, self.places_m, self._winds_mps)

    def add(self, preview: Preview, start_m: float) -> None:
        distance_m, sigma = np.asarray(preview.distance_m), preview.vertical_sigma_mps
        sigma = np.full(len(distance_m), _GUST_MPS) if sigma is None else np.asarray(sigma)
        if (known := np.isfinite(preview.vertical_mps) & (sigma >= 0)).sum() < 2:
            return
        winds = np.nan_to_num(np.array([preview.horizontal_mps, preview.vertical_mps])[:, known], posinf=0, neginf=0)
        places_m, sigma = start_m + distance_m[known], np.maximum(sigma[known][1:], sigma[known][:-1])
        steps, before = np.diff(winds), self.at(places_m)
        if sigma.any():  # the truth is taken as it is
            steps = steps * self._agreement(places_m, steps) * _GUST_MPS**2 / (_GUST_MPS**2 + sigma**2)
            steps += (1 - _RENEWAL) * (places_m[1:] <= self.places_m[-1]) * (np.diff(before) - steps)
        kept = (self.places_m < places_m[0]) & (self.places_m > start_m - np.ptp(places_m))
        self._last, self.places_m = (places_m, winds), np.concatenate([self.places_m[kept], places_m])
        self._winds_mps = np.hstack([self._winds_mps[:, kept], np.cumsum(np.hstack([before[:, :1], steps]), axis=1)])

    def _agreement(self, places_m: Array, steps: Array) -> Array:
        """From 0 to 1. The air stays the same from scan to scan; noise and wild bins do not."""
        earlier = 0 * steps if self._last is None else np.diff(_at(places_m, *self._last))
        both, either = 2 * steps * earlier, steps**2 + earlier**2 + 1e-12
        self._moments += _AGREEMENT_RENEWAL * (np.array([both[1].sum(), either[1].sum()]) - self._moments)
        overall = max(self._moments[0] / self._moments[1], 0.0)
        return overall * np.sqrt(np.maximum(both / either, 0.0))


def _at(places_m: Array, known_m: Array, winds_mps: Array) -> Array:
    return np.array([np.interp(places_m, known_m, wind) for wind in winds_mps])


class _Learner:
    """The updraft's change over _JUDGED_S as shares of some signs: least squares that forgets, from a prior."""

    def __init__(self, first: list[float], sigmas: list[float], judged: int, step_s: float) -> None:
        self._first, self._precisions, self._kept = np.array(first), np.array(sigmas) ** -2.0, 1 - step_s / _MEMORY_S
        self._said: deque[tuple[float, Array, float]] = deque(maxlen=judged)  # the updraft, the signs, the forecast
        self.shares, self._moments = self._first, np.zeros((len(first), len(first) + 1))
        self._count, self.missed = 0.0, 0.0  # the sum of its squared misses

    def learn(self, updraft_mps: float, signs: Array) -> float:
        """Gives the change that it now forecasts."""
        if len(self._said) == self._said.maxlen:
            then_mps, said, forecast_mps = self._said[0]
            change = updraft_mps - then_mps
            self._moments = self._kept * self._moments + said[:, None] * np.array([*said, change])
            self._count, self.missed = (
                self._kept * self._count + 1,
                self._kept * self.missed + (change - forecast_mps) ** 2,
            )
            # Steps within _JUDGED_S of each other miss alike, and count as one.
            prior = len(self._said) * (self.missed / self._count + _LEAST_MISS_MPS**2) * self._precisions
            self.shares = np.linalg.solve(
                self._moments[:, :-1] + np.diag(prior), self._moments[:, -1] + prior * self._first
            )
        self._said.append((updraft_mps, signs, forecast_mps := float(self.shares @ signs)))
        return forecast_mps

    def odds_against(self, other: "_Learner") -> float:
        """The log likelihood by which the other has forecast better."""
        floor = self._count * _LEAST_MISS_MPS**2 + 1e-12
        return self._count / (2 * len(self._said)) * math.log((self.missed + floor) / (other.missed + floor))


class Forecast:
    def __init__(self, ahead_s: Array) -> None:
        self._ahead_s, self._step_s = ahead_s, float(ahead_s[1])
        self._judged, *self._backs = (max(1, round(span_s / self._step_s)) for span_s in (_JUDGED_S, *_TRENDS_S))
        self._onward = np.expm1(-ahead_s / _TREND_FADES_S) / np.expm1(-ahead_s[self._judged] / _TREND_FADES_S)
        self._map, self._flown_m, self._met_mps = WindMap(), list[float](), list[float]()
        self._by_trend = _Learner([0.0, 0.0], list(_TREND_SIGMAS), self._judged, self._step_s)
        # Its signs are the map's change ahead, the wind's trends and the map's own.
        sigmas = [_TRUST_SIGMA, *_TREND_SIGMAS, *_TREND_SIGMAS]
        self._by_map = _Learner([1.0, 0.0, 0.0, 0.0, 0.0], sigmas, self._judged, self._step_s)

    def add(self, preview: Preview, age_s: float) -> None:
        """An estimate that was made that long before the newest step."""
        self._map.add(preview, self._flown_m[max(len(self._flown_m) - 1 - round(age_s / self._step_s), 0)])

    def change_mps(self, updraft_mps: float, ground_speed_mps: float) -> Array:
        """Call it at every step. Shape (2, ahead_s): of the tailwind and of the updraft."""
        self._flown_m.append(flown_m := self._flown_m[-1] + ground_speed_mps * self._step_s if self._flown_m else 0.0)
        self._met_mps.append(updraft_mps)
        earlier = [max(len(self._met_mps) - 1 - back, 0) for back in self._backs]
        trends_mps = [updraft_mps - self._met_mps[step] for step in earlier]
        alone = np.zeros((2, len(self._ahead_s)))
        alone[1] = self._by_trend.learn(updraft_mps, np.array(trends_mps)) * self._onward
        if self._map.places_m[-1] == -np.inf:
            return alone
        places_m = flown_m + ground_speed_mps * self._ahead_s
        mapped = self._map.at(np.append(places_m, [self._flown_m[step] for step in earlier]))
        mapped -= mapped[:, :1]
        signs = np.array([mapped[1, self._judged], *trends_mps, *mapped[1, -len(earlier) :]])
        self._by_map.learn(updraft_mps, signs)
        change = min(max(self._by_map.shares[0], 0.0), _MOST_TRUST) * mapped[:, : -len(earlier)]
        change[1] += (self._by_map.shares[1:] @ signs[1:]) * self._onward
        end = int(np.searchsorted(places_m, self._map.places_m[-1]))
        change[:, end:] = change[:, end : end + 1] + alone[:, end:] - alone[:, end : end + 1]
        # Even odds leave the map in charge: it may have seen a gust that nothing has yet confirmed.
        return alone + (change - alone) * math.exp(-max(self._by_map.odds_against(self._by_trend), 0.0))
