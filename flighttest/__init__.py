"""Flight-test automation on JSBSim. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flighttest.errors import CannotEstimate, InputError

if TYPE_CHECKING:
    from flighttest.api.calibrate import calibrate
    from flighttest.api.compare import compare
    from flighttest.api.design import design_maneuver
    from flighttest.api.replay import replay
    from flighttest.api.run import rebuild_report, run, write_scripts
    from flighttest.api.tune import tune
    from flighttest.api.wind import estimate_wind
    from flighttest.api.windshear import estimate_windshear
    from flighttest.control.guidance import Commands
    from flighttest.estimators.airspeed.result import Calibration
    from flighttest.estimators.lidar.onboard import LidarEstimator
    from flighttest.estimators.lidar.result import WindAhead
    from flighttest.estimators.wind.result import AirspeedHealth, Alarm, WindSeries
    from flighttest.estimators.windshear.result import WindshearSeries
    from flighttest.language.quantities import Angle, AngularRate, Duration, Length, Speed
    from flighttest.logs.log import Log
    from flighttest.logs.reading import read_log
    from flighttest.logs.scans import Scan
    from flighttest.maneuvers.base import Entry, Maneuver, Setup
    from flighttest.sim.state import truth

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "Maneuver": "flighttest.maneuvers.base",
    "Entry": "flighttest.maneuvers.base",
    "Setup": "flighttest.maneuvers.base",
    "Commands": "flighttest.control.guidance",
    "truth": "flighttest.sim.state",
    "Length": "flighttest.language.quantities",
    "Speed": "flighttest.language.quantities",
    "Angle": "flighttest.language.quantities",
    "AngularRate": "flighttest.language.quantities",
    "Duration": "flighttest.language.quantities",
    "estimate_windshear": "flighttest.api.windshear",
    "estimate_wind": "flighttest.api.wind",
    "AirspeedHealth": "flighttest.estimators.wind.result",
    "Alarm": "flighttest.estimators.wind.result",
    "WindSeries": "flighttest.estimators.wind.result",
    "Calibration": "flighttest.estimators.airspeed.result",
    "Log": "flighttest.logs.log",
    "WindshearSeries": "flighttest.estimators.windshear.result",
    "Scan": "flighttest.logs.scans",
    "WindAhead": "flighttest.estimators.lidar.result",
    "LidarEstimator": "flighttest.estimators.lidar.onboard",
    "calibrate": "flighttest.api.calibrate",
    "compare": "flighttest.api.compare",
    "design_maneuver": "flighttest.api.design",
    "read_log": "flighttest.logs.reading",
    "replay": "flighttest.api.replay",
    "run": "flighttest.api.run",
    "write_scripts": "flighttest.api.run",
    "rebuild_report": "flighttest.api.run",
    "tune": "flighttest.api.tune",
}

__all__ = [
    "AirspeedHealth",
    "Alarm",
    "Angle",
    "AngularRate",
    "Calibration",
    "CannotEstimate",
    "Commands",
    "Duration",
    "Entry",
    "InputError",
    "Length",
    "LidarEstimator",
    "Log",
    "Maneuver",
    "Scan",
    "Setup",
    "Speed",
    "WindAhead",
    "WindSeries",
    "WindshearSeries",
    "calibrate",
    "compare",
    "design_maneuver",
    "estimate_wind",
    "estimate_windshear",
    "read_log",
    "rebuild_report",
    "replay",
    "run",
    "truth",
    "tune",
    "write_scripts",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flighttest' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
