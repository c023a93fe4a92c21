"""Airspeed calibration, with the wind."""

ESTIMATORS: dict[str, tuple[str, ...]] = {
    "calibration": ("calibration:estimate", "calibration", "airspeed error curve and wind, with error bars", "turns"),
    "calibration-pso": (
        "pso:estimate",
        "calibration",
        "the same by a dead-reckoned track and particle swarms",
        "turns",
    ),
    "legs": ("legs:estimate", "legs", "the classic three- and four-leg GPS method", "legs"),
}
