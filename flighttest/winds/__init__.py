"""Wind fields in space, and JSBSim's turbulence in time."""
