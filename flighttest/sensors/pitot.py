"""The pitot-static system's installation error."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from flighttest.language.quantities import Pressure, Speed
from flighttest.language.schema import Schema
from flighttest.physics import airdata


class Pitot(Schema):
    k_pa: tuple[Pressure, Pressure, Pressure] = Field(
        (0.0, 0.0, 0.0),
        description="The pressure error's coefficients K1, K2 and K3. K1 is the error at rest, and K3 that at vne.",
    )
    vne_mps: Speed = Field(gt=0, description="The speed at which the error is K3. Default: the profile's.")
    error_source: Literal["pitot", "static"] = Field("pitot", description="Which port has the error.")

    @property
    def curve(self) -> airdata.ErrorCurve:
        return airdata.ErrorCurve(self.k_pa, self.vne_mps)

    def true_speed_mps(self, indicated_mps: float, altitude_m: float) -> float:
        """On a standard day."""
        return float(airdata.true_from_calibrated_mps(self.curve.calibrated_mps(indicated_mps), altitude_m))

    def pressures_pa(self, impact_pa: Any, static_pa: Any) -> tuple[Any, Any]:
        """The impact and static pressure that reach the instruments."""
        error_pa = self.curve.error_pa(impact_pa)
        return impact_pa + error_pa, static_pa - error_pa if self.error_source == "static" else static_pa


def impact_at_probe_pa(mach: Any, beta_rad: Any, static_pa: Any) -> Any:
    """The probe misses the sideways part of the airspeed. Angle of attack is in the error curve already."""
    return airdata.impact_pressure_pa(mach * np.cos(beta_rad), static_pa)
