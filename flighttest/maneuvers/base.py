"""What all maneuvers share. A subclass gives its keys, `entry` and `guide`, and overrides what else it needs."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from flighttest.control.autopilot import autopilot_system
from flighttest.control.guidance import COMMAND_COLUMNS, Commands, pitot_system
from flighttest.control.profile import Configuration, Profile
from flighttest.errors import BadKey
from flighttest.language.quantities import Angle, Duration, Frequency
from flighttest.language.schema import Schema
from flighttest.logs.log import Log
from flighttest.physics import airdata
from flighttest.physics.randomness import derive_seed
from flighttest.physics.units import GRAVITY_MPS2
from flighttest.scoring import flight as flight_scoring
from flighttest.scoring.truth import Score, Truth
from flighttest.sensors.measure import fault_columns, measure
from flighttest.sensors.pitot import Pitot
from flighttest.sensors.suite import Sensors
from flighttest.sim import runner
from flighttest.sim.model import load_model
from flighttest.sim.script import Event, Script, Start
from flighttest.sim.site import Site
from flighttest.sim.state import TRUTH
from flighttest.sim.system import System
from flighttest.winds.field import WindField
from flighttest.winds.steady import SteadyWind
from flighttest.winds.turbulence import Turbulence

MAX_DURATION_S = 4 * 3600.0


@dataclass(frozen=True)
class Setup:
    """What a case needs besides its maneuver's keys. Draw every random number from `seed`, by stream name."""

    profile: Profile
    seed: int


@dataclass(frozen=True)
class Entry:
    """The steady flight in which the lead-in starts."""

    altitude_m: float
    indicated_mps: float
    heading_rad: float = 0.0
    north_m: float = 0.0
    east_m: float = 0.0
    climb_rate_mps: float = 0.0
    turn_rate_radps: float = 0.0


