"""The paper's particle swarm on plain arrays: K1, K2, K3 and the wind that best dead-reckon a measured track."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from flighttest.estimators.airspeed.samples import Samples, Vectors
from flighttest.physics.airdata import ErrorCurve
from flighttest.physics.units import Array

PARTICLES, ITERATIONS, SWARMS = 800, 200, 6  # Table 2; a neighbourhood is half of the particles
MOST_K_PA, MOST_WIND_MPS = 500.0, 30.0  # Table 3


@dataclass(frozen=True)
class Track:
    """`steps` is float32, a row for each step between two fixes: the measured pressure, the duration, the distance
    through the air north and east per √Pa, and the distance over the ground north and east."""

    steps: np.ndarray

    @classmethod
    def of(cls, samples: Samples, position_m: Vectors) -> "Track":
        """From a position at each sample. Steps are trapezoids: eq. 11's rectangles lag the turn by half a step."""
        # Eqs. 7 to 9 as a factor on √q. Taken at the measured pressure, it also carries the compressibility.
        air = samples.level_speed_mps() / np.sqrt(samples.impact_pa) * samples.direction
        duration_s, run_m = np.diff(samples.time_s), np.diff(position_m)
        air = (air[1:] + air[:-1]) / 2 * duration_s
        impact_pa = (samples.impact_pa[1:] + samples.impact_pa[:-1]) / 2
        return cls(np.column_stack([impact_pa, duration_s, air.real, air.imag, run_m.real, run_m.imag]).astype("f4"))


@dataclass(frozen=True)
class Search:
    """`history` has shape (swarms, iterations, 6): each swarm's best position so far, then its cost in metres.

    A position is K1, K2, K3 in Pa, the wind's speed in m/s, and where it blows from in radians (eq. 14).
    """

    history: Array

    @property
    def best(self) -> Array:
        return self.history[:, -1, :5]

    @property
    def cost(self) -> Array:
        return self.history[:, -1, 5]


def bounds(most_k_pa: float = MOST_K_PA, most_wind_mps: float = MOST_WIND_MPS) -> np.ndarray:
    return np.array([*[(-most_k_pa, most_k_pa)] * 3, (0.0, most_wind_mps), (0.0, 2 * np.pi)], dtype=np.float32)


def search(
    track: Track,
    vne_mps: float,
    seed: int,
    swarms: int = SWARMS,
    *,
    particles: int = PARTICLES,
    iterations: int = ITERATIONS,
    box: np.ndarray | None = None,
    parallel: bool = False,
) -> Search:
    """Independent swarms within `box` (default: Table 3's). `parallel` gives them threads, and the same result."""
    from flighttest.estimators.airspeed import swarm_bound, swarm_cost, swarm_kernel  # late: these load numba

    limits = bounds() if box is None else box
    flight = swarm_cost.prepare(track.steps, ErrorCurve((0, 0, 0), vne_mps).q_max_pa)
    bound = swarm_bound.prepare(flight)
    history = np.empty((swarms, iterations, 6), dtype=np.float32)

    def fly(swarm: int) -> None:
        rng = np.random.default_rng([seed, swarm])
        start = rng.uniform(limits[:, :1], limits[:, 1:], (5, particles)).astype(np.float32)
        state = rng.integers(1, 2**32, particles, dtype=np.uint32)
        swarm_kernel.fly(start, state, limits, flight, bound, particles // 2, history[swarm])

    if parallel:
        with ThreadPoolExecutor(min(swarms, os.cpu_count() or 1)) as pool:
            list(pool.map(fly, range(swarms)))
    else:
        for swarm in range(swarms):
            fly(swarm)
    return Search(history.astype(float))
