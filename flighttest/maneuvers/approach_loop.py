"""An approach whose trigger, and perhaps its controller, runs in Python beside JSBSim."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from flighttest.control import actuation
from flighttest.control.inversion import InverseDynamics, Limits
from flighttest.control.onboard import identify
from flighttest.errors import FlightFailure
from flighttest.estimators.windshear import dynamics as d
from flighttest.estimators.windshear.filters import Filter
from flighttest.estimators.windshear.kalman import OUT_ALERT
from flighttest.estimators.windshear.result import SETTLING_S
from flighttest.estimators.windshear.signals import measurements_and_inputs
from flighttest.maneuvers.approach_sensors import LiveSensors
from flighttest.maneuvers.base import Setup
from flighttest.physics.atmosphere import GAS_CONSTANT
from flighttest.physics.units import Array
from flighttest.sim import runner
from flighttest.sim.script import Script

if TYPE_CHECKING:
    from flighttest.maneuvers.approach import Approach

_FLAP_SPEED_RATIO = 1.3
_ALPHA_LIMIT = 0.9  # of the stall angle, as the autopilot has it


def fly_in_python(approach: "Approach", folder: Path, script: Script, setup: Setup) -> pd.DataFrame:
    """The truth. With a filter in the loop it also has that filter's wind, as loop_horizontal_mps and so on."""
    with runner.load(folder, script) as simulation:
        source = _PerfectState(approach) if approach.feedback == "truth" else _Estimate(approach, script, setup)
        pilot = _Pilot(approach, setup, simulation, len(source.x))
        names, factors = list(script.columns), [factor for _, factor in script.columns.values()]
        first_s = -max(1.0, *(getattr(c, "latency_s", 0.0) for _, c in approach.sensors)) - approach.record_period_s()
        clock = names.index("time_s")

        def each_record(row: list[float]) -> None:
            if row[clock] < first_s:
                return
            true = {name: value * factor for name, value, factor in zip(names, row, factors, strict=True)}
            if source.update(true) and true["time_s"] > SETTLING_S - 1e-6:
                pilot.act(source, true["altitude_command_m"])

        flight = runner.record(simulation, script, each_record)
    if isinstance(source, _Estimate) and source.winds:
        time, horizontal, vertical = np.array(source.winds).T
        flight["loop_horizontal_mps"] = np.interp(flight["time_s"], time, horizontal)
        flight["loop_vertical_mps"] = np.interp(flight["time_s"], time, vertical)
    return flight


class _PerfectState:
    """The true state, with the rates of the mean wind: a gust's rate is noise."""

    def __init__(self, approach: "Approach") -> None:
        self.x, self.u = np.zeros(d.ADAPTIVE_STATES), np.zeros(d.INPUTS)
        self._period_s = approach.record_period_s()
        self._mean: tuple[float, float, float] | None = None
        self._rates = 0.0, 0.0

    @property
    def alert_f_factor(self) -> float:
        return d.f_factor(self.x)

    def update(self, true: dict[str, float]) -> bool:
        cos, sin, period = math.cos(true["heading_rad"]), math.sin(true["heading_rad"]), self._period_s
        north, east, down = (true[f"wind_{axis}_mps"] - true[f"gust_{axis}_mps"] for axis in ("north", "east", "down"))
        before = self._mean or (north, east, down)
        rates = ((north - before[0]) * cos + (east - before[1]) * sin) / period, (before[2] - down) / period
        curvatures = (rates[0] - self._rates[0]) / period, (rates[1] - self._rates[1]) / period
        self._mean, self._rates = (north, east, down), rates
        wind = true["wind_north_mps"] * cos + true["wind_east_mps"] * sin, -true["wind_down_mps"]
        gamma = math.asin(min(max((-true["v_down_mps"] - wind[1]) / true["tas_mps"], -1.0), 1.0))
        roll = true["roll_rad"]
        pitch_rate = true["pitch_rate_radps"] * math.cos(roll) - true["yaw_rate_radps"] * math.sin(roll)
        aircraft = true["north_m"], true["altitude_m"], true["tas_mps"], gamma, true["alpha_rad"], pitch_rate
        gusts = true["gust_north_mps"] * cos + true["gust_east_mps"] * sin, -true["gust_down_mps"]
        self.x[:] = *aircraft, true["thrust_n"], *wind, *rates, *curvatures, 1.0, 1.0, *gusts
        density = true["static_pressure_pa"] / (GAS_CONSTANT * true["temperature_k"])
        self.u[:] = true["thrust_command_n"], true["elevator_rad"], density, math.cos(roll), 0.0
        return True


