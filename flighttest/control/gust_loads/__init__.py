"""Gust load alleviation by the elevator: a linear model, an optimal law on it, and a forecast of the wind ahead."""
