"""The onboard model of an aircraft: its lift, drag, pitching moment and thrust lag in one configuration."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from flighttest.physics.units import GRAVITY_MPS2, Array

# From -10° to 21.5°, which is past the stall of every bundled aircraft.
ALPHA_FIRST_RAD, ALPHA_STEP_RAD, ALPHA_COUNT = np.radians(-10.0), np.radians(0.5), 64
ALPHA_GRID_RAD = ALPHA_FIRST_RAD + ALPHA_STEP_RAD * np.arange(ALPHA_COUNT)


@dataclass(frozen=True)
class AircraftModel:
    """Eqs. 10 to 13 and 37. The tables are coefficients over ALPHA_GRID_RAD; a rate is scaled by chord/(2V)."""

    mass_kg: float
    pitch_inertia_kgm2: float
    wing_area_m2: float
    chord_m: float
    lift: Array
    drag: Array
    moment: Array
    lift_elevator: float
    lift_pitch_rate: float
    drag_elevator: float
    drag_elevator_size: float  # times the deflection's absolute value
    drag_elevator_alpha: float  # times deflection and angle of attack
    moment_elevator: float
    moment_pitch_rate: float
    moment_alpha_rate: float
    thrust_arm_m: float  # nose-up moment over thrust
    thrust_tilt_rad: float  # above the body's axis
    thrust_lag_s: float = 2.0

    @classmethod
    def featureless(cls, speed_mps: float, density_kgpm3: float) -> Self:
        """A unit mass with no aerodynamics and no engine, whose lift coefficient would be 1 at that speed."""
        zeros: dict[str, Any] = {f.name: np.zeros(ALPHA_COUNT) if f.type is Array else 0.0 for f in fields(cls)}
        area_m2 = 2 * GRAVITY_MPS2 / (density_kgpm3 * speed_mps**2)
        sizes = {"mass_kg": 1.0, "pitch_inertia_kgm2": GRAVITY_MPS2, "wing_area_m2": area_m2, "chord_m": 1.0}
        zeros.update(sizes, thrust_lag_s=math.inf)
        return cls(**zeros)

    def with_errors(self, lift_error: float, drag_error: float) -> Self:
        """A model whose lift and drag are too large by these fractions."""
        errors = {"lift": lift_error, "drag": drag_error}
        scaled = {f.name: errors[kind] for f in fields(self) if (kind := f.name.split("_")[0]) in errors}
        return replace(self, **{name: getattr(self, name) * (1 + error) for name, error in scaled.items()})

    def record(self) -> Any:
        """The same fields, in the form that compiled code reads."""
        return as_record({field.name: getattr(self, field.name) for field in fields(self)})


def as_record(values: dict[str, Any]) -> Any:
    layout = [(name, float, np.shape(value)) for name, value in values.items()]
    return np.array([tuple(values.values())], dtype=layout)[0]
