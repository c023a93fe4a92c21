"""Units, frames, geodesy, the atmosphere and air data."""
