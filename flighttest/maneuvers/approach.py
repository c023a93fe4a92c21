"""A glide path north through a microburst, with an F-factor trigger and an escape (Mulgund and Stengel)."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from flighttest.control.actuation import THRUST_COMMAND, actuation_system
from flighttest.control.guidance import Commands
from flighttest.control.onboard import FROZEN_FUEL, identify
from flighttest.control.profile import Configuration, Profile
from flighttest.errors import BadKey
from flighttest.estimators.windshear.aircraft import AircraftModel
from flighttest.estimators.windshear.reactive import smoothed_f_factors
from flighttest.estimators.windshear.result import ABORT_F_FACTOR
from flighttest.language.quantities import Angle, Duration, Force, Length, Speed
from flighttest.language.schema import Schema
from flighttest.logs.log import Log
from flighttest.maneuvers import approach_sensors
from flighttest.maneuvers.base import MAX_DURATION_S, Entry, Maneuver, Setup
from flighttest.physics.units import FOOT_M
from flighttest.scoring import encounter
from flighttest.scoring.truth import Score, Truth
from flighttest.sensors.suite import white_noise
from flighttest.sim.expression import Expr, clip
from flighttest.sim.script import Event, Script
from flighttest.sim.state import truth
from flighttest.sim.system import System
from flighttest.winds.field import WindField
from flighttest.winds.microburst import Microburst

# Eq. 49.
_SENSORS = white_noise(
    "40 Hz", altitude="5 ft", velocity="3.6 ft/s", airspeed="1.7 ft/s", alpha="0.5 deg", pitch="0.05 deg",
    body_rate="0.05 deg/s", climb_rate="0.5 ft/s", acceleration="0.322 ft/s^2",
)  # fmt: skip
_CLEAR_RADII = 8 / 3  # the paper's plots end 8,000 ft past a core of 3,000 ft
_SHORTEST_ESCAPE_S = 20.0
_CENTRE_LINE_TIME_S = 30.0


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


class Approach(Maneuver):
    summary = "A glide path through a microburst, with an F-factor trigger and an escape"
    default_aircraft = "737"
    default_estimators = ("windshear-adaptive", "f-factor")
    default_sensors: ClassVar[dict[str, Any]] = _SENSORS
    roles = ("windshear", "wind")
    metrics: ClassVar[dict[str, str]] = encounter.METRICS

    altitude_m: Length = Field(950 * FOOT_M, ge=50, le=2000, description="At time zero. The ground is at sea level.")
    speed_mps: Speed = Field(gt=0, description="Indicated. Default: the profile's.")
    glide_slope_rad: Angle = Field(math.radians(3), gt=0, le=math.radians(10), description="Of the path, downward.")
    microburst: Microburst = Field(default_factory=Microburst)
    abort_f_factor: float = Field(ABORT_F_FACTOR, gt=0, description="The F-factor at which the approach is aborted.")
    controller: Literal["autopilot", "inverse-dynamics"] = Field(
        "autopilot", description="The autopilot runs inside JSBSim, the paper's inverse dynamics in Python."
    )
    feedback: Literal["truth", "windshear-ekf", "windshear-adaptive"] = Field(
        "truth", description="What the trigger and the inverse dynamics act on. A filter in the loop runs in Python."
    )
    hold: Literal["both-speeds", "airspeed", "ground-speed", "throttle"] = Field(
        "both-speeds", description="What the inverse dynamics hold on the glide path, besides the climb rate."
    )
    escape: Literal["pitch", "climb"] | None = Field(
        None, description="Full thrust with escape_pitch, or with a scheduled climb (default for inverse dynamics)."
    )
    escape_pitch_rad: Angle = Field(math.radians(15), ge=0, le=math.radians(25), description="Of the pitch escape.")
    flap_speed_mps: Speed | None = Field(
        None, gt=0, description="The inverse dynamics stay below it. Default: 1.3 times speed, at most the top speed."
    )
    thrust_cap_n: Force | None = Field(None, gt=0, description="Most thrust of all engines together. Default: no cap.")
    thrust_lag_s: Duration = Field(2.0, ge=0.2, le=5, description="First-order lag put on the thrust command.")
    onboard: Onboard = Field(default_factory=Onboard)
    allow_crash: bool = Field(False, description="Score ground contact or a stall as an outcome, not a failed case.")

    @classmethod
    def defaults(cls, profile: Profile) -> dict[str, Any]:
        return super().defaults(profile) | {"time_step": f"{1 / 120!r} s", "record_rate": "40 Hz", "lead_in": "40 s"}

    def observation_keys(self) -> tuple[str, ...]:
        if self.feedback != "truth":
            return ()
        return ("sensors", "onboard") if self.controller == "autopilot" else ("sensors",)

    def python_loop(self) -> str | None:
        parts = ["the inverse-dynamics controller"] if self.controller != "autopilot" else []
        parts += [f"the filter {self.feedback}"] if self.feedback != "truth" else []
        if not parts:
            return None
        return f"its loop runs in Python beside JSBSim ({' and '.join(parts)}), so no script can fly it."

    def configuration(self, profile: Profile) -> Configuration:
        if profile.landing is None:
            raise BadKey("aircraft", f"the {profile.name}'s profile has no landing configuration.")
        return profile.landing

    def duration_s(self) -> float:
        """Only a bound: the flight ends at 50 ft, or after an abort once it is clear of the microburst."""
        farthest_m = max(self.altitude_m / math.tan(self.glide_slope_rad), self._clear_north_m())
        return float(math.ceil(2 * farthest_m / self.planned_ground_speed_mps() + _SHORTEST_ESCAPE_S))

    def planned_ground_speed_mps(self) -> float:
        """In the steady wind, which a crew would have been told."""
        north, east, _ = self.wind.velocity_mps(0.0, 0.0, self.altitude_m)
        level = self.true_speed_mps(self.speed_mps, self.altitude_m) * math.cos(self.glide_slope_rad)
        return float(math.sqrt(max(level**2 - east**2, 0.0)) + north)

    def check(self, setup: Setup) -> None:
        super().check(setup)
        self.check_speed("speed", self.speed_mps, setup.profile)
        if self.wind.speed_mps > 0.6 * self.speed_mps:
            raise BadKey("wind.speed", f"is over 60% of the approach speed, {self.speed_mps:.1f} m/s. Use less.")
        if self.duration_s() > MAX_DURATION_S:
            raise BadKey("glide_slope, microburst", "make a flight that could pass the limit of 4 hours. Shorten it.")
        if self.controller == "autopilot" and (self.escape == "climb" or self.hold not in ("both-speeds", "airspeed")):
            key = "escape" if self.escape == "climb" else "hold"
            raise BadKey(key, f'"{getattr(self, key)}" needs controller = "inverse-dynamics".')
        if self.flap_speed_mps is not None and self.flap_speed_mps < 1.1 * self.speed_mps:
            raise BadKey("flap_speed", f"must be at least 10% above the approach speed, {self.speed_mps:.1f} m/s.")
        if self.flap_speed_mps is not None and self.controller == "autopilot":
            raise BadKey("flap_speed", 'needs controller = "inverse-dynamics".')
        if self.feedback != "truth":
            approach_sensors.check(self.sensors, self.record_period_s())
        elif self.onboard.start != "measurements" or self.onboard.start_wind_error_mps:
            raise BadKey("onboard.start", "applies to a filter in the loop. Name one as feedback.")
        if self.controller != "autopilot" and self.record_period_s() > 1 / approach_sensors.SLOWEST_LOOP_HZ + 1e-9:
            raise BadKey(
                "record_rate", f"is the loop's rate, and must be {approach_sensors.SLOWEST_LOOP_HZ} Hz or more."
            )
        idle_n = identify(setup.profile, self.configuration(setup.profile)).engines.idle_n.max()
        if self.thrust_cap_n is not None and self.thrust_cap_n <= idle_n:
            raise BadKey("thrust_cap", f"is below the engines' idle thrust of {idle_n:.0f} N. Raise it.")

    def warnings(self, setup: Setup) -> list[str]:
        warning = self.turbulence.warning(self.altitude_m)
        return [warning] if warning else []

    def record_period_s(self) -> float:
        return self.time_step_s * max(1, int(1 / (self.record_rate_hz * self.time_step_s) + 1e-6))

    def wind_field(self, setup: Setup) -> WindField:
        return self.wind + self.microburst

    def entry(self, setup: Setup) -> Entry:
        slope, ground_speed = math.tan(self.glide_slope_rad), self.planned_ground_speed_mps()
        # The outflow slows the lead-in; half-way along it is about its mean.
        ground_speed += (
            float(self.microburst.velocity_mps(-ground_speed * self.lead_in_s / 2, 0.0, self.altitude_m)[0]) / 2
        )
        run_m = ground_speed * self.lead_in_s
        crosswind = self.wind.velocity_mps(0.0, 0.0, self.altitude_m)[1]
        crab_rad = -math.asin(crosswind / self.true_speed_mps(self.speed_mps, self.altitude_m)) % (2 * math.pi)
        altitude_m = self.altitude_m + slope * run_m
        return Entry(altitude_m, self.speed_mps, crab_rad, north_m=-run_m, climb_rate_mps=-slope * ground_speed)

    def guide(self, guidance: System, setup: Setup) -> Commands:
        slope = math.tan(self.glide_slope_rad)
        alarm = guidance.setting("abort", 0.0) if self.python_loop() else self._trigger(guidance, setup)
        escaping = guidance.let("aborted", np.maximum(alarm, guidance.signal("aborted")))
        guidance.integral("escape-time-s", escaping)
        clear = (guidance.signal("escape-time-s") > _SHORTEST_ESCAPE_S) & (truth("north_m") > self._clear_north_m())
        guidance.let("finished", clear | ((escaping < 1) & (truth("altitude_m") <= encounter.END_HEIGHT_M)))
        guidance.channel("centre line")
        wanted = clip(truth("east_m") / (-_CENTRE_LINE_TIME_S * self.planned_ground_speed_mps()), -0.3, 0.3)
        track = np.arctan2(truth("v_east_mps"), truth("v_north_mps"))
        return Commands(
            altitude_m=self.altitude_m - slope * truth("north_m"),
            climb_rate_mps=-slope * truth("v_north_mps"),
            heading_rad=truth("heading_rad") + wanted - track,
            speed_mps=self.speed_mps,
            escaping=escaping,
            escape_pitch_rad=self.escape_pitch_rad,
        )

    def events(self) -> list[Event]:
        return [Event("end at 50 ft, or clear after an abort", "guidance/finished eq 1", {"simulation/terminate": 1})]

    def script(self, setup: Setup) -> Script:
        script = super().script(setup)
        engines = identify(setup.profile, self.configuration(setup.profile)).engines
        actuation = actuation_system(engines, script.model.engine_count, self.thrust_lag_s, self.thrust_cap_n)
        return replace(
            script,
            systems=[*script.systems, actuation],
            properties=script.properties | FROZEN_FUEL,
            columns=script.columns | {"thrust_command_n": (THRUST_COMMAND, 1.0)},
        )

    def fly(self, folder: Path, script: Script, setup: Setup) -> pd.DataFrame:
        if self.python_loop() is None:
            return super().fly(folder, script, setup)
        from flighttest.maneuvers.approach_loop import fly_in_python  # loads numba

        return fly_in_python(self, folder, script, setup)

    def check_flight(self, flight: pd.DataFrame, setup: Setup) -> None:
        holds_airspeed = self.controller == "autopilot" or self.hold == "airspeed"
        configuration = self.configuration(setup.profile)
        encounter.check(flight, configuration, allow_crash=self.allow_crash, holds_airspeed=holds_airspeed)

    def observe(self, flight: pd.DataFrame, setup: Setup) -> Log:
        log = super().observe(flight, setup)
        if "thrust_command_n" not in self.sensors.omit:
            log.table["thrust_command_n"] = np.interp(log["time_s"], flight["time_s"], flight["thrust_command_n"])
        return log

    def onboard_model(self, setup: Setup) -> AircraftModel:
        exact = identify(setup.profile, self.configuration(setup.profile)).aircraft
        return replace(exact, thrust_lag_s=self.thrust_lag_s).with_errors(
            self.onboard.lift_error, self.onboard.drag_error
        )

    def estimator_arguments(self, estimator: str, setup: Setup) -> dict[str, Any]:
        if estimator == "windshear-ekf":
            return {"aircraft": self.onboard_model(setup), "fictitious_noise": self.onboard.fictitious_noise}
        return {"aircraft": self.onboard_model(setup)} if estimator == "windshear-adaptive" else {}

    def truth(self, flight: pd.DataFrame, setup: Setup) -> Truth:
        facts = {"abort_f_factor": self.abort_f_factor, "core_north_m": self.microburst.north_m}
        return replace(super().truth(flight, setup), facts=facts)

    def score(self, truth: Truth, setup: Setup) -> Score:
        return encounter.score(truth, self.configuration(setup.profile))

    def _clear_north_m(self) -> float:
        return self.microburst.north_m + _CLEAR_RADII * self.microburst.radius_m

    def _trigger(self, guidance: System, setup: Setup) -> Expr:
        """The estimator f-factor's alert, on the wind at the aircraft."""
        guidance.channel("F-factor trigger")
        entry = self.entry(setup)
        first_mps = float(self.wind_field(setup).velocity_mps(entry.north_m, 0.0, entry.altitude_m)[0])
        # JSBSim has no wind yet in its start-up passes.
        tailwind = guidance.let(
            "tailwind-mps", (truth("wind_north_mps") - first_mps) * (truth("time_s") > 0.1 - self.lead_in_s)
        )
        sink = guidance.let("sink-ratio", truth("wind_down_mps") / np.maximum(truth("tas_mps"), 1.0))
        _, level = smoothed_f_factors(tailwind, sink, guidance.lagged)
        return (guidance.let("alert-f-factor", level) > self.abort_f_factor) & (truth("time_s") > 0)
