"""The steps of a sequence as a card gives them, and the classic test inputs."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from flighttest.language.quantities import Acceleration, Angle, AngularRate, Duration, Frequency, Length, Speed
from flighttest.language.schema import Schema
from flighttest.sim.expression import Term, choose

Control = Literal["elevator", "aileron", "rudder", "throttle"]
_INPUT = ("size", "width", "keep")
# Each kind of step, and the other keys that it takes.
_KINDS = {
    "hold": (), "turn_to": ("turn_rate",), "climb_to": ("climb_rate",), "speed_to": ("acceleration",),
    "pulse": _INPUT, "doublet": _INPUT, "sweep": (*_INPUT, "from", "to"), "free": ("keep",),
}  # fmt: skip
_SWEEP_HZ = (0.1, 2.0)  # takes in the short period and the Dutch roll of most aircraft


class Step(Schema):
    hold_s: Duration | None = Field(None, gt=0, description="Fly on steadily for this long.")
    turn_to_rad: Angle | None = Field(None, description="Turn to this true heading, the shorter way.")
    turn_rate_radps: AngularRate | None = Field(
        None, gt=0, description="That turn's rate. Default: 3°/s, at no more than 20° of bank."
    )
    climb_to_m: Length | None = Field(None, ge=50, le=20000, description="Climb or descend to this altitude.")
    climb_rate_mps: Speed | None = Field(
        None, gt=0, description="Its rate. Default: 60% of what the aircraft can do, up to 5°."
    )
    speed_to_mps: Speed | None = Field(None, gt=0, description="Change to this indicated speed.")
    acceleration_mps2: Acceleration | None = Field(
        None, gt=0, description="How fast the speed changes. Default: 60% of what the aircraft can do."
    )
    pulse: Control | None = Field(None, description="Add `size` to this control for `width`.")
    doublet: Control | None = Field(None, description="Add `size` for `width`, then subtract it for as long.")
    sweep: Control | None = Field(None, description="Add a sine of amplitude `size` that quickens through `width`.")
    size: float | None = Field(None, ge=-2, le=2, description="The input's size, in JSBSim's normalised command.")
    width_s: Duration | None = Field(
        None, gt=0, description="The length of a pulse, of each half of a doublet, or of a sweep."
    )
    from_hz: Frequency | None = Field(None, gt=0, description="Where a sweep starts. Default: 0.1 Hz.")
    to_hz: Frequency | None = Field(None, gt=0, description="Where it ends, by equal times per octave. Default: 2 Hz.")
    free_s: Duration | None = Field(None, gt=0, description="The controls stay at trim for this long.")
    keep: tuple[Control, ...] | None = Field(
        None, description="Controls that stay with the autopilot during an input or `free`. Default: none."
    )

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = self.as_table()
        if len(kinds := [key for key in given if key in _KINDS]) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_KINDS)}.")
        for key in sorted(given.keys() - {*kinds, *_KINDS[kinds[0]]}):
            raise ValueError(f"has `{key}`, which does not go with {kinds[0]}. Remove it.")
        if self.control and (self.size is None or self.width_s is None):
            raise ValueError(f'a {kinds[0]} needs its size and width, as in size = 0.05, width = "2 s".')
        if self.control in (self.keep or ()):
            raise ValueError(f"moves the {self.control}, so the autopilot cannot keep it. Take it out of `keep`.")
        return self

    @property
    def control(self) -> Control | None:
        """That which gets an input."""
        return self.pulse or self.doublet or self.sweep

    @property
    def open_s(self) -> float:
        """For how long the controls are taken from the autopilot; zero for a step that it flies."""
        return self.free_s or (self.width_s or 0.0) * (2 if self.doublet else 1)

    def added(self, age_s: Term) -> Term:
        """What the input adds to its control, at a time within the step."""
        assert self.size is not None and self.width_s is not None
        if self.doublet:
            return choose(age_s < self.width_s, self.size, -self.size)
        if self.pulse:
            return self.size
        first_hz, last_hz = self.from_hz or _SWEEP_HZ[0], self.to_hz or _SWEEP_HZ[1]
        growth = math.log(last_hz / first_hz) / self.width_s
        cycles = first_hz / growth * (np.exp(growth * age_s) - 1) if growth else first_hz * age_s
        return self.size * np.sin(2 * math.pi * cycles)
