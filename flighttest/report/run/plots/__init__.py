"""A test's plots. A module named after a maneuver or a scoring role has `blocks(test, units) -> list[Block]`."""
