"""The card `turn` beside its paper."""
