"""Makes an aircraft's profile from its JSBSim model alone, and proves it in flight."""
