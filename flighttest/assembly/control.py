"""The keys that say who flies, on what, and through which engines."""

import math
from typing import Any, Literal

from pydantic import Field, field_validator

from flighttest.control.actuation import Servo
from flighttest.errors import spelt_as, suggest
from flighttest.language.quantities import Angle, AngularRate, Duration, Force, Frequency, Speed
from flighttest.language.schema import Schema

LOAD_CONTROLLERS = ("fixed-elevator", "load-feedback", "preview")
CONTROLLERS = ("autopilot", "inverse-dynamics", *LOAD_CONTROLLERS)
FILTERS = ("windshear-ekf", "windshear-adaptive")  # these run in the loop sample by sample, and give the whole state
HAND_OVER_S = 3  # LOAD_CONTROLLERS take over so long before time zero, so that the hand-over is not scored
USUAL_THRUST_LAG = "2 s"  # Mulgund and Stengel's


class Onboard(Schema):
    """What the filters and the controllers that have a model are told."""

    lift_error: float = Field(0.0, ge=-0.4, le=0.6, description="Error of the model's lift: 0.1 is 10% too much.")
    drag_error: float = Field(0.0, ge=-0.4, le=0.6, description="Error of the model's drag: 0.1 is 10% too much.")
    stability_error: float | None = Field(
        None, ge=-0.4, le=0.6, description="For load-feedback and preview: error of the pitch stiffness and damping."
    )
    elevator_error: float | None = Field(
        None, ge=-0.4, le=0.6, description="For the same two: error of the elevator's power."
    )
    fictitious_noise: bool = Field(
        False, description="Gives windshear-ekf the process noise with which its authors cover an error in the model."
    )
    start: Literal["measurements", "truth"] = Field(
        "measurements", description="Where a filter in the loop starts. The paper's starts at the true state."
    )
    start_wind_error_mps: Speed = Field(
        0.0, ge=-30, le=30, description="Added to both wind components with which a filter in the loop starts."
    )


class Actuator(Schema):
    """The elevator's. The defaults are round figures for a transport's hydraulic one."""

    lag_s: Duration = Field(0.06, ge=0.01, le=1, description="Its first-order lag.")
    rate_limit_radps: AngularRate = Field(
        math.radians(45), ge=math.radians(1), description="The elevator's highest rate."
    )
    travel_rad: Angle = Field(
        math.radians(15), ge=math.radians(0.1), description="The elevator's travel to each side of trim."
    )

    def servo(self, rad_per_command: float) -> Servo:
        return Servo(self.lag_s, self.rate_limit_radps / rad_per_command, self.travel_rad / rad_per_command)


class Control(Schema):
    controller: str | None = Field(
        None,
        description="autopilot (the default), inverse-dynamics, fixed-elevator, load-feedback, preview, "
        'your own "file.py:name", or a system "file.xml".',
    )
    controller_options: dict[str, Any] | None = Field(None, description="Keyword arguments for a Python controller.")
    feedback: str | None = Field(
        None, description="What the controller or an approach's abort acts on: truth (the default), or an estimator."
    )
    feedback_rate_hz: Frequency | None = Field(
        None, gt=0, description="How often that estimator runs, unless it is a wind-shear filter. Default: 5 Hz."
    )
    hold: Literal["both-speeds", "airspeed", "ground-speed", "throttle"] | None = Field(
        None, description="What the inverse dynamics hold on the glide path, besides the climb rate."
    )
    flap_speed_mps: Speed | None = Field(
        None, gt=0, description="The inverse dynamics' highest speed. Default: 1.3 times speed, at most the top speed."
    )
    thrust_cap_n: Force | None = Field(None, gt=0, description="Most thrust of all engines together. Default: no cap.")
    thrust_lag_s: Duration | None = Field(
        None,
        ge=0.2,
        le=5,
        description="First-order lag put on the thrust command; it also stops the fuel burning. "
        "Default: 2 s on an approach, with a cap, or with a wind-shear filter.",
    )
    actuator: Actuator | None = Field(
        None, description="The elevator's actuator. fixed-elevator, load-feedback and preview always have one."
    )
    onboard: Onboard = Field(default_factory=Onboard)

    @field_validator("controller")
    @classmethod
    def _known(cls, given: str) -> str:
        name = spelt_as(given, CONTROLLERS)
        if name not in CONTROLLERS and ":" not in name and not name.lower().endswith(".xml"):
            own = 'Name one of your own as "file.py:name" or "file.xml".'
            raise ValueError(f"there is no controller '{given}'. {suggest(given, CONTROLLERS)} {own}")
        return name

    @property
    def system_file(self) -> str | None:
        return self.controller if self.controller and self.controller.lower().endswith(".xml") else None

    @property
    def is_own(self) -> bool:
        return self.controller not in (None, *CONTROLLERS)

    @property
    def is_own_python(self) -> bool:
        return self.is_own and self.system_file is None

    @property
    def inverts(self) -> bool:
        return self.controller == "inverse-dynamics"

    @property
    def previews(self) -> bool:
        return self.controller == "preview"

    @property
    def eases_loads(self) -> bool:
        return self.controller in ("load-feedback", "preview")

    @property
    def estimates(self) -> bool:
        return self.feedback not in (None, "truth")

    @property
    def reads_sensors(self) -> bool:
        """Then the sensors change the flight, and not only its log."""
        return self.is_own_python or self.estimates or self.eases_loads
