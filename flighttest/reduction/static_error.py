"""A calibration curve in the form that is usual for an error of the static source."""

import numpy as np
import pandas as pd

from flighttest.physics import airdata, atmosphere
from flighttest.reduction.calibration import CURVE_COLUMNS


def static_error_table(curve: pd.DataFrame, static_pa: float) -> pd.DataFrame:
    """The curve as an error of the static source, (Ps - Pa)/Ps, at this measured static pressure."""
    indicated, calibrated, sigma = curve[CURVE_COLUMNS].to_numpy().T
    measured_pa, true_pa = airdata.impact_from_calibrated_pa(indicated), airdata.impact_from_calibrated_pa(calibrated)
    pa_per_mps = (airdata.impact_from_calibrated_pa(calibrated + 0.01) - true_pa) / 0.01
    error = (true_pa - measured_pa) / static_pa
    heights = atmosphere.pressure_altitude_m(static_pa * np.array([np.ones_like(error), 1 - error]))
    table = pd.DataFrame(
        {
            "indicated_mps": indicated,
            "mach": airdata.mach_number(measured_pa, static_pa),
            "static_error": error,
            "sigma": sigma * pa_per_mps / static_pa,
            "altimeter_error_m": heights[0] - heights[1],
        }
    )
    table.attrs["static_pressure_pa"] = static_pa
    return table
