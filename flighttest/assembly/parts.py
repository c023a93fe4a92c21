"""The keys of a test, sorted into the parts that they belong to."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from flighttest.assembly.air import Air
from flighttest.assembly.control import Control
from flighttest.assembly.measures import Measure
from flighttest.control.profile import Profile
from flighttest.errors import BadKey
from flighttest.language.quantities import Angle, Duration, Frequency
from flighttest.language.schema import Schema, merged
from flighttest.maneuvers.base import USUAL_RECORD_HZ, Course, Maneuver
from flighttest.sensors.lidar import Lidar
from flighttest.sensors.pitot import Pitot
from flighttest.sensors.suite import Sensors


class Equipment(Schema):
    pitot: Pitot
    sensors: Sensors
    lidar: Lidar | None = Field(None, description="A cruise has one, and so does a test whose estimator needs it.")


class Recording(Schema):
    lead_in_s: Duration = Field(
        60.0,
        ge=0,
        le=600,
        description="Unscored flight before time zero. Default: what the aircraft needs, up to 60 s.",
    )
    time_step_s: Duration = Field(gt=0, description="JSBSim's step. Default: the profile's or the script's.")
    record_rate_hz: Frequency = Field(
        USUAL_RECORD_HZ, gt=0, description="Rate of the recorded truth. Its default rises to that of the sensors."
    )
    latitude_rad: Angle = Field(math.radians(45), ge=-1.4, le=1.4, description="The latitude of the start.")
    longitude_rad: Angle = Field(0.0, ge=-2 * math.pi, le=2 * math.pi, description="Its longitude.")
    properties: dict[str, float] = Field(
        default_factory=dict, description="JSBSim properties to set before the flight, in their own units."
    )
    measure: dict[str, Measure] = Field(default_factory=dict, description="Each gives the metric measure.<key>.")

    @field_validator("measure")
    @classmethod
    def _name_columns(cls, measures: dict[str, Measure]) -> dict[str, Measure]:
        for name in measures:
            if not re.fullmatch(r"\w[\w-]*", name):
                raise ValueError(f"'{name}' cannot name a column. Use letters, digits, dashes and underscores.")
        return measures

    @property
    def steps_per_record(self) -> int:
        return max(1, int(1 / (self.record_rate_hz * self.time_step_s) + 1e-6))

    @property
    def record_period_s(self) -> float:
        return self.steps_per_record * self.time_step_s


SHARED: tuple[type[Schema], ...] = (Air, Equipment, Control, Recording)


def shared_keys() -> list[str]:
    """Those that every test takes, whatever its maneuver."""
    return [key for part in SHARED for key in part.known_keys()]


def default_keys(kind: type[Maneuver], profile: Profile) -> dict[str, Any]:
    """For this maneuver on this aircraft, sensors and fields apart."""
    usual = {"pitot": {"vne": f"{profile.vne_mps!r} m/s"}, "time_step": f"{profile.time_step_s!r} s"}
    return merged(usual, kind.defaults(profile))


@dataclass(frozen=True)
class Parts:
    maneuver: Course
    air: Air
    equipment: Equipment
    control: Control
    recording: Recording
    folder: Path  # where the paths among its keys start

    @classmethod
    def parse(
        cls, kind: type[Course] | Course, keys: Mapping[str, Any], prefix: str = "", *, folder: Path = Path()
    ) -> "Parts":
        """`keys` has its defaults filled in. `kind` may be a maneuver that has been read already."""
        shared = shared_keys()
        for key in set(shared) & set(kind.known_keys()):
            raise BadKey("maneuver", f"it has a key '{key}', which every test has already. Rename it.")
        own = {key: value for key, value in keys.items() if key not in shared}
        maneuver = kind if isinstance(kind, Course) else kind.parse(own, prefix, folder=folder)
        others: list[Any] = [
            part.parse({key: keys[key] for key in part.known_keys() if key in keys}, prefix, folder=folder)
            for part in SHARED
        ]
        return cls(maneuver, others[0], others[1], others[2], others[3], folder)

    def as_table(self) -> dict[str, Any]:
        """What `parse` reads back."""
        parts = self.maneuver, self.air, self.equipment, self.control, self.recording
        return {key: value for part in parts for key, value in part.as_table().items() if value != {}}

    def observation_keys(self) -> tuple[str, ...]:
        """Keys that change how the flight is observed but not the flight. Cases that differ in these share it."""
        if self.control.reads_sensors:
            return () if self.control.estimates else ("lidar",)
        return ("sensors", "lidar") if self.control.inverts else ("sensors", "lidar", "onboard")
