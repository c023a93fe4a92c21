"""A test put together from its parts: aircraft, maneuver, air, sensors and controller."""
