"""Logs as delimited text: the grid, its cells, and what its column names mean."""