class Maneuver(Schema):
    summary: ClassVar[str]
    default_aircraft: ClassVar[str]
    default_estimators: ClassVar[tuple[str, ...]]
    default_sensors: ClassVar[dict[str, Any]]
    roles: ClassVar[tuple[str, ...]]  # the modules of flighttest.scoring that can score this flight
    metrics: ClassVar[dict[str, str]] = flight_scoring.METRICS  # what `score` gives, as flight.<name>

    wind: SteadyWind = Field(default_factory=SteadyWind)
    turbulence: Turbulence = Field(default_factory=Turbulence)
    pitot: Pitot
    sensors: Sensors
    lead_in_s: Duration = Field(60.0, ge=0, le=600, description="Steady flight before time zero, to settle.")
    time_step_s: Duration = Field(ge=0.001, le=0.1, description="JSBSim's step. Default: the profile's.")
    record_rate_hz: Frequency = Field(10.0, ge=1, description="Rate of the recorded truth.")
    latitude_rad: Angle = Field(math.radians(45), ge=-1.4, le=1.4, description="Of the start.")
    longitude_rad: Angle = Field(0.0, ge=-2 * math.pi, le=2 * math.pi, description="Of the start.")

    @classmethod
    def defaults(cls, profile: Profile) -> dict[str, Any]:
        """Card keys whose defaults depend on the aircraft. The profile's own `defaults` come on top."""
        return {"pitot": {"vne": f"{profile.vne_mps!r} m/s"}, "time_step": f"{profile.time_step_s!r} s"}

    def observation_keys(self) -> tuple[str, ...]:
        """Keys that change how the flight is observed but not the flight. Cases that differ in these share it."""
        return ("sensors",)

    @abstractmethod
    def entry(self, setup: Setup) -> Entry: ...

    @abstractmethod
    def guide(self, guidance: System, setup: Setup) -> Commands:
        """The commands, as functions of `truth("time_s")` and the state. Time is negative in the lead-in."""

    @abstractmethod
    def duration_s(self) -> float:
        """From time zero to the end, unless an event ends the flight sooner."""

    def configuration(self, profile: Profile) -> Configuration:
        return profile.clean

    def wind_field(self, setup: Setup) -> WindField:
        return self.wind

    def events(self) -> list[Event]:
        return []

    def check(self, setup: Setup) -> None:
        """Raise BadKey for what cannot be flown."""
        if self.sensors.rate_hz > self.record_rate_hz:
            raise BadKey("sensors.rate", f"is above record_rate, {self.record_rate_hz:g} Hz. Raise that too.")
        if self.record_rate_hz * self.time_step_s > 1 + 1e-9:
            raise BadKey("record_rate", f"is faster than time_step, {self.time_step_s:g} s. Shorten that too.")

    def check_speed(self, key: str, indicated_mps: float, profile: Profile, load_factor: float = 1.0) -> None:
        """The loop flies the indicated speed, but the wing feels the true one."""
        configuration = self.configuration(profile)
        calibrated_mps = float(self.pitot.curve.calibrated_mps(max(indicated_mps, 0.0)))
        stall_mps = configuration.stall_speed_mps * math.sqrt(load_factor)
        flown = f"{indicated_mps:.1f} m/s indicated, which with the pitot error is {calibrated_mps:.1f} m/s,"
        if not calibrated_mps > stall_mps:
            raise BadKey(key, f"{flown} is below the {profile.name}'s stall speed of {stall_mps:.1f} m/s. Fly faster.")
        if calibrated_mps > configuration.top_speed_mps:
            top = f"{configuration.top_speed_mps:.1f} m/s"
            raise BadKey(key, f"{flown} is above the {profile.name}'s top speed of {top}. Fly slower.")

    def warnings(self, setup: Setup) -> list[str]:
        warning = self.turbulence.warning(self.entry(setup).altitude_m)
        return [warning] if warning else []

    def script(self, setup: Setup) -> Script:
        profile, entry, wind = setup.profile, self.entry(setup), self.wind_field(setup)
        model, configuration = load_model(profile.model), self.configuration(profile)
        site = Site(self.latitude_rad, self.longitude_rad, entry.altitude_m)
        guidance = System("guidance", self.summary)
        self.guide(guidance, setup).publish(guidance)
        steps_per_record = max(1, int(1 / (self.record_rate_hz * self.time_step_s) + 1e-6))
        # A whole number of records, so that time zero is recorded.
        record_s = steps_per_record * self.time_step_s
        lead_in_s = round(self.lead_in_s / record_s) * record_s
        turbulence = self.turbulence.settings(derive_seed(setup.seed, "turbulence"))
        return Script(
            title=self.summary,
            model=model,
            start=self._start(entry, site, wind, configuration),
            systems=[
                site.system(lead_in_s),
                wind.system(self.time_step_s),
                pitot_system(self.pitot),
                guidance,
                autopilot_system(configuration, model.engine_count),
            ],
            time_step_s=self.time_step_s,
            steps_per_record=steps_per_record,
            end_s=lead_in_s + self.duration_s(),
            properties=profile.properties | configuration.properties(),
            events=[
                Event("start the turbulence", "simulation/sim-time-sec ge 0", turbulence),
                Event("stop on the ground", "site/on-ground eq 1", {"simulation/terminate": 1}),
                *self.events(),
            ],
            columns=TRUTH | COMMAND_COLUMNS,
        )

    def python_loop(self) -> str | None:
        """If part of the loop runs in Python, so that no script can fly it: a sentence that says so."""
        return None

    def fly(self, folder: Path, script: Script, setup: Setup) -> pd.DataFrame:
        """The truth, lead-in included, of the script written in `folder`."""
        return runner.fly(folder, script)

    def check_flight(self, flight: pd.DataFrame, setup: Setup) -> None:
        """Raise FlightFailure if it must not be scored."""
        flight_scoring.check(flight, self.configuration(setup.profile))

    def observe(self, flight: pd.DataFrame, setup: Setup) -> Log:
        return measure(flight, self.sensors, self.pitot, setup.seed)

    def estimator_arguments(self, estimator: str, setup: Setup) -> dict[str, Any]:
        """Keyword arguments that an estimator would have on board, beyond its log. Never truth."""
        return {}

    def truth(self, flight: pd.DataFrame, setup: Setup) -> Truth:
        table = flight[flight["time_s"] >= 0].reset_index(drop=True)
        table = table.assign(**fault_columns(table, self.sensors, self.pitot, setup.seed))
        return Truth(table, self.wind_field(setup), self.turbulence, self.pitot)

    def score(self, truth: Truth, setup: Setup) -> Score:
        return flight_scoring.score(truth, self.configuration(setup.profile))

    def true_speed_mps(self, indicated_mps: float, altitude_m: float) -> float:
        return float(airdata.true_from_calibrated_mps(self.pitot.curve.calibrated_mps(indicated_mps), altitude_m))

    def _start(self, entry: Entry, site: Site, wind: WindField, configuration: Configuration) -> Start:
        """Close to trim. JSBSim's own trim fails on several models, so the lead-in does the rest."""
        speed = self.true_speed_mps(entry.indicated_mps, entry.altitude_m)
        air = wind.velocity_mps(entry.north_m, entry.east_m, entry.altitude_m)
        path_rad = math.asin((entry.climb_rate_mps + air[2]) / speed)
        level_mps = speed * math.cos(path_rad)
        velocity = (
            float(level_mps * math.cos(entry.heading_rad) + air[0]),
            float(level_mps * math.sin(entry.heading_rad) + air[1]),
            -entry.climb_rate_mps,
        )
        alpha_rad = configuration.trim_alpha_rad(float(self.pitot.curve.calibrated_mps(entry.indicated_mps)))
        bank_rad = math.atan(entry.turn_rate_radps * speed / GRAVITY_MPS2)
        position = site.position_rad(entry.north_m, entry.east_m)
        return Start(*position, entry.altitude_m, velocity, bank_rad, path_rad + alpha_rad, entry.heading_rad)
