"""Airspeed calibration, with the wind."""

ESTIMATORS: dict[str, tuple[str, str, str]] = {
    "legs": ("legs:estimate", "legs", "the classic three- and four-leg GPS method"),
}
