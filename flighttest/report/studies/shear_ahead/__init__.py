"""What the card `shear-ahead` shows of the forward-looking warning."""
