"""The report of `flighttest calibrate`."""
