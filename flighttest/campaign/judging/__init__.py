"""Judges a run against its requirements and against a baseline."""
