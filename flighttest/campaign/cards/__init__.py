"""Reads a card: its tests, their keys, and the users' code that it names."""
