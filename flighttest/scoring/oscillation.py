"""The period and the damping of the main oscillation in a signal, by Hua and Sarkar's matrix pencil.

The signal is fitted as a constant and a few damped sinusoids and exponentials. That holds for an aircraft's free
response, and still works for a mode that is too well damped to show a second peak.
"""

from dataclasses import dataclass

import numpy as np

from flighttest.physics.units import Array

_POINTS, _FEWEST_POINTS, _MOST_POLES = 240, 24, 8
_WEAKEST = 1e-3  # of the largest singular value; a pole below it is rounding or a harmonic
_STARTS = np.r_[0.0, np.geomspace(0.004, 0.06, 6), np.linspace(0.1, 0.7, 13)]  # shares of the window
_CLOSE_MISFIT = 0.003  # of the signal's own RMS about its mean
# A mode that dies out within a cycle or two could be any bump, and must fit far better than one that rings on.
_RINGING_DAMPING, _WORST_RINGING_MISFIT, _WORST_MISFIT = 0.15, 0.5, 0.06
_LEAST_CYCLES, _LEAST_SHARE = 0.75, 0.03


@dataclass(frozen=True)
class Oscillation:
    period_s: float  # from peak to peak
    damping: float  # the ratio; negative if it grows
    residual: float  # RMS, in the signal's unit
    misfit: float  # the same as a share of the signal
    poles: int


def main_oscillation(time_s: Array, values: Array) -> Oscillation | None:
    """A window may begin before the controls are let go, so the fit starts as early as a free response explains it."""
    if len(values) < _FEWEST_POINTS or not np.isfinite(values).all():
        return None
    firsts = (_STARTS * len(values)).astype(int)
    fits = [fit for first in firsts if (fit := _fit(time_s[first:], values[first:]))]
    noise = min((fit.residual for fit in fits), default=0.0)
    close = [fit for fit in fits if fit.misfit < _CLOSE_MISFIT or fit.residual <= 1.5 * noise]
    if not close:
        return None
    # Further poles can mimic the end of an input, and then pull the mode a little off.
    alike = [fit for fit in close if abs(np.log(fit.period_s / close[0].period_s)) < 0.3]
    return next(fit for fit in alike if fit.poles <= min(other.poles for other in alike) + 1)


def _fit(time_s: Array, values: Array) -> Oscillation | None:
    block = max(1, len(values) // _points_needed(values))
    count = len(values) // block
    if count < _FEWEST_POINTS or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return None
    # The mean of each block keeps the poles as they are, and averages noise out.
    signal = values[: count * block].reshape(count, block).mean(axis=1)
    signal, step_s = signal - signal.mean(), block * (time_s[-1] - time_s[0]) / (len(time_s) - 1)
    poles = _poles(signal)
    poles = np.r_[1.0, poles[(np.abs(poles) > 1e-3) & (np.log(np.abs(poles) + 1e-300) * count < 20)]]
    shapes, rates = poles ** np.arange(count)[:, None], np.log(poles.astype(complex)) / step_s

    def misfit(kept: np.ndarray) -> float:
        weights = np.linalg.lstsq(shapes[:, kept], signal.astype(complex), rcond=None)[0]
        return float(np.linalg.norm(shapes[:, kept] @ weights - signal) / np.linalg.norm(signal))

    # The main mode is the one that the fit would miss most.
    whole = misfit(np.ones(len(poles), dtype=bool))
    cycling = np.flatnonzero((rates.imag * count * step_s > 2 * np.pi * _LEAST_CYCLES) & (poles.imag > 0))
    missed = [misfit(~np.isclose(poles, poles[k]) & ~np.isclose(poles, poles[k].conjugate())) for k in cycling]
    if not missed or max(missed) < max(_LEAST_SHARE, 1.5 * whole):
        return None
    rate = rates[cycling[np.argmax(missed)]]
    damping = float(-rate.real / abs(rate))
    if whole > (_WORST_RINGING_MISFIT if abs(damping) < _RINGING_DAMPING else _WORST_MISFIT):
        return None
    return Oscillation(float(2 * np.pi / rate.imag), damping, whole * float(signal.std()), whole, len(poles))


def _points_needed(values: Array) -> int:
    """Enough for six points a period, where a window holds many."""
    cycles = int(np.argmax(np.abs(np.fft.rfft(values - values.mean()))))
    return min(max(_POINTS, 6 * cycles), 3 * _POINTS)


def _poles(signal: Array) -> np.ndarray:
    """Of the discrete signal, without that of its constant."""
    rows = np.lib.stride_tricks.sliding_window_view(signal, len(signal) // 3 + 1)
    _, strengths, axes = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    floor = max(_WEAKEST * strengths[0], 3 * np.median(strengths))  # the median is that of the noise
    kept = axes[: min(max(int((strengths > floor).sum()), 2), _MOST_POLES)].T
    return np.linalg.eigvals(np.linalg.pinv(kept[:-1]) @ kept[1:]).astype(complex)
