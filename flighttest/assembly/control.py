"""The keys that say who flies, on what, and through which engines."""

from typing import Any, Literal

from pydantic import Field, field_validator

from flighttest.errors import spelt_as, suggest
from flighttest.language.quantities import Duration, Force, Frequency, Speed
from flighttest.language.schema import Schema

CONTROLLERS = ("autopilot", "inverse-dynamics")
FILTERS = ("windshear-ekf", "windshear-adaptive")  # these run in the loop sample by sample, and give the whole state
USUAL_THRUST_LAG = "2 s"  # Mulgund and Stengel's


class Onboard(Schema):
    """What the filters and the inverse dynamics are told."""

    lift_error: float = Field(0.0, ge=-0.4, le=0.6, description="Error of the model's lift: 0.1 is 10% too much.")
    drag_error: float = Field(0.0, ge=-0.4, le=0.6, description="Error of the model's drag: 0.1 is 10% too much.")
    fictitious_noise: bool = Field(False, description="Gives windshear-ekf the paper's process noise for model error.")
    start: Literal["measurements", "truth"] = Field(
        "measurements", description="Where a filter in the loop starts. The paper's starts at the true state."
    )
    start_wind_error_mps: Speed = Field(
        0.0, ge=-30, le=30, description="Added to both wind components with which a filter in the loop starts."
    )


class Control(Schema):
    controller: str | None = Field(
        None,
        description='autopilot (the default), inverse-dynamics, your own "file.py:name", or a system "file.xml".',
    )
    controller_options: dict[str, Any] | None = Field(None, description="Keyword arguments for a Python controller.")
    feedback: str | None = Field(
        None, description="truth (the default), or the estimator that the controller or an approach's abort acts on."
    )
    feedback_rate_hz: Frequency | None = Field(
        None, gt=0, description="How often that estimator runs, unless it is a wind-shear filter. Default: 5 Hz."
    )
    hold: Literal["both-speeds", "airspeed", "ground-speed", "throttle"] | None = Field(
        None, description="What the inverse dynamics hold on the glide path, besides the climb rate."
    )
    flap_speed_mps: Speed | None = Field(
        None, gt=0, description="The inverse dynamics stay below it. Default: 1.3 times speed, at most the top speed."
    )
    thrust_cap_n: Force | None = Field(None, gt=0, description="Most thrust of all engines together. Default: no cap.")
    thrust_lag_s: Duration | None = Field(
        None,
        ge=0.2,
        le=5,
        description="First-order lag put on the thrust command; it also stops the fuel burning. "
        "Default: 2 s on an approach, with a cap, or with a wind-shear filter.",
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
    def estimates(self) -> bool:
        return self.feedback not in (None, "truth")

    @property
    def reads_sensors(self) -> bool:
        """Then the sensors change the flight, and not only its log."""
        return self.is_own_python or self.estimates
