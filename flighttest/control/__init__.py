"""Aircraft profiles and the control loops that fly them."""
