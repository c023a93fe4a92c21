"""A user's gridded wind as a field: the keys, the route's place in the grid, and whether it fits."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, StrictInt, ValidationInfo, field_validator

from flighttest.errors import BadKey, InputError
from flighttest.language.quantities import Angle, Length
from flighttest.physics.units import Array
from flighttest.winds.field import WindField
from flighttest.winds.grid import GridWind, Placement
from flighttest.winds.netcdf import open_wind
from flighttest.winds.route import Route, RouteField


class GridField(RouteField):
    kind: Literal["grid"] = Field("grid", description="Your own wind, from a NetCDF file.")
    file: str = Field(
        description="The path, from the card, of a wrfout file or of one with u, v and w on x, y and the altitude z."
    )
    variables: tuple[str, str, str] | None = Field(
        None, description="The names of u, v and w. Default: those, or the variables with CF's standard names."
    )
    time_index: StrictInt | None = Field(None, ge=0, description="Which time to use, from 0, if there are several.")
    x_m: Length | None = Field(None, description="Where the route starts. Default: so that it is centred.")
    y_m: Length | None = Field(None, description="Where the route starts. Default: so that it is centred.")
    track_rad: Angle | None = Field(
        None,
        description="The flight's north in the grid: 0 deg is +y, and 90 deg is +x. Default: along the longer side.",
    )

    @field_validator("file")
    @classmethod
    def _existing(cls, file: str, info: ValidationInfo) -> str:
        path = (info.context or {}).get("folder", Path()) / Path(file).expanduser()
        if not path.is_file():
            raise ValueError(f"there is no file {path}. Give its path from the card's folder.")
        return str(path.resolve())

    def build(self, route: Route, seed: int) -> WindField:
        return self._loaded(route)[0]

    def check(self, route: Route, seed: int, points_m: Array) -> None:
        grid, extent_m = self._loaded(route)
        missing = ~np.isfinite(grid.velocity_mps(*points_m.T)).all(axis=1)
        if not missing.any():
            return
        place = np.array(grid.placement.coordinates_m(*points_m[missing.argmax()]))
        where = ", ".join(f"{axis} = {value:,.0f} m" for axis, value in zip("xyz", place, strict=True))
        if ((place >= extent_m[:, 0]) & (place <= extent_m[:, 1])).all():
            cause = f"has a hole (missing or fill values) at {where}, on the route or in its beams. Fill it, or move"
        else:
            spans = ", ".join(
                f"{a} {low:,.0f} to {high:,.0f} m" for a, (low, high) in zip("xyz", extent_m, strict=True)
            )
            cause = f"covers {spans}, and the route or its beams leave it at {where}. "
            cause += "Shorten duration or lidar.range, or move"
        raise BadKey("field.file", f"{self.file}: {cause} the route with altitude, field.x, field.y and field.track.")

    def _loaded(self, route: Route) -> tuple[GridWind, Array]:
        try:
            status = Path(self.file).stat()
            return _load(self, route, (status.st_mtime_ns, status.st_size))
        except (InputError, OSError) as error:
            raise BadKey("field.file", f"{self.file}: {error}") from None

    def placement(self, route: Route, extent_m: Array) -> Placement:
        width_m, depth_m = np.ptp(extent_m[:2], axis=1)
        usual_rad = math.pi / 2 if route.straight and width_m > depth_m else 0.0
        track_rad = usual_rad if self.track_rad is None else self.track_rad
        # The lidar's range is left out, so that the flight does not depend on how it is observed.
        half_m = (route.length_m + 1000.0) / 2 if route.straight else 0.0
        x_m, y_m = extent_m[:2].mean(axis=1) - half_m * np.array([math.sin(track_rad), math.cos(track_rad)])
        start = (float(np.clip(centred, *ends)) for centred, ends in zip((x_m, y_m), extent_m, strict=False))
        x_m, y_m = (usual if given is None else given for usual, given in zip(start, (self.x_m, self.y_m), strict=True))
        return Placement(route, x_m, y_m, track_rad)


@lru_cache(maxsize=2)
def _load(field: GridField, route: Route, version: tuple[int, int]) -> tuple[GridWind, Array]:
    """The grid about the route, and the whole file's extent. `version` keeps a rewritten file out of the cache."""
    with open_wind(Path(field.file), field.variables, field.time_index) as file:
        placement = field.placement(route, file.extent_m)
        return GridWind(file.read(placement.seen_box_m()), placement), file.extent_m