class _Estimate:
    """A filter on the sensors, from time zero."""

    def __init__(self, approach: "Approach", script: Script, setup: Setup) -> None:
        period_s, self._onboard = approach.record_period_s(), approach.onboard
        self._sensors = LiveSensors(
            approach.sensors, approach.pitot, setup.seed, list(script.columns), script.end_s, period_s
        )
        self._filter = Filter(
            approach.onboard_model(setup),
            self._sensors.accuracy,
            adaptive=approach.feedback == "windshear-adaptive",
            fictitious_noise=self._onboard.fictitious_noise,
        )
        self._rate_hz = approach.sensors.rate_hz
        self._perfect = _PerfectState(approach) if self._onboard.start == "truth" else None
        self._step, self._u, self._z = np.zeros(1), np.zeros((1, d.INPUTS)), np.zeros((1, d.MEASUREMENTS))
        self._latest = np.full(d.MEASUREMENTS, np.nan)
        self.x, self.u, self.alert_f_factor = self._filter.x, self._u[0], 0.0
        self.winds: list[tuple[float, float, float]] = []

    def update(self, true: dict[str, float]) -> bool:
        """Whether there is a new estimate."""
        self._sensors.see(true)
        if self._perfect is not None and not self.winds:
            self._perfect.update(true)
        place = true["time_s"] * self._rate_hz
        row = round(place)
        if row < 0 or abs(place - row) > 1e-3:
            return False
        self._z[0], self._u[0] = measurements_and_inputs(self._sensors.read(row))
        if not self.winds and not self._start():
            return False
        self.alert_f_factor = self._filter.run(self._step, self._u, self._z)[0, OUT_ALERT]
        if not math.isfinite(self.alert_f_factor):
            raise FlightFailure(f"the filter in the loop diverged at {true['time_s']:.1f} s")
        self._step[0] = 1 / self._rate_hz
        self.winds.append((true["time_s"], self.x[d.WX], self.x[d.WH]))
        return len(self.winds) > SETTLING_S * self._rate_hz

    def _start(self) -> bool:
        """Once every sensor has reported."""
        self._latest = np.where(np.isnan(self._z[0]), self._latest, self._z[0])
        if np.isnan(self._latest).any() or np.isnan(self.u).any():
            return False
        self._filter.start(self._latest, self.u)
        if self._perfect is not None:
            self._filter.start_at(self._perfect.x)
        self.x[[d.WX, d.WH]] += self._onboard.start_wind_error_mps
        return True


class _Pilot:
    """Aborts on the trigger and, for the inverse dynamics, moves stick and throttle. The autopilot keeps the line."""

    def __init__(self, approach: "Approach", setup: Setup, simulation: runner.Simulation, states: int) -> None:
        configuration = approach.configuration(setup.profile)
        self._approach, self._identified = approach, identify(setup.profile, configuration)
        self._abort, self._aborted = simulation.writer("guidance/abort"), False
        self._engage, self._stick, self._demand = map(
            simulation.writer, (actuation.ENGAGED, actuation.STICK, actuation.THRUST_DEMAND)
        )
        self._most_thrust_n = simulation.reader(actuation.MOST_THRUST)
        self._held_n: float | None = None
        limits = Limits(
            approach_mps=float(approach.pitot.curve.calibrated_mps(approach.speed_mps))
            if approach.feedback == "truth"
            else approach.speed_mps,
            ground_speed_mps=approach.planned_ground_speed_mps(),
            flap_speed_mps=approach.flap_speed_mps
            or min(_FLAP_SPEED_RATIO * approach.speed_mps, configuration.top_speed_mps),
            alpha_rad=_ALPHA_LIMIT * configuration.stall_alpha_rad,
            glide_slope_rad=approach.glide_slope_rad,
        )
        flies = approach.controller == "inverse-dynamics"
        self._laws = InverseDynamics(approach.onboard_model(setup), limits, states) if flies else None

    def act(self, source: _PerfectState | _Estimate, path_altitude_m: float) -> None:
        if not self._aborted and source.alert_f_factor > self._approach.abort_f_factor:
            self._aborted = True
            self._abort(1.0)
        if self._laws is not None:
            self._fly(self._laws, source.x, source.u, path_altitude_m)

    def _fly(self, laws: InverseDynamics, x: Array, u: Array, path_altitude_m: float) -> None:
        approach = self._approach
        laws.see(x, u)
        if self._held_n is None:
            self._held_n = float(x[d.THRUST])
            self._engage(1.0)
        if not self._aborted:
            thrust_n = laws.approach_thrust_n(approach.hold, self._held_n)
            pitch_rate = laws.pitch_rate_for_climb(laws.glide_climb_mps(path_altitude_m))
        else:
            thrust_n = min(self._most_thrust_n(), laws.flap_limit_thrust_n())
            if approach.escape == "pitch":
                pitch_rate = laws.pitch_rate_for_attitude(approach.escape_pitch_rad)
            else:
                pitch_rate = laws.pitch_rate_for_climb(laws.escape_climb_mps(self._most_thrust_n()))
        self._demand(thrust_n)
        self._stick(np.interp(laws.elevator_rad(pitch_rate), self._identified.elevator_rad, self._identified.stick))
