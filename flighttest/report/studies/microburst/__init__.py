"""The card `microburst` beside its paper."""
