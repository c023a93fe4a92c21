"""Frozen, isotropic von Kármán turbulence, as a sum of random divergence-free waves."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from flighttest.language.quantities import Length, Speed
from flighttest.physics.randomness import stream
from flighttest.physics.units import FOOT_M, Array
from flighttest.sim.expression import Node
from flighttest.winds.field import Let, WindField
from flighttest.winds.route import Route, RouteField
from flighttest.winds.turbulence import LEVELS, Turbulence

_EDDY_PER_SCALE = 1.339  # MIL-F-8785C's spectra are functions of 1.339·L·Ω
_SHORTEST_WAVE_M = 12.0  # half a range bin, and less than an airliner's span
_WAVES_PER_OCTAVE = 28
_POINTS_AT_ONCE = 512  # keeps the table of phases in the cache


def energy_spectrum(wavenumber: Array, sigma_mps: float, scale_m: float) -> Array:
    """Von Kármán's E(k), with k in rad/m. Its integral is 3σ²/2."""
    eddy_m = _EDDY_PER_SCALE * scale_m
    level = 55 / 9 * math.gamma(5 / 6) / (math.sqrt(math.pi) * math.gamma(1 / 3))
    return level * sigma_mps**2 * eddy_m * (eddy_m * wavenumber) ** 4 / (1 + (eddy_m * wavenumber) ** 2) ** (17 / 6)


@dataclass(frozen=True, eq=False)
class Waves(WindField):
    """The sum of amplitude · sin(wavenumber · position + phase). Vectors have shape (n, 3), in north-east-down."""

    wavenumber: Array
    amplitude_mps: Array
    phase_rad: Array

    @classmethod
    def von_karman(cls, sigma_mps: float, scale_m: float, rng: np.random.Generator) -> "Waves":
        """One wave in each of many thin shells of wavenumber, with that shell's energy."""
        lowest, highest = 0.2 / (_EDDY_PER_SCALE * scale_m), 2 * np.pi / _SHORTEST_WAVE_M
        count = round(_WAVES_PER_OCTAVE * math.log2(highest / lowest))
        shell = math.log(highest / lowest) / count
        size = lowest * np.exp(shell * (np.arange(count) + rng.random(count)))
        direction = _unit(rng.standard_normal((count, 3)))
        across = _unit(np.cross(direction, rng.standard_normal((count, 3))))
        amplitude = 2 * np.sqrt(energy_spectrum(size, sigma_mps, scale_m) * size * shell)
        return cls(size[:, None] * direction, amplitude[:, None] * across, rng.uniform(0, 2 * np.pi, count))

    def smoothed(self, sigma_m: float) -> "Waves":
        """Averaged over space with a Gaussian weight."""
        kept = np.exp(-0.5 * sigma_m**2 * (self.wavenumber**2).sum(axis=1))
        felt = kept > 1e-4
        return Waves(self.wavenumber[felt], (self.amplitude_mps * kept[:, None])[felt], self.phase_rad[felt])

    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        if isinstance(north_m, Node):
            north, east, down = self._expressions(north_m, east_m, altitude_m, let)
        else:
            points = np.stack([north_m, east_m, -altitude_m, np.ones_like(north_m)], axis=-1)
            north, east, down = self._velocity_mps(points.reshape(-1, 4)).T.reshape(3, *np.shape(north_m))
        return north, east, down

    def _velocity_mps(self, points: Array) -> Array:
        to_phase, amplitude = np.vstack([self.wavenumber.T, self.phase_rad]), self.amplitude_mps.astype(np.float32)
        velocity = np.empty((len(points), 3))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            rows = slice(start, start + _POINTS_AT_ONCE)
            # The sine is ten times faster in single precision, which costs under 1 mm/s.
            velocity[rows] = np.sin((points[rows] @ to_phase).astype(np.float32)) @ amplitude
        return velocity

    def _expressions(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> list[Node]:
        waves = [
            let(f"wave-{number}", np.sin(north_m * k[0] + east_m * k[1] + altitude_m * -k[2] + phase))
            for number, (k, phase) in enumerate(zip(self.wavenumber.tolist(), self.phase_rad.tolist(), strict=True))
        ]
        return [
            Node("sum", tuple(Node("product", pair) for pair in zip(waves, amplitudes, strict=True)))
            for amplitudes in self.amplitude_mps.T.tolist()
        ]


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


class MilspecField(RouteField):
    """The keys of a field that is made from frozen turbulence."""

    severity: int = Field(LEVELS["moderate"], ge=0, le=7, description="As turbulence.severity. Sets the intensity.")
    sigma_mps: Speed | None = Field(None, ge=0, le=20, description="The intensity, in place of the severity's.")
    scale_m: Length | None = Field(
        None, ge=10, le=10000, description="Default: the Milspec vertical scale, 2,500 ft from 2,000 ft up."
    )

    @field_validator("severity", mode="before")
    @classmethod
    def _level_by_name(cls, value: Any) -> Any:
        return LEVELS.get(value.strip().lower(), value) if isinstance(value, str) else value

    def waves(self, route: Route, seed: int) -> Waves:
        scale_m = self.scale_m or float(np.interp(route.altitude_m / FOOT_M, (0, 1000, 2000), (0, 1000, 2500))) * FOOT_M
        return Waves.von_karman(self._intensity_mps(route), scale_m, stream(seed, "frozen turbulence"))

    def warnings(self, route: Route) -> list[str]:
        if self.sigma_mps is not None or self._intensity_mps(route) > 0:
            return []
        height = f"{route.altitude_m / FOOT_M:,.0f} ft"
        return [f"field.severity {self.severity} gives still air at {height}: raise it, or give field.sigma."]

    def _intensity_mps(self, route: Route) -> float:
        if self.sigma_mps is not None:
            return self.sigma_mps
        return float(Turbulence.parse({"severity": self.severity}).sigma_mps(route.altitude_m)[1])


class TurbulenceField(MilspecField):
    kind: Literal["turbulence"] = Field("turbulence", description="Frozen, isotropic von Kármán turbulence.")

    def build(self, route: Route, seed: int) -> WindField:
        return self.waves(route, seed)
