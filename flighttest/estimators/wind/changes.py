"""A Kalman filter with a generalised likelihood ratio beside it (Willsky and Jones, 1976).

The filter follows what healthy instruments would show. The ratio asks of every recent instant whether a fault that
began then, as a step or as a ramp, explains the filter's innovations since.
"""

from typing import NamedTuple

import numpy as np

from flighttest.physics.units import Array

ONSETS = 90  # updates back to which a fault's onset is sought
IS_RAMP = np.arange(2 * ONSETS) % 2 == 1
_CLIP_SIGMAS = 3.0  # our choice, as is the number of onsets


class Step(NamedTuple):
    """The linear model of one update, for n states and m measurements. The noises are independent."""

    measured: Array  # z, shape (m,)
    per_state: Array  # H, (m, n)
    noise: Array  # the diagonal of R, (m,)
    memory: Array  # the diagonal of F, (n,)
    wander: Array  # the diagonal of Q, (n,)


class Onsets:
    """A ring of hypotheses, a step and a ramp for each recent onset. Filters that share it can be compared."""

    def __init__(self) -> None:
        self._began = np.full((3, 2 * ONSETS), np.inf)
        self.newest = slice(0, 0)
        self.since = np.zeros((3, 2 * ONSETS))  # the time, the angle turned and the height climbed since each began
        self.shape = np.zeros(2 * ONSETS)  # what a fault of unit size is now

    def advance(self, began: Array | None, now: Array) -> None:
        """Both have shape (3,): the time in s, and the angle in rad and the height in m turned and climbed so far."""
        if began is not None:
            first = self.newest.stop % (2 * ONSETS)
            self.newest = slice(first, first + 2)
            self._began[:, self.newest] = began[:, None]
        self.since = np.maximum(now[:, None] - self._began, 0.0)
        self.shape = np.where(IS_RAMP, self.since[0], self.since[0] > 0)


class ChangeFilter:
    def __init__(self, onsets: Onsets, start: Array, sigmas: Array) -> None:
        self.onsets, self.x, self.p = onsets, start.astype(float), np.diag(sigmas**2)
        self._absorbed = np.zeros((len(start), 2 * ONSETS))  # into the states, by each fault of unit size
        self._match, self._information = np.zeros((2, 2 * ONSETS))
        self._followed = np.zeros(2 * ONSETS)  # 1 for the onsets since this filter began
        self._started = False

    def update(self, step: Step, effect: float) -> Array:
        """A fault of 1 m/s adds `effect` to the first measurement. Gives the innovation, shape (m,)."""
        z, h, r, f, q = step
        if self._started:
            new = self.onsets.newest
            self._absorbed[:, new], self._match[new], self._information[new], self._followed[new] = 0, 0, 0, 1
        self._started = True
        x, p = f * self.x, self.p * f * f[:, None]
        p.flat[:: len(x) + 1] += q
        innovation, ph = z - h @ x, p @ h.T
        s = h @ ph
        # One wild value weighs little.
        s.flat[:: len(z) + 1] = np.maximum(s.diagonal() + r, (innovation / _CLIP_SIGMAS) ** 2)
        s_inverse = np.linalg.inv(s)
        gain = ph @ s_inverse
        p -= gain @ ph.T
        self.x, self.p = x + gain @ innovation, (p + p.T) / 2

        self._absorbed *= f[:, None]
        signature = -(h @ self._absorbed)
        signature[0] += effect * self.onsets.shape * self._followed
        self._absorbed += gain @ signature
        weighted = s_inverse @ signature
        self._match += innovation @ weighted
        self._information += np.einsum("ij,ij->j", signature, weighted)
        return innovation

    def faults(self) -> tuple[Array, Array]:
        """Under each hypothesis, the present size of the fault and its sigma, in m/s. Shapes are (2 · ONSETS,)."""
        information, shape = self._information + 1e-12, self.onsets.shape
        return shape * self._match / information, np.maximum(shape, 1e-9) / np.sqrt(information)
