"""The card `wind` beside its paper."""
