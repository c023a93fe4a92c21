"""The report of `flighttest tune`."""
