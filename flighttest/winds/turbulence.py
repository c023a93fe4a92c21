"""JSBSim's MIL-F-8785C turbulence: its settings, and the intensity and scale that they give."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from flighttest.language.quantities import Speed
from flighttest.language.schema import Schema
from flighttest.physics.units import FOOT_M, KNOT_MPS, Array

LEVELS = {"none": 0, "light": 3, "moderate": 4, "severe": 6}
# By severity. 15, 30 and 45 kt are the standard's; the others fill in between and beyond.
_USUAL_WIND_AT_20FT_KT = (0.0, 5.0, 10.0, 15.0, 30.0, 37.5, 45.0, 60.0)
_TABLE_ALTITUDE_FT = (500, 1750, 3750, 7500, 15000, 25000, 35000, 45000, 55000, 65000, 75000, 80000)
_TABLE_SIGMA_FPS = {
    1: (3.2, 2.2, 1.5, 0, 0, 0, 0, 0, 0, 0, 0, 0),
    2: (4.2, 3.6, 3.3, 1.6, 0, 0, 0, 0, 0, 0, 0, 0),
    3: (6.6, 6.9, 7.4, 6.7, 4.6, 2.7, 0.4, 0, 0, 0, 0, 0),
    4: (8.6, 9.6, 10.6, 10.1, 8.0, 6.6, 5.0, 4.2, 2.7, 0, 0, 0),
    5: (11.8, 13.0, 16.0, 15.1, 11.6, 9.7, 8.1, 8.2, 7.9, 4.9, 3.2, 2.1),
    6: (15.6, 17.6, 23.0, 23.6, 22.1, 20.0, 16.0, 15.1, 12.1, 7.9, 6.2, 5.1),
    7: (18.7, 21.5, 28.4, 30.2, 30.7, 31.0, 25.2, 23.1, 17.5, 10.7, 8.4, 7.2),
}


class Turbulence(Schema):
    severity: int = Field(
        0, ge=0, le=7, description="JSBSim's severity, 0 to 7, or none, light (3), moderate (4) or severe (6)."
    )
    wind_at_20ft_mps: Speed | None = Field(
        None,
        ge=0,
        le=60,
        description="Sets the intensity below 1,000 ft. Default: the usual one for the severity.",
    )
    model: Literal["milspec", "tustin"] = Field("milspec", description="How JSBSim discretises the filters.")

    @field_validator("severity", mode="before")
    @classmethod
    def _level_by_name(cls, value: Any) -> Any:
        if isinstance(value, str) and not value.isdigit():
            if value.strip().lower() not in LEVELS:
                raise ValueError(f"must be 0 to 7 or one of {', '.join(LEVELS)}, but is {value!r}.")
            return LEVELS[value.strip().lower()]
        return value

    @property
    def surface_wind_mps(self) -> float:
        given = self.wind_at_20ft_mps
        return _USUAL_WIND_AT_20FT_KT[self.severity] * KNOT_MPS if given is None else given

    def sigma_mps(self, altitude_m: ArrayLike) -> tuple[Array, Array]:
        """The horizontal and the vertical intensity."""
        height_ft = _height_ft(altitude_m)
        if self.severity == 0:
            return np.zeros_like(height_ft), np.zeros_like(height_ft)
        high = np.interp(height_ft, _TABLE_ALTITUDE_FT, _TABLE_SIGMA_FPS[self.severity]) * FOOT_M
        blend = np.clip(height_ft / 1000 - 1, 0, 1)
        vertical = (1 - blend) * 0.1 * self.surface_wind_mps + blend * high
        return vertical / _anisotropy(height_ft) ** 0.4, vertical

    def settings(self, seed: int) -> dict[str, float]:
        """The JSBSim properties that switch it on. Set them once time runs: the start-up resets or breaks them."""
        return {
            # The gusts' axes follow the direction of JSBSim's own steady wind; this pins it to north.
            "atmosphere/wind-north-fps": 1e-9,
            "atmosphere/wind-east-fps": 0,
            "atmosphere/turb-type": 3 if self.model == "milspec" else 4,
            "atmosphere/randomseed": seed,
            "atmosphere/turbulence/milspec/windspeed_at_20ft_AGL-fps": self.surface_wind_mps / FOOT_M,
            "atmosphere/turbulence/milspec/severity": self.severity,
        }

    def warning(self, altitude_m: float) -> str | None:
        """Says so when turbulence was asked for and there will be none."""
        if self.severity == 0 and self.wind_at_20ft_mps:
            return "turbulence.severity 0 gives no turbulence, whatever turbulence.wind_at_20ft is."
        if self.severity == 0 or self.sigma_mps(altitude_m)[1] > 0:
            return None
        low = altitude_m <= 1000 * FOOT_M
        remedy = "turbulence.wind_at_20ft sets it below 1,000 ft" if low else "raise it or fly lower"
        return f"turbulence.severity {self.severity} gives no turbulence at {altitude_m / FOOT_M:,.0f} ft: {remedy}."


def scale_length_m(altitude_m: ArrayLike) -> tuple[Array, Array]:
    """The horizontal and the vertical Dryden scale length."""
    height_ft = _height_ft(altitude_m)
    vertical = np.interp(height_ft, (0, 1000, 2000), (0, 1000, 1750)) * FOOT_M
    return vertical / _anisotropy(height_ft) ** 1.2, vertical


def _height_ft(altitude_m: ArrayLike) -> Array:
    return np.maximum(np.asarray(altitude_m, dtype=float) / FOOT_M, 10.0)


def _anisotropy(height_ft: Array) -> Array:
    """Near the ground the horizontal gusts are stronger and longer; from 1,000 ft up this is 1."""
    return 0.177 + 0.000823 * np.minimum(height_ft, 1000)
