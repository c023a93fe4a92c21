"""The report of `flighttest design`, and the pilot's card."""
