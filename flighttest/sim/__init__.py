"""Writes JSBSim folders and flies them. Nothing else imports jsbsim."""
