"""Conversion factors to SI, all exact by definition, and the array type."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FOOT_M = 0.3048
KNOT_MPS = 1852.0 / 3600.0
MPH_MPS = 0.44704
POUND_KG = 0.45359237
GRAVITY_MPS2 = 9.80665
POUND_FORCE_N = POUND_KG * GRAVITY_MPS2
SLUG_KG = POUND_FORCE_N / FOOT_M
PSF_PA = POUND_FORCE_N / FOOT_M**2
RANKINE_K = 5.0 / 9.0
