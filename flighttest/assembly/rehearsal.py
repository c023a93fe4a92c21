"""Finds a case's steady start by flying, and how long a lead-in must follow it.

JSBSim's own trim fails on several models, and leaves the autopilot's integrators at zero. So the autopilot settles the
aircraft in a rehearsal, which is a minute of steady flight. Cases that start alike share one.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flighttest.assembly.control import HAND_OVER_S
from flighttest.assembly.engines import engine_restarts, lagged_thrust
from flighttest.assembly.parts import Parts
from flighttest.assembly.start import Steady
from flighttest.control.autopilot import OUTER_STEPS, autopilot_system
from flighttest.control.guidance import Commands, pitot_system
from flighttest.control.profile import Configuration, Profile
from flighttest.control.tunnel import ALTITUDE_M, FROZEN_FUEL
from flighttest.errors import FlightFailure
from flighttest.maneuvers.base import Entry, Maneuver
from flighttest.physics.units import FOOT_M
from flighttest.sensors.pitot import Pitot
from flighttest.sim import runner
from flighttest.sim.memory import once
from flighttest.sim.model import Model
from flighttest.sim.script import Event, Script
from flighttest.sim.site import STOP_ON_THE_GROUND, Pace, Site
from flighttest.sim.state import truth
from flighttest.sim.system import System
from flighttest.winds.field import WindField

REHEARSAL_S = 60  # the slowest loops of the bundled aircraft have settled by then, so a lead-in as long needs none
_STEP_MPS, _STEP_MPS2 = 0.25, 0.025  # cases whose climb and wind differ by less than these share a rehearsal
_LOWEST_M = 50.0  # as for any maneuver
_SHORTEST_LEAD_IN_S = 3  # for the control surfaces to reach their places
_TRIAL_SPEED = 1.4  # over the stall speed: little power is needed there, so engines at full power disturb it most
_SETTLED_MPS, _SETTLED_M = 0.03, 0.05  # about what was left after a lead-in of a minute from a guessed start


class _Air(NamedTuple):
    """What changes the trim, of the wind at the start. A steady horizontal wind does not."""

    downdraft_mps: float = 0.0
    tailwind_mps2: float = 0.0  # its growth

    @classmethod
    def met(cls, entry: Entry, wind: WindField, pitot: Pitot) -> "_Air":
        place_m = np.array([entry.north_m, entry.east_m, entry.altitude_m])
        here, forward = wind.velocity_mps(*place_m), [math.cos(entry.heading_rad), math.sin(entry.heading_rad)]
        ground_mps = here[:2] + np.multiply(forward, pitot.true_speed_mps(entry.indicated_mps, entry.altitude_m))
        a_second_on = wind.velocity_mps(*place_m + np.append(ground_mps, entry.climb_rate_mps))
        downdraft, growth = np.nan_to_num([here[2], (a_second_on - here)[:2] @ forward])
        return cls(_rounded(downdraft, _STEP_MPS), _rounded(growth, _STEP_MPS2))

    def system(self) -> System:
        """The tailwind has come to zero by the end, when the aircraft heads north."""
        system = System("wind", "The downdraft, and the tailwind's growth.")
        tailwind_mps = self.tailwind_mps2 * (truth("time_s") - REHEARSAL_S)
        system.let("north-fps", tailwind_mps / FOOT_M, "atmosphere/gust-north-fps")
        system.let("down-fps", self.downdraft_mps / FOOT_M, "atmosphere/gust-down-fps")
        return system


_STILL = _Air()


def _rounded(value: float, step: float) -> float:
    return step * round(value / step)


@dataclass(frozen=True)
class Rehearsal:
    profile: Profile
    configuration: Configuration
    pitot: Pitot
    latitude_rad: float
    changes: dict[str, float]  # the JSBSim properties that the card sets
    thrust_lag_s: float | None = None
    thrust_cap_n: float | None = None

    @property
    def model(self) -> Model:
        return self.profile.wired_model()

    def steady(self, entry: Entry, wind: WindField | None = None) -> Steady | None:
        """The state in which the autopilot holds that entry. None if it crashes, as the case then will."""
        climb_mps = _rounded(entry.climb_rate_mps, _STEP_MPS)
        air = _STILL if wind is None else _Air.met(entry, wind, self.pitot)
        altitude_m = round(max(entry.altitude_m - climb_mps * REHEARSAL_S, min(entry.altitude_m, _LOWEST_M)))
        heading_rad = -entry.turn_rate_radps * REHEARSAL_S % math.tau
        first = Entry(altitude_m, entry.indicated_mps, heading_rad, 0.0, 0.0, climb_mps, entry.turn_rate_radps)

        def flown() -> Steady | None:
            script = self._script(first, Steady.guessed(first, self.configuration, self.pitot), air)
            with suppress(FlightFailure), runner.started(script) as simulation:
                while simulation.step():
                    pass
                return Steady.reached(simulation, script)
            return None

        return once(("steady", first, air, *self._key), flown)

    def settling_s(self) -> int:
        """How long the aircraft takes to settle from a rehearsed start, since not all of its state can be set."""

        def flown() -> int:
            entry = Entry(round(ALTITUDE_M), _TRIAL_SPEED * self.configuration.stall_speed_mps)
            if (steady := self.steady(entry)) is None:
                return REHEARSAL_S
            script = self._script(entry, steady)
            with suppress(FlightFailure), runner.started(script) as simulation:
                flight = runner.record(simulation, script, runner.Records(script))
                left = (flight - flight.iloc[-1]).abs()
                settled = (left["tas_mps"] < _SETTLED_MPS) & (left["altitude_m"] < _SETTLED_M)
                return math.ceil(flight["time_s"].to_numpy()[~settled].max(initial=0.0))
            return REHEARSAL_S

        return once(("settling", *self._key), flown)

    @cached_property
    def _key(self) -> tuple[object, ...]:
        tables = self.configuration.model_dump_json(), self.pitot.model_dump_json(), repr(self._properties)
        return self.model, *tables, self.profile.time_step_s, self.latitude_rad, self.thrust_lag_s, self.thrust_cap_n

    @property
    def _properties(self) -> dict[str, float]:
        return self.profile.properties | self.configuration.properties() | FROZEN_FUEL | self.changes

    def _script(self, entry: Entry, steady: Steady, air: _Air = _STILL) -> Script:
        site, pace = Site(self.latitude_rad, 0.0, entry.altitude_m), Pace(OUTER_STEPS, OUTER_STEPS)
        guidance, time_s = System("guidance", "Steady flight.", pace.slow), truth("time_s")
        altitude, heading = entry.altitude_m + entry.climb_rate_mps * time_s, entry.turn_rate_radps * time_s
        rates = entry.climb_rate_mps, entry.turn_rate_radps
        Commands(altitude, entry.heading_rad + heading, entry.indicated_mps, *rates).publish(guidance)
        systems = [site.system(0.0, pace), air.system(), pitot_system(self.pitot, pace.slow), guidance]
        systems.append(autopilot_system(self.configuration, self.model.engine_count, pace.slow))
        systems += lagged_thrust(self.profile, self.configuration, self.thrust_lag_s, self.thrust_cap_n, pace.slow)
        events = [Event("start in trim", "simulation/sim-time-sec ge 0", steady.states), STOP_ON_THE_GROUND]
        events += engine_restarts(self.model, self._properties)
        start = steady.start(entry, site, np.array([-air.tailwind_mps2 * REHEARSAL_S, 0.0, air.downdraft_mps]))
        properties = self._properties | steady.properties
        step_s = self.profile.time_step_s
        return Script(
            "Rehearsal", self.model, start, systems, step_s, round(1 / step_s), REHEARSAL_S, properties, events
        )


def brief_lead_in(parts: Parts, profile: Profile) -> dict[str, str]:
    """The card key for a lead-in that is no longer than needed. Empty where we cannot know what is needed.

    It is empty in Milspec turbulence too. JSBSim's gusts begin with the lead-in, so cases meet the same gusts only
    after lead-ins of the same length, whatever their controllers and aircraft would need.
    """
    maneuver, recording = parts.maneuver, parts.recording
    if (
        not (isinstance(maneuver, Maneuver) and maneuver.enters_steadily)
        or parts.control.is_own
        or recording.properties
        or parts.air.turbulence.severity
    ):
        return {}
    configuration = maneuver.configuration(profile)
    exact = Pitot.parse({"vne": f"{profile.vne_mps!r} m/s"})
    trial = Rehearsal(profile, configuration, exact, math.radians(45), {}, parts.control.thrust_lag_s)
    needed_s = max(_SHORTEST_LEAD_IN_S, trial.settling_s()) + (HAND_OVER_S if parts.control.actuator else 0)
    return {"lead_in": f"{min(needed_s, recording.lead_in_s)} s"}
