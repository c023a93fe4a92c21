"""The tests of a reactive wind-shear warning, modelled on TSO-C117."""
