"""The report of `flighttest wind`."""
