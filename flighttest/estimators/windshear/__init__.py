"""Wind and the F-factor on an approach."""

ESTIMATORS: dict[str, tuple[str, str, str]] = {}
