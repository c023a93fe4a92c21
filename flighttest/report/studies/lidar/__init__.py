"""The card `lidar` beside its paper."""
