"""Statistical tests of whether a metric's values in two runs differ by more than chance.

They are needed only where the runs flew in different random streams. Between the same flights, any change is real.
"""

import math

import numpy as np
from scipy import special

from flighttest.physics.units import Array

FALSE_ALARM_RATE = 0.01  # for a whole comparison, however many metrics it has


def chance(old: Array, new: Array, *, skewed: bool) -> float:
    """The two-sided p-value that both come from one distribution; NaN if they are too few to tell.

    `skewed` is for the size of an error, whose logarithm is nearer to normal.
    """
    both = np.concatenate([old, new])
    levels = np.unique(both)
    if len(levels) == 1:
        return 1.0
    if min(len(old), len(new)) < 2:
        return math.nan
    if len(levels) == 2 and (levels == levels.round()).all():  # yes or no
        return chance_of_counts(int((old == levels[0]).sum()), len(old), int((new == levels[0]).sum()), len(new))
    if skewed and levels[0] > 0:
        old, new = np.log(old), np.log(new)
    gap, degrees = abs(new.mean() - old.mean()), len(both) - 2
    variance = ((len(old) - 1) * old.var(ddof=1) + (len(new) - 1) * new.var(ddof=1)) / degrees
    if variance == 0:
        return 0.0  # a calm flight, say, which no seed changes
    student = 2 * special.stdtr(degrees, -gap / math.sqrt(variance * (1 / len(old) + 1 / len(new))))
    if len(old) == len(new):
        return float(student)
    # With unequal counts a skewed metric misleads either test, but in opposite cases.
    error, degrees_welch = _welch(old, new)
    return float(max(student, 2 * special.stdtr(degrees_welch, -gap / error)))


def chance_of_counts(old: int, old_total: int, new: int, new_total: int) -> float:
    """Fisher's exact test that two shares are equal."""
    from scipy.stats import fisher_exact

    return float(fisher_exact([[old, old_total - old], [new, new_total - new]]).pvalue)


def half_width(old: Array, new: Array, *, paired: bool) -> float:
    """Of the 95% interval of the difference of the means."""
    if min(len(old), len(new)) < 2:
        return math.nan
    error, degrees = ((new - old).std(ddof=1) / math.sqrt(len(old)), len(old) - 1) if paired else _welch(old, new)
    return float(special.stdtrit(degrees, 0.975) * error)


def _welch(old: Array, new: Array) -> tuple[float, float]:
    """The standard error of the difference of the means, and its degrees of freedom."""
    a, b = old.var(ddof=1) / len(old), new.var(ddof=1) / len(new)
    spread = a**2 / (len(old) - 1) + b**2 / (len(new) - 1)
    return math.sqrt(a + b), (a + b) ** 2 / spread if spread else 1.0


def beyond_chance(chances: list[float]) -> list[bool]:
    """Holm's procedure. If nothing has changed, any is True with a probability of at most FALSE_ALARM_RATE."""
    order = sorted((index for index, p in enumerate(chances) if not math.isnan(p)), key=chances.__getitem__)
    found = [False] * len(chances)
    for rank, index in enumerate(order):
        if chances[index] > FALSE_ALARM_RATE / (len(order) - rank):
            break
        found[index] = True
    return found
