"""Statistics over cases, each with a 95% confidence interval. Missing values are left out and not counted."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from flighttest.physics.units import Array

_TAIL = 0.025  # on each side of a 95% interval
_RESAMPLES = 2000


@dataclass(frozen=True)
class Interval:
    """`low` or `high` is NaN where there are too few cases to give it."""

    value: float
    low: float
    high: float
    count: int

    def __str__(self) -> str:
        if self.count == 0:
            return "–"
        if math.isnan(self.low) and math.isnan(self.high):
            return f"{self.value:.3g}"
        low, high = ("?" if math.isnan(end) else f"{end:.3g}" for end in (self.low, self.high))
        return f"{self.value:.3g} ({low} to {high})"


def quantile(values: ArrayLike, share: float) -> Interval:
    """The interval is two order statistics, and holds for any distribution."""
    ordered = np.sort(_finite(values))
    count = len(ordered)
    if count == 0:
        return Interval(math.nan, math.nan, math.nan, 0)
    # The chance that the true quantile lies below each order statistic.
    below = special.bdtr(np.arange(count), count, share)
    lows, highs = ordered[below <= _TAIL], ordered[below >= 1 - _TAIL]
    low, high = lows[-1] if len(lows) else math.nan, highs[0] if len(highs) else math.nan
    return Interval(float(np.quantile(ordered, share)), float(low), float(high), count)


def median(values: ArrayLike) -> Interval:
    return quantile(values, 0.5)


def mean(values: ArrayLike) -> Interval:
    """By Student's t."""
    finite = _finite(values)
    count = len(finite)
    centre = float(finite.mean()) if count else math.nan
    half = float(special.stdtrit(count - 1, 1 - _TAIL) * finite.std(ddof=1) / count**0.5) if count > 1 else math.nan
    return Interval(centre, centre - half, centre + half, count)


def pooled_rms(values: ArrayLike) -> Interval:
    """The RMS of per-case RMS values: the error pooled over cases of equal length."""
    return bootstrap(lambda sample: np.sqrt(np.mean(sample**2, axis=-1)), values)


def rate(successes: int, count: int) -> Interval:
    """A share from 0 to 1, with Clopper and Pearson's exact interval."""
    if count == 0:
        return Interval(math.nan, math.nan, math.nan, 0)
    low = special.betaincinv(successes, count - successes + 1, _TAIL) if successes else 0.0
    high = special.betaincinv(successes + 1, count - successes, 1 - _TAIL) if successes < count else 1.0
    return Interval(successes / count, float(low), float(high), count)


def bootstrap(statistic: Callable[..., Array], *columns: ArrayLike) -> Interval:
    """A percentile bootstrap that resamples whole cases, so that paired columns stay paired.

    `statistic` takes one array per column and reduces their last axis.
    """
    table = np.array(columns, dtype=float)
    table = table[:, np.isfinite(table).all(axis=0)]
    count = table.shape[1]
    if count < 5:  # fewer cases give an interval that is far too narrow
        return Interval(float(statistic(*table)) if count else math.nan, math.nan, math.nan, count)
    rng = np.random.default_rng(0)
    batches = max(1, _RESAMPLES * count // 2_000_000)  # bounds the memory
    draws = [statistic(*table[:, rng.integers(count, size=(-(-_RESAMPLES // batches), count))]) for _ in range(batches)]
    low, high = np.quantile(np.concatenate(draws), [_TAIL, 1 - _TAIL])
    return Interval(float(statistic(*table)), float(low), float(high), count)


def _finite(values: ArrayLike) -> Array:
    array = np.asarray(values, dtype=float)
    return array[np.isfinite(array)]
