"""A quick look in the tunnel at whether a model has lift and thrust, and which of its controls do anything."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from flighttest.control.tunnel import Controls, Tunnel, level, tunnel
from flighttest.physics.units import GRAVITY_MPS2, Array
from flighttest.sim.model import Model
from flighttest.tuning.envelope import reference_speed_mps

ROLLING, PITCHING, YAWING = range(3)
_START_S, _SURFACE_S, _ENGINE_S = 8.0, 1.0, 8.0  # long enough for an engine's start, an actuator and a turbine
_ALPHA_RAD = 0.05
# Less than these counts as nothing. A real control gives moment coefficients of 0.01 to 0.5.
LEAST_MOMENT, LEAST_THRUST_MPS2, _LEAST_LIFT = 2e-4, 0.05, 0.02


class Bench:
    def __init__(self, held: Tunnel, properties: Mapping[str, float]) -> None:
        self.held, self.fdm = held, held.fdm
        self.speed_mps = reference_speed_mps(held)
        held.configure(properties, level(self.speed_mps, _ALPHA_RAD), _START_S)

    def moments(self, name: str, size: float) -> Array:
        """The change in the three moment coefficients from a property at -size to the same at +size."""
        return self._moments(name, size) - self._moments(name, -size)

    def thrust_mps2(self, name: str, size: float) -> float:
        """What a property at that size adds to the thrust over the mass, with the throttle otherwise shut."""
        self.held.command(Controls())
        return self._thrust_mps2(name, size) - self._thrust_mps2(name, 0.0)

    def lifts(self) -> bool:
        loads = []
        for alpha_rad in (2 * _ALPHA_RAD, _ALPHA_RAD):
            self.held.place(level(self.speed_mps, alpha_rad))
            self.held.run(_SURFACE_S)
            loads.append(self.held.load_factor())
        return bool(loads[0] - loads[1] > _LEAST_LIFT)

    def works(self, part: str) -> bool:
        """`part` is "wing", or one of the controls."""
        if part == "wing":
            return self.lifts()
        if part == "throttle":
            return self.thrust_mps2("held/throttle", 1.0) > LEAST_THRUST_MPS2
        moments = np.abs(self.moments(f"held/{part}", 0.5))
        return bool((moments[PITCHING] if part == "elevator" else moments[[ROLLING, YAWING]].max()) > LEAST_MOMENT)

    def _moments(self, name: str, value: float) -> Array:
        fdm, before = self.fdm, self.fdm[name]
        fdm[name] = value
        self.held.run(_SURFACE_S)
        fdm[name] = before
        lengths_ft = np.array([fdm["metrics/bw-ft"], fdm["metrics/cbarw-ft"], fdm["metrics/bw-ft"]])
        moments = np.array([fdm[f"moments/{axis}-aero-lbsft"] for axis in "lmn"])
        return moments / np.maximum(fdm["aero/qbar-area"] * lengths_ft, 1e-9)

    def _thrust_mps2(self, name: str, value: float) -> float:
        self.fdm[name] = value
        self.held.run(_ENGINE_S)
        pounds = self.fdm["forces/fbx-total-lbs"] - self.fdm["forces/fbx-aero-lbs"]
        return float(GRAVITY_MPS2 * pounds / self.fdm["inertia/weight-lbs"])


@contextmanager
def bench(model: Model, properties: Mapping[str, float], time_step_s: float) -> Iterator[Bench]:
    with tunnel(model, properties, time_step_s) as held:
        yield Bench(held, properties)
