"""Wind ahead of the aircraft, from twin lidars."""

ESTIMATORS: dict[str, tuple[str, str, str]] = {}
