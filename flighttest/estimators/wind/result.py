"""What a wind estimator returns."""

from dataclasses import dataclass

from flighttest.physics.units import Array


@dataclass(frozen=True)
class WindSeries:
    """The air's velocity at each time, shape (n,); NaN where there is no estimate."""

    time_s: Array
    north_mps: Array
    east_mps: Array
