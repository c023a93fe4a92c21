"""Flight-test automation on JSBSim. The names in `__all__` are the public interface.

`run` flies a card, which is a TOML file of tests and requirements, and writes its report. `calibrate`, `estimate_wind`
and `estimate_windshear` apply the same estimators to the log of a real flight. The classes are what a user's own
maneuver or estimator takes and returns. docs/architecture.md says how the packages fit together.
"""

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

# Each module is loaded when one of its names is first used, so that importing the package costs nothing.
_NAMES_BY_MODULE = {
    "api.calibrate": ("calibrate",),
    "api.compare": ("compare",),
    "api.design": ("design_maneuver",),
    "api.replay": ("replay",),
    "api.run": ("rebuild_report", "run", "write_scripts"),
    "api.tune": ("tune",),
    "api.wind": ("estimate_wind",),
    "api.windshear": ("estimate_windshear",),
    "control.guidance": ("Commands",),
    "estimators.airspeed.result": ("Calibration",),
    "estimators.lidar.onboard": ("LidarEstimator",),
    "estimators.lidar.result": ("WindAhead",),
    "estimators.wind.result": ("AirspeedHealth", "Alarm", "WindSeries"),
    "estimators.windshear.result": ("WindshearSeries",),
    "language.quantities": ("Angle", "AngularRate", "Duration", "Length", "Speed"),
    "logs.log": ("Log",),
    "logs.reading": ("read_log",),
    "logs.scans": ("Scan",),
    "maneuvers.base": ("Entry", "Maneuver", "Setup"),
    "sim.state": ("truth",),
}

__all__ = [
    "AirspeedHealth", "Alarm", "Angle", "AngularRate", "Calibration", "CannotEstimate", "Commands", "Duration", "Entry",
    "InputError", "Length", "LidarEstimator", "Log", "Maneuver", "Scan", "Setup", "Speed", "WindAhead", "WindSeries",
    "WindshearSeries", "calibrate", "compare", "design_maneuver", "estimate_wind", "estimate_windshear", "read_log",
    "rebuild_report", "replay", "run", "truth", "tune", "write_scripts",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module 'flighttest' has no attribute {name!r}")
