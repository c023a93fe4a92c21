"""The range gates of a beam, which a lidar and a wind field must agree on."""

from typing import NamedTuple

import numpy as np

from flighttest.physics.units import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Gates(NamedTuple):
    """Gates of one length, whose middles lie at 1, 2, … times that. Each reads the mean over its length."""

    length_m: float
    number: int

    @property
    def ranges_m(self) -> Array:
        return np.arange(1.0, self.number + 1) * self.length_m

    @property
    def offsets_m(self) -> Array:
        """From a gate's middle to the points of Gauss's rule for that mean."""
        return _NODES * self.length_m / 2

    @property
    def weights(self) -> Array:
        return _WEIGHTS / 2
