"""How low an escape must go: the highest level that the aircraft can hold through the rest of a microburst.

Holding height costs airspeed, and too little airspeed ends in a fall that nothing stops. Sinking early saves airspeed
and weakens the downdraft, but is height lost for nothing in a mild burst. So the burst is fitted to the wind met so
far, and each level is flown ahead through it by the aircraft's energy alone.
"""

import itertools
from typing import Any

import numpy as np

from flighttest.estimators.windshear import dynamics as d
from flighttest.estimators.windshear.aircraft import ALPHA_GRID_RAD, AircraftModel
from flighttest.physics.units import GRAVITY_MPS2, Array
from flighttest.winds.microburst import Microburst

LOWEST_M, LEVELLING_S, MOST_SINK = 20.0, 4.0, 0.15  # the sink is a share of the airspeed
_SAMPLE_M, _SAMPLES_KEPT = 60.0, 50  # the wind of the last 3 km
# The bursts to choose from. They span those of the wind-shear standard's tests.
_RADII_M, _OUTFLOW_HEIGHTS_M = np.geomspace(250, 2800, 26), np.array([30.0, 45.0, 70.0, 100.0])
_CORES_AHEAD_M, _RADII_ASIDE = np.arange(-500.0, 3500.0, 60.0), np.array([0.0, 0.4])
_SHAPES = ("oseguera-bowles", "vicroy")
_CLEAR_RADII = 1.2  # past the core: the tailwind has peaked, and there is nothing left to plan for
_STRONGEST_MPS = 70.0  # beyond any outflow on record
_STEP_S, _STEPS, _LEVELS = 1.0, 50, 15
# The least speed over that of level flight at the highest angle of attack. A short dip below it costs little height.
_SPEED_MARGIN = 0.9


def _wind_mps(burst: Microburst, distance_m: Any, height_m: Any) -> tuple[Array, Array]:
    """The tailwind and the updraft."""
    along, _, down = burst.components(distance_m, 0.0, height_m, lambda _, value: value)
    return along, -down


class _Fit:
    """Least squares for the strength of every burst of one shape, and for a steady wind."""

    def __init__(self, shape: Any, distance_m: float) -> None:
        grids = np.meshgrid(_RADII_M, _OUTFLOW_HEIGHTS_M, _CORES_AHEAD_M, _RADII_ASIDE)
        radius, height, core, aside = (grid.ravel().astype(np.float32) for grid in grids)  # twice as quick
        self._sizes = {
            "radius_m": radius,
            "outflow_height_m": height,
            "north_m": np.float32(distance_m) + core,
            "east_m": aside * radius,
        }
        self._bursts = Microburst.model_construct(model=shape, outflow_mps=1.0, **self._sizes)
        self._count = self._tailwind = 0.0
        self._along, self._squared, self._times_wind = np.zeros((3, len(radius)))

    def add(self, distance_m: float, height_m: float, tailwind_mps: float, updraft_mps: float) -> None:
        along, up = _wind_mps(self._bursts, distance_m, height_m)
        self._count, self._tailwind = self._count + 1, self._tailwind + tailwind_mps
        self._along += along
        self._squared += along**2 + up**2
        self._times_wind += along * tailwind_mps + up * updraft_mps

    def best(self) -> tuple[float, Microburst, float]:
        """How much of the wind it explains, the burst, and the steady tailwind."""
        agreement = np.maximum(self._times_wind - self._along * self._tailwind / self._count, 0.0)
        outflows = agreement / np.maximum(self._squared - self._along**2 / self._count, 1e-9)
        explained = np.where(outflows < _STRONGEST_MPS, agreement * outflows, 0.0)
        best = int(explained.argmax())
        sizes = {name: float(values[best]) for name, values in self._sizes.items()}
        burst = self._bursts.model_copy(update=sizes | {"outflow_mps": min(outflows[best], _STRONGEST_MPS)})
        return explained[best], burst, (self._tailwind - burst.outflow_mps * self._along[best]) / self._count


