"""The approach's instruments, read in flight. They show what the log will show afterwards, error for error."""

import math
from collections import deque

import numpy as np
import pandas as pd

from flighttest.errors import BadKey
from flighttest.estimators.windshear.signals import COLUMNS, HELD
from flighttest.logs.log import Accuracy
from flighttest.physics import airdata
from flighttest.sensors.measure import measure
from flighttest.sensors.pitot import Pitot, impact_at_probe_pa
from flighttest.sensors.suite import Sensors

SLOWEST_LOOP_HZ = 10

_CHANNELS = {
    "altitude_m": "altitude", "v_north_mps": "velocity", "v_east_mps": "velocity", "v_down_mps": "climb_rate",
    "heading_rad": "heading", "pitch_rad": "pitch", "roll_rad": "roll", "alpha_rad": "alpha", "tas_mps": "airspeed",
    "pitch_rate_radps": "body_rate", "yaw_rate_radps": "body_rate", "static_pressure_pa": "static_pressure",
    "temperature_k": "temperature", "a_north_mps2": "acceleration", "a_east_mps2": "acceleration",
    "a_down_mps2": "acceleration",
}  # fmt: skip
_AT_REST = {"static_pressure_pa": 101325.0, "temperature_k": 288.15}


def check(sensors: Sensors, record_period_s: float) -> None:
    """Raise BadKey for sensors on which no filter can fly."""
    if missing := [name for name in sensors.omit if name in COLUMNS]:
        raise BadKey("sensors.omit", f"the filter in the loop needs {', '.join(missing)}.")
    if sensors.recovery_factor is not None:
        raise BadKey("sensors.recovery_factor", "the filter in the loop reads static temperature. Remove this key.")
    if sensors.pitot_fault.kind != "none":
        raise BadKey("sensors.pitot_fault", 'spoils only the log. Use it with feedback = "truth".')
    records = 1 / (sensors.rate_hz * record_period_s)
    if sensors.rate_hz < SLOWEST_LOOP_HZ or abs(records - round(records)) > 1e-6:
        raise BadKey(
            "sensors.rate",
            f"is the loop's rate: it must be {SLOWEST_LOOP_HZ} Hz or more, and divide the {1 / record_period_s:g} Hz "
            "at which the flight is recorded.",
        )


class LiveSensors:
    """`see` takes every record of the truth; `read` gives a row of the log."""

    def __init__(self, sensors: Sensors, pitot: Pitot, seed: int, columns: list[str], end_s: float, period_s: float):
        self._pitot = pitot
        # An error does not depend on what is measured, so the log of an aircraft at rest holds the errors alone.
        at_rest = pd.DataFrame(dict.fromkeys(columns, 0.0) | _AT_REST | {"time_s": [0.0, end_s + 1]})
        log = measure(at_rest, sensors, Pitot.parse({"vne": "100 m/s"}), seed)
        self._errors = np.column_stack([log[name] - _AT_REST.get(name, 0.0) for name in _CHANNELS])
        self.accuracy: dict[str, Accuracy] = log.accuracy
        delays = {name: getattr(sensors, channel).latency_s / period_s for name, channel in _CHANNELS.items()}
        self._delays = {name: divmod(records, 1) for name, records in delays.items() if records > 0}
        self._history: deque[dict[str, float]] = deque(maxlen=math.ceil(max(delays.values())) + 2)
        self._perfect_pitot = not any(pitot.k_pa)
        self._last: dict[str, float] = dict.fromkeys(HELD, math.nan)

    def see(self, true: dict[str, float]) -> None:
        ideal = true | dict(zip(("a_north_mps2", "a_east_mps2", "a_down_mps2"), _acceleration(true), strict=True))
        if self._perfect_pitot:
            ideal["tas_mps"] *= math.cos(true["beta_rad"])
        else:
            static_pa = true["static_pressure_pa"]
            impact_pa = impact_at_probe_pa(true["mach"], true["beta_rad"], static_pa)
            impact_pa, ideal["static_pressure_pa"] = self._pitot.pressures_pa(impact_pa, static_pa)
            ideal["tas_mps"] = airdata.true_speed_mps(impact_pa, ideal["static_pressure_pa"], true["temperature_k"])
        # Headings either side of north must not be averaged across the jump.
        ideal["heading_rad"] = math.remainder(true["heading_rad"], 2 * math.pi)
        self._history.appendleft(ideal)

    def read(self, row: int) -> dict[str, float]:
        history = self._history
        readings = history[0].copy()
        for name, (whole, part) in self._delays.items():
            newer, older = (history[min(int(whole) + back, len(history) - 1)][name] for back in (0, 1))
            readings[name] = newer + part * (older - newer)
        for name, error in zip(_CHANNELS, self._errors[row].tolist(), strict=True):
            readings[name] += error
        for name in HELD:
            if math.isnan(readings[name]):
                readings[name] = self._last[name]
        self._last = readings
        return readings


def _acceleration(true: dict[str, float]) -> tuple[float, float, float]:
    """`measure.acceleration_ned_mps2` for one instant, where NumPy would take longer than the whole loop."""
    angles = true["roll_rad"], true["pitch_rad"], true["heading_rad"]
    (sr, sp, sh), (cr, cp, ch) = map(math.sin, angles), map(math.cos, angles)

    def to_ned(x: float, y: float, z: float) -> tuple[float, float, float]:
        right, down = y * cr - z * sr, y * sr + z * cr
        forward = x * cp + down * sp
        return forward * ch - right * sh, forward * sh + right * ch, down * cp - x * sp

    north, east, down = to_ned(true["u_dot_mps2"], true["v_dot_mps2"], true["w_dot_mps2"])
    p, q, r = to_ned(true["roll_rate_radps"], true["pitch_rate_radps"], true["yaw_rate_radps"])
    vn, ve, vd = true["v_north_mps"], true["v_east_mps"], true["v_down_mps"]
    return north + q * vd - r * ve, east + r * vn - p * vd, down + p * ve - q * vn
