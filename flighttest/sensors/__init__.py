"""Instruments that turn a flight's truth into a measured log."""
