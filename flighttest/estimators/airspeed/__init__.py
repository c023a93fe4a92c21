"""Airspeed calibration, with the wind."""

ESTIMATORS: dict[str, tuple[str, ...]] = {
    "calibration": ("calibration:estimate", "calibration", "airspeed error curve and wind, with error bars", "turns"),
    "calibration-pso": (
        "pso:estimate",
        "calibration",
        "airspeed error curve and wind, by the paper's particle swarms",
        "turns",
    ),
    "legs": ("legs:estimate", "legs", "the classic three- and four-leg GPS method", "legs"),
}