class EscapePlan:
    """Give `see` every state from the start of the approach. `level_m` is for the escape."""

    def __init__(self, aircraft: AircraftModel, most_alpha_rad: float, most_speed_mps: float) -> None:
        self._aircraft, self._most_speed_mps = aircraft, most_speed_mps
        alphas = np.linspace(ALPHA_GRID_RAD[0], most_alpha_rad, 40)
        lift, drag, moment = (
            np.interp(alphas, ALPHA_GRID_RAD, c) for c in (aircraft.lift, aircraft.drag, aircraft.moment)
        )
        elevator = -moment / aircraft.moment_elevator
        self._trimmed_lift = np.maximum.accumulate(lift + aircraft.lift_elevator * elevator)
        self._trimmed_drag = drag + (aircraft.drag_elevator + aircraft.drag_elevator_alpha * alphas) * elevator
        self._trimmed_drag += aircraft.drag_elevator_size * np.abs(elevator)
        self._waiting: list[tuple[float, ...]] = []
        self._last_m, self._level_m, self._clear_m = -np.inf, np.inf, np.inf
        self._fits: list[_Fit] = []

    def see(self, x: list[float]) -> None:
        if x[d.X] >= self._last_m + _SAMPLE_M:
            self._last_m = x[d.X]
            self._waiting = [*self._waiting[1 - _SAMPLES_KEPT :], (x[d.X], x[d.H], x[d.WX], x[d.WH])]

    def level_m(self, x: list[float], density_kgpm3: float, most_thrust_n: float) -> float:
        """Infinite if it can hold its height."""
        if self._waiting and x[d.X] < self._clear_m:
            self._fits = self._fits or [_Fit(shape, x[d.X]) for shape in _SHAPES]
            for fit, sample in itertools.product(self._fits, self._waiting):
                fit.add(*sample)
            _, burst, steady_mps = max((fit.best() for fit in self._fits), key=lambda found: found[0])
            self._waiting, self._level_m = [], self._highest_level_m(burst, steady_mps, x, density_kgpm3, most_thrust_n)
            if self._level_m == np.inf and x[d.X] > burst.north_m + _CLEAR_RADII * burst.radius_m:
                self._clear_m = x[d.X]
        return self._level_m

    def _highest_level_m(
        self, burst: Microburst, steady_mps: float, x: list[float], density_kgpm3: float, most_thrust_n: float
    ) -> float:
        aircraft, levels = self._aircraft, np.linspace(x[d.H], min(LOWEST_M, x[d.H]), _LEVELS)
        scales = (x[d.LIFT_SCALE], x[d.DRAG_SCALE], x[d.LIFT_OFFSET]) if len(x) > d.PAPER_STATES else (1.0, 1.0, 0.0)
        lift, drag = scales[0] * self._trimmed_lift + scales[2], scales[1] * self._trimmed_drag
        loading = 2 * aircraft.mass_kg * GRAVITY_MPS2 / (density_kgpm3 * aircraft.wing_area_m2)  # V² C_L
        distance, height, speed, climb = (
            np.full(_LEVELS, v) for v in (x[d.X], x[d.H], x[d.V], x[d.V] * x[d.GAMMA] + x[d.WH])
        )
        thrust_n, slowest = x[d.THRUST], speed
        tailwind, updraft = _wind_mps(burst, distance, height)
        for _ in range(_STEPS):
            thrust_n -= (most_thrust_n - thrust_n) * np.expm1(-_STEP_S / aircraft.thrust_lag_s)
            climb += 0.5 * (np.maximum((levels - height) / LEVELLING_S, -MOST_SINK * speed) - climb)
            distance, height = distance + (speed + tailwind + steady_mps) * _STEP_S, height + climb * _STEP_S
            before, (tailwind, updraft) = tailwind, _wind_mps(burst, distance, height)
            needed = loading / speed**2
            excess = thrust_n / (aircraft.mass_kg * GRAVITY_MPS2) - np.interp(needed, lift, drag) / needed
            speed = speed + GRAVITY_MPS2 * (excess - (climb - updraft) / speed) * _STEP_S - (tailwind - before)  # eq. 3
            speed = np.clip(speed, 0.2 * x[d.V], max(self._most_speed_mps, x[d.V]))
            slowest = np.minimum(slowest, speed)
        held = slowest >= min(_SPEED_MARGIN * np.sqrt(loading / lift[-1]), x[d.V])
        return np.inf if held[0] else float(levels[held.argmax() if held.any() else slowest.argmax()])
