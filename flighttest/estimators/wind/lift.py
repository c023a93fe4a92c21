"""A second witness to a fault, where the log has an angle of attack: the lift that the airspeed implies.

Load factor over dynamic pressure is a fixed function of that angle, in any wind and in gusts too. The function is
learnt in flight. Flaps and ice change it as well, so this witness raises no alarm that the wind contradicts.
"""

import numpy as np
import pandas as pd

from flighttest.estimators.wind import signals
from flighttest.estimators.wind.changes import IS_RAMP, ChangeFilter, Onsets, Step
from flighttest.logs.checks import motion
from flighttest.logs.log import Log
from flighttest.physics.units import GRAVITY_MPS2

# The lift coefficient over its first value, against the angle of attack from its first: a line that may bend at
# each of these knots. A wing has about 5 per radian, and JSBSim's J3Cub changes its slope by two thirds at one angle.
_KNOTS_RAD = np.radians(np.arange(-12.75, 13.0, 1.5))
_START, _START_SIGMAS = np.r_[1.0, 10.0, 0.0 * _KNOTS_RAD], np.r_[0.1, 10.0, np.full(len(_KNOTS_RAD), 2.0)]
_BY_TIME, _BY_HEIGHT = 0.01**2 / 600, 0.01**2 / 200  # its variance a second (fuel) and a metre climbed (Mach, power)
# The thresholds are our own choices.
_LEAST_NOISE = 0.006  # of the lift coefficient
_SIGMAS, _YOUNGEST_S = 6.0, 12.0  # the evidence and the age that a fault needs
_FASTEST_SHARE = 0.006  # of the airspeed in a second; flaps move the lift faster than this
_CONFIGURATION_BLOCKS = 8  # that flaps may take to finish moving


def lift_columns(log: Log, seconds: pd.DataFrame) -> pd.DataFrame:
    """For each row of the monitor's table: `alpha_rad`, `load_factor` and `impact_pa`; no columns without a vane."""
    if not log.has("alpha_rad") or not (log.has("ias_mps") or log.has("impact_pressure_pa")):
        return pd.DataFrame(index=seconds.index)
    time, ground, sink = log["time_s"], motion.ground_vector_mps(log), np.nan_to_num(signals.sink_rate_mps(log))
    north, east, down = (
        log.filled(f"a_{axis}_mps2") if log.has(f"a_{axis}_mps2") else motion.rate(time, velocity, 1.0)
        for axis, velocity in (("north", ground.real), ("east", ground.imag), ("down", sink))
    )
    columns = {
        "alpha_rad": log.filled("alpha_rad"),
        "load_factor": np.sqrt(north**2 + east**2 + (GRAVITY_MPS2 - down) ** 2) / GRAVITY_MPS2,
        "impact_pa": log.impact_pressure_pa(),
    }
    end_s = seconds["time_s"].to_numpy()
    start_s = np.floor(end_s + 1e-6) - 1e-6
    return pd.DataFrame({name: signals.span_mean(time, values, start_s, end_s) for name, values in columns.items()})


def shortfall_mps(seconds: pd.DataFrame, history: int) -> pd.Series:
    """Adds up, row by row, how far the airspeed has fallen without the wing feeling it."""
    lift = seconds["load_factor"] / seconds["impact_pa"].clip(lower=1.0)
    rise, angle = lift.diff(), seconds["alpha_rad"].diff()
    fitted = pd.DataFrame({"both": rise * angle, "angle": angle**2}).rolling(history, min_periods=1).sum().shift()
    expected = lift.shift() + angle * fitted["both"] / (fitted["angle"] + 1e-12)
    share = 1 - np.sqrt((expected / lift).clip(0.0, 9.0))
    return (share * seconds["true_mps"].shift()).fillna(0.0).cumsum()


class LiftWitness:
    def __init__(self, blocks: pd.DataFrame, onsets: Onsets) -> None:
        self._onsets, self._filter, self._resumes = onsets, ChangeFilter(onsets, _START, _START_SIGMAS), 0
        self._first: tuple[float, float] | None = None  # the angle and the coefficient at the filter's start
        self._alpha, self._speed = blocks["alpha_rad"].to_numpy(), blocks["airspeed_mps"].clip(lower=1.0).to_numpy()
        self._coefficient = (blocks["load_factor"] / blocks["impact_pa"].clip(lower=1.0)).to_numpy()
        self._coefficient = np.where(blocks["slow"] > 0, np.nan, self._coefficient)  # the lift curve bends there
        self._drift = (_BY_TIME * blocks["step_s"] + _BY_HEIGHT * blocks["climbed_m"]).to_numpy()
        self._noise, self._misfit = 3 * _LEAST_NOISE, 0.0

    def fault(self, k: int, smallest_mps: float) -> tuple[int, float] | None:
        """Takes in block `k`. Gives the hypothesis and the size of a slow fault, if the lift clearly shows one."""
        if k < self._resumes or not np.isfinite(self._alpha[k] + self._coefficient[k]):
            self._restart(max(self._resumes, k))
            return None
        self._first = self._first or (self._alpha[k], self._coefficient[k])
        angle, lift = self._alpha[k] - self._first[0], self._coefficient[k] / self._first[1]
        step = Step(
            measured=np.array([lift]),
            per_state=np.r_[1.0, angle, np.maximum((angle - _KNOTS_RAD) * np.sign(_KNOTS_RAD), 0.0)][None],
            noise=np.array([self._noise**2 + (lift * _LEAST_NOISE) ** 2]),
            memory=np.ones(len(_START)),
            wander=self._drift[k] * lift**2 * (np.arange(len(_START)) == 0),
        )
        (innovation,) = self._filter.update(step, effect=-2 * lift / self._speed[k])  # lift goes with speed²
        # A running median of the changes in the misfit, which a slow fault does not raise.
        change, self._misfit = abs(innovation - self._misfit) / np.sqrt(2), innovation
        self._noise = max(self._noise * (1.05 if change > 0.674 * self._noise else 0.95), _LEAST_NOISE)
        size, sigma = self._filter.faults()
        best = int(np.argmax(np.abs(size) / sigma))
        age_s = self._onsets.since[0, best]
        if abs(size[best]) < max(_SIGMAS * sigma[best], smallest_mps):
            return None
        if not IS_RAMP[best] or age_s < _YOUNGEST_S or abs(size[best]) > _FASTEST_SHARE * self._speed[k] * age_s:
            self._restart(k + _CONFIGURATION_BLOCKS)
            return None
        return best, float(size[best])

    def overruled(self, k: int) -> None:
        """The wind shows the airspeed to be right, so it is the wing that has changed."""
        self._restart(k + _CONFIGURATION_BLOCKS)

    def _restart(self, block: int) -> None:
        if self._first is not None:
            self._filter, self._first = ChangeFilter(self._onsets, _START, _START_SIGMAS), None
        self._resumes = block
