"""The settings of an aircraft's instruments, and the named sets of them."""

from typing import Any, Literal

from pydantic import Field, field_validator

from flighttest.errors import suggest
from flighttest.language.quantities import (
    Acceleration,
    Angle,
    AngularRate,
    Duration,
    Frequency,
    Length,
    Pressure,
    Speed,
    TemperatureDifference,
)
from flighttest.language.schema import Schema
from flighttest.logs.log import COLUMNS
from flighttest.sensors.channel import Channel
from flighttest.sensors.compass import Compass
from flighttest.sensors.faults import PitotFault


class GpsFaults(Schema):
    outlier_fraction: float = Field(0.0, ge=0, le=0.5, description="Share of fixes that are wild.")
    outlier_position_m: Length = Field(100.0, ge=0, description="Sigma of a wild fix's position.")
    outlier_velocity_mps: Speed = Field(10.0, ge=0, description="Sigma of a wild fix's velocity.")
    gap_start_s: Duration = Field(0.0, ge=0, description="When the fixes stop.")
    gap_duration_s: Duration = Field(0.0, ge=0, description="How long the fixes stay away.")


class Sensors(Schema):
    preset: Literal["default", "realistic", "ideal"] = Field(
        "default", description="The sensors to start from. realistic adds biases and delays, and ideal has no noise."
    )
    rate_hz: Frequency = Field(gt=0, description="Rows a second in the log.")
    omit: tuple[str, ...] = Field((), description="Log columns to leave out.")
    impact_pressure: Channel[Pressure]
    static_pressure: Channel[Pressure]
    temperature: Channel[TemperatureDifference]
    airspeed: Channel[Speed] | None = Field(None, description="If given, the log also has the computed tas_mps.")
    alpha: Channel[Angle]
    beta: Channel[Angle]
    position: Channel[Length]
    altitude: Channel[Length]
    velocity: Channel[Speed]
    climb_rate: Channel[Speed]
    heading: Channel[Angle]
    pitch: Channel[Angle]
    roll: Channel[Angle]
    body_rate: Channel[AngularRate]
    acceleration: Channel[Acceleration]
    compass: Compass = Field(default_factory=Compass)
    gps: GpsFaults = Field(default_factory=GpsFaults)
    pitot_fault: PitotFault = Field(default_factory=PitotFault)
    recovery_factor: float | None = Field(
        None,
        ge=0,
        le=1,
        description="If given, the probe reads total temperature, with this recovery factor.",
    )

    @field_validator("omit")
    @classmethod
    def _known_columns(cls, columns: tuple[str, ...]) -> tuple[str, ...]:
        optional = [name for name in COLUMNS if name != "time_s"]
        for name in columns:
            if name not in optional:
                raise ValueError(f"'{name}' is not a column that can be left out. {suggest(name, optional)}")
        return columns


def white_noise(rate: str, **sigmas: str) -> dict[str, Any]:
    """A sensors table with noise alone: a light aircraft's, except for the channels given."""
    light = {
        "impact_pressure": "2 Pa", "static_pressure": "2 Pa", "temperature": "0.1 K",
        "alpha": "0.2 deg", "beta": "0.2 deg", "heading": "0.2 deg", "pitch": "0.2 deg", "roll": "0.2 deg",
        "position": "1 m", "altitude": "1 m", "velocity": "0.05 m/s", "climb_rate": "0.05 m/s",
        "body_rate": "0.05 deg/s", "acceleration": "0.1 m/s^2",
    }  # fmt: skip
    return {"rate": rate} | {name: {"noise": sigma} for name, sigma in (light | sigmas).items()}


def _imperfect(bias_sigma: str, latency_s: float) -> dict[str, str]:
    return {"bias_sigma": bias_sigma, "latency": f"{latency_s} s", "latency_sigma": f"{latency_s} s"}


# What `realistic` adds to a maneuver's noise: round figures for general-aviation avionics.
REALISTIC = {
    "impact_pressure": _imperfect("0 Pa", 0.05),  # an offset here is part of what calibration finds
    "static_pressure": _imperfect("30 Pa", 0.05),
    "temperature": _imperfect("1 K", 0.0),
    "alpha": _imperfect("0.5 deg", 0.02),
    "beta": _imperfect("0.5 deg", 0.02),
    "position": _imperfect("2 m", 0.15),
    "altitude": _imperfect("3 m", 0.15),
    "velocity": _imperfect("0.02 m/s", 0.15),
    "climb_rate": _imperfect("0.02 m/s", 0.15),
    "heading": _imperfect("1 deg", 0.03),
    "pitch": _imperfect("0.3 deg", 0.03),
    "roll": _imperfect("0.3 deg", 0.03),
    "body_rate": _imperfect("0.02 deg/s", 0.0),
    "acceleration": _imperfect("0.02 m/s^2", 0.0),
}
