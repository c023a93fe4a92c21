"""A test's plots, in a module for each maneuver or scoring role that has any.

Its `case_blocks(case, units)` gives the blocks of one case, and its `blocks(test, units)` those of all cases together.
"""
