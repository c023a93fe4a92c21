"""Wind along a flight."""

ESTIMATORS: dict[str, tuple[str, str, str]] = {
    "triangle": ("triangle:estimate", "wind", "wind per sample, as ground velocity minus air velocity"),
}
