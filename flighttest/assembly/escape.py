"""On an approach: the abort on a warning from Python, and Mulgund and Stengel's inverse dynamics."""

import numpy as np

from flighttest.assembly.control import Control
from flighttest.assembly.feedback import Feedback
from flighttest.assembly.loop import Member
from flighttest.assembly.states import State
from flighttest.control import actuation
from flighttest.control.autopilot import ALPHA_LIMIT
from flighttest.control.inversion import InverseDynamics, Limits
from flighttest.control.onboard import identify
from flighttest.estimators.windshear import dynamics as d
from flighttest.estimators.windshear.aircraft import AircraftModel
from flighttest.maneuvers.approach import Approach
from flighttest.maneuvers.base import Setup
from flighttest.sim.runner import Simulation

_FLAP_SPEED_RATIO = 1.3  # over the approach speed: our stand-in for a flap limit, which no model states


class Abort(Member):
    def __init__(self, approach: Approach, feedback: Feedback, simulation: Simulation) -> None:
        self._level, self._feedback, self._abort = (
            approach.abort_f_factor,
            feedback,
            simulation.writer("guidance/abort"),
        )
        self.aborted = False

    def act(self) -> None:
        if not self.aborted and self._feedback.alerts(self._level):
            self.aborted = True
            self._abort(1.0)


class InversePilot(Member):
    """Moves stick and throttle. The autopilot keeps the centre line."""

    def __init__(
        self,
        approach: Approach,
        control: Control,
        setup: Setup,
        aircraft: AircraftModel,
        state: State,
        abort: Abort,
        simulation: Simulation,
    ) -> None:
        configuration, speed_mps = approach.configuration(setup.profile), approach.speed_mps
        self._approach, self._hold, self._state, self._abort = approach, control.hold or "both-speeds", state, abort
        self._identified = identify(setup.profile, configuration)
        self._engage, self._stick, self._demand = map(
            simulation.writer, (actuation.ENGAGED, actuation.STICK, actuation.THRUST_DEMAND)
        )
        self._most_thrust_n, self._path_m = map(simulation.reader, (actuation.MOST_THRUST, "guidance/altitude-m"))
        self._time_s = simulation.reader("simulation/sim-time-sec")
        self._held_n: float | None = None
        limits = Limits(
            approach_mps=speed_mps if control.estimates else float(setup.pitot.curve.calibrated_mps(speed_mps)),
            ground_speed_mps=approach.planned_ground_speed_mps(setup),
            flap_speed_mps=control.flap_speed_mps or min(_FLAP_SPEED_RATIO * speed_mps, configuration.top_speed_mps),
            alpha_rad=ALPHA_LIMIT * configuration.stall_alpha_rad,
            glide_slope_rad=approach.glide_slope_rad,
        )
        self._laws = InverseDynamics(aircraft, limits, len(state.x))

    def act(self) -> None:
        if self._state.lost:  # the autopilot needs no model
            self._engage(0.0)
        if self._state.lost or not self._state.fresh:
            return
        laws = self._laws
        laws.see(self._state.x, self._state.u, self._time_s())
        if self._held_n is None:
            self._held_n = float(self._state.x[d.THRUST])
            self._engage(1.0)
        if not self._abort.aborted:
            thrust_n = laws.approach_thrust_n(self._hold, self._held_n)
            pitch_rate = laws.pitch_rate_for_climb(laws.glide_climb_mps(self._path_m()))
        else:
            thrust_n = min(self._most_thrust_n(), laws.flap_limit_thrust_n())
            if self._approach.escape == "pitch":
                pitch_rate = laws.pitch_rate_for_attitude(self._approach.escape_pitch_rad)
            else:
                pitch_rate = laws.pitch_rate_for_climb(laws.escape_climb_mps(self._most_thrust_n()))
        self._demand(thrust_n)
        self._stick(np.interp(laws.elevator_rad(pitch_rate), self._identified.elevator_rad, self._identified.stick))
