"""Defaults in proportion to a small or slow aircraft. The others get the papers' conditions."""

import math
from typing import Any

from flighttest.maneuvers.turn import PAPER_K_PA, PAPER_MEAN_SPEED_MPS, PAPER_WIND_MPS
from flighttest.physics import airdata
from flighttest.physics.units import GRAVITY_MPS2
from flighttest.tuning import defaults
from flighttest.tuning.survey import Survey
from flighttest.winds.route import AIRLINER_APPROACH_MPS

_HEAVIEST_KG = 150.0  # the usual bound of the light unmanned class
_HEIGHT_M = 100.0  # under the 120 m to which most countries hold a UAV
_WIND_SHARE = 0.3  # of the slowest speed; the paper's is 0.4, but it did not have to hold a circle
_SLOW_MPS = 20.0  # below this the paper's wind would be most of the airspeed
_DOWNWIND_BANK_RAD, _SHORTEST_TURN_S = math.radians(25), 45.0
_FLIGHT_S, _SPEED_CYCLES = 480.0, 2  # well within a battery's charge
# Round figures for a flight controller's MEMS sensors and its GPS receiver.
_SENSORS = {
    "impact_pressure": {"noise": "1 Pa"}, "velocity": {"noise": "0.1 m/s"}, "climb_rate": {"noise": "0.1 m/s"},
    "heading": {"noise": "0.5 deg"}, "pitch": {"noise": "0.3 deg"}, "roll": {"noise": "0.3 deg"},
}  # fmt: skip


def is_small(found: Survey) -> bool:
    return found.mass_kg < _HEAVIEST_KG


def field_scale(found: Survey) -> float | None:
    return min(round(defaults.turn_speeds_mps(found)[0] / AIRLINER_APPROACH_MPS, 2), 1.0) if is_small(found) else None


def air_defaults(found: Survey) -> dict[str, Any]:
    """The turn's wind and pitot error, where the paper's are too large. The error is the same share of its pressure."""
    slowest, fastest = defaults.turn_speeds_mps(found)
    if not (is_small(found) or slowest < _SLOW_MPS):
        return {}
    share = ((slowest + fastest) / 2 / PAPER_MEAN_SPEED_MPS) ** 2
    return {"wind": loiter_air(slowest)["wind"], "pitot": {"k": [f"{share * k_pa:.3g} Pa" for k_pa in PAPER_K_PA]}}


def loiter_air(slowest_mps: float) -> dict[str, Any]:
    """The wind and the height for a loiter at that speed."""
    return {
        "wind": {"speed": f"{min(_WIND_SHARE * slowest_mps, PAPER_WIND_MPS):.1f} m/s"},
        "altitude": f"{_HEIGHT_M:g} m",
    }


def in_sight(found: Survey, curve: airdata.ErrorCurve) -> dict[str, dict[str, Any]]:
    """Card keys by maneuver, for a flight that its operator can watch."""
    slowest, fastest = defaults.turn_speeds_mps(found)
    middle, downwind = (slowest + fastest) / 2, fastest + _WIND_SHARE * slowest
    radius_m = downwind**2 / (GRAVITY_MPS2 * math.tan(_DOWNWIND_BANK_RAD))
    rate_deg_s = round(min(math.degrees(middle / radius_m), 360 / _SHORTEST_TURN_S), 1)
    turns = max(round(_FLIGHT_S * rate_deg_s / 360), 3)
    height = {"altitude": f"{_HEIGHT_M:g} m"}
    turn: dict[str, Any] = defaults.swing(found, curve, math.radians(rate_deg_s) * _SPEED_CYCLES / turns) | height
    turn |= {"turn_rate": f"{rate_deg_s} deg/s", "turns": turns, "loiter": True, "sensors": _SENSORS}
    return {
        "turn": turn,
        "legs": {"bank": "15 deg"},
        "cruise": height | {"true_airspeed": f"{middle:.1f} m/s", "duration": "60 s"},
        "sequence": height | {"speed": f"{middle:.1f} m/s"},
    }


def approach_defaults() -> dict[str, str]:
    return {"altitude": "60 m", "thrust_lag": "0.5 s"}
