"""An aircraft's profile: its model, loading, envelope and autopilot gains."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from flighttest.errors import BadKey, InputError, suggest
from flighttest.files import bundled, bundled_names, read_toml
from flighttest.physics.quantities import Acceleration, Angle, Duration, Mass, Speed
from flighttest.physics.schema import Schema
from flighttest.physics.units import POUND_KG
from flighttest.sim.model import load_model


class OperatingPoint(Schema):
    """Level flight at one calibrated speed: the trim there, and the gains. Gains are in SI and radians."""

    speed_mps: Speed = Field(gt=0)
    alpha_rad: Angle
    elevator: float
    throttle: float
    acceleration_mps2: Acceleration  # in level flight at full throttle
    deceleration_mps2: Acceleration  # at idle; positive when the aircraft slows
    pitch_gain: float
    pitch_rate_gain: float
    roll_gain: float
    roll_rate_gain: float
    sideslip_gain: float
    yaw_rate_gain: float
    throttle_gain: float  # throttle per m/s² of acceleration


class Configuration(Schema):
    """A loading with a flap and gear setting, and how the aircraft flies in it."""

    flap: float = Field(0.0, ge=0, le=1)
    gear: float = Field(0.0, ge=0, le=1)
    fuel_kg: tuple[Mass, ...] = ()
    payload_kg: tuple[Mass, ...] = ()
    stall_speed_mps: Speed = Field(gt=0)
    stall_alpha_rad: Angle
    top_speed_mps: Speed = Field(gt=0)
    path_bandwidth: float = Field(gt=0)  # 1/s
    speed_bandwidth: float = Field(gt=0)  # 1/s
    heading_bandwidth: float = Field(gt=0)  # 1/s
    schedule: tuple[OperatingPoint, ...] = Field(min_length=1)

    def scheduled(self, name: str) -> tuple[list[float], list[float]]:
        """Speeds, and a field of OperatingPoint at each."""
        return [point.speed_mps for point in self.schedule], [getattr(point, name) for point in self.schedule]

    def trim_alpha_rad(self, calibrated_mps: float) -> float:
        return float(np.interp(calibrated_mps, *self.scheduled("alpha_rad")))

    def acceleration_limits_mps2(self, calibrated_mps: float) -> tuple[float, float]:
        """How fast the true speed can rise and fall in straight and level flight at 3,000 ft. Both are positive."""
        rise, fall = (np.interp(calibrated_mps, *self.scheduled(n)) for n in ("acceleration_mps2", "deceleration_mps2"))
        return float(rise), float(fall)

    def properties(self) -> dict[str, float]:
        """The JSBSim properties that load and configure the aircraft."""
        return {
            "fcs/flap-cmd-norm": self.flap,
            "gear/gear-cmd-norm": self.gear,
            **{f"propulsion/tank[{i}]/contents-lbs": kg / POUND_KG for i, kg in enumerate(self.fuel_kg)},
            **{f"inertia/pointmass-weight-lbs[{i}]": kg / POUND_KG for i, kg in enumerate(self.payload_kg)},
        }


class Profile(Schema):
    model: str
    vne_mps: Speed = Field(gt=0)
    time_step_s: Duration = Field(0.02, gt=0)
    properties: dict[str, float] = Field(default_factory=dict)
    clean: Configuration
    landing: Configuration | None = None
    defaults: dict[str, dict[str, Any]] = Field(default_factory=dict)  # card keys, by maneuver


def find_profile(aircraft: str, beside: Path) -> Profile:
    """The profile for a card's `aircraft`. A relative path starts from the folder `beside`."""
    if aircraft in bundled_names("autopilot"):
        return load_profile(bundled("autopilot") / f"{aircraft}.toml")
    if (beside / aircraft).is_file():
        return load_profile(beside / aircraft)
    raise BadKey("aircraft", f"there is no aircraft '{aircraft}'. {suggest(aircraft, bundled_names('autopilot'))}")


def load_profile(path: Path) -> Profile:
    try:
        profile = Profile.parse(read_toml(path))
    except BadKey as error:
        raise InputError(f"{path}: {error}") from None
    load_model(profile.model)
    return profile
