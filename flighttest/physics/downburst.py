"""The proportions of Oseguera and Bowles's microburst (1988), which the wind field and the lidar's fit share."""

PEAK_HEIGHT_SHARE = 0.22  # the height of the greatest outflow over z*, the depth of the whole outflow
DEPTH_RATIO = 12.5  # z* over ε, the depth of the boundary layer
PEAK_OUTFLOW_SHARE = 0.2357  # the greatest outflow over λR, where λ is the strength and R the downdraft's radius
