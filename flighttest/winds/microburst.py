"""The Oseguera–Bowles microburst."""

from typing import Any

import numpy as np
from pydantic import Field

from flighttest.language.quantities import Length, Speed
from flighttest.language.schema import Schema
from flighttest.physics.units import FOOT_M
from flighttest.winds.field import Let, WindField


class Microburst(Schema, WindField):
    """The defaults are Mulgund and Stengel's. The ground is at sea level."""

    radius_m: Length = Field(3000 * FOOT_M, gt=0, description="Radius of the downdraft column.")
    outflow_mps: Speed = Field(70 * FOOT_M, ge=0, description="Greatest horizontal wind; 0 for no microburst.")
    outflow_height_m: Length = Field(150 * FOOT_M, gt=0, description="Height of the greatest outflow.")
    north_m: Length = Field(8000 * FOOT_M, description="Distance of the core from the start, along the path.")
    east_m: Length = Field(0.0, description="Distance of the core to the right of the centre line.")

    def components(self, north_m: Any, east_m: Any, altitude_m: Any, let: Let) -> tuple[Any, Any, Any]:
        z_star = self.outflow_height_m / 0.22
        epsilon = z_star / 12.5
        strength = self.outflow_mps / (0.2357 * self.radius_m)  # λ
        x = let("microburst-north-m", north_m - self.north_m)
        y = let("microburst-east-m", east_m - self.east_m)
        z = let("microburst-height-m", np.maximum(altitude_m, 0.0))
        # (r/R)², kept off zero, where the outflow's formula is 0/0.
        s = let("microburst-radius-ratio-squared", np.maximum((x**2 + y**2) / self.radius_m**2, 1e-8))
        column = let("microburst-column", np.exp(-s))
        outer = let("microburst-outer-layer", np.exp(z / -z_star))
        inner = let("microburst-inner-layer", np.exp(z / -epsilon))
        outflow_per_m = let("microburst-outflow-1_sec", strength / 2 * (1 - column) / s * (outer - inner))
        down = strength * column * (z_star * (1 - outer) - epsilon * (1 - inner))
        return outflow_per_m * x, outflow_per_m * y, down
