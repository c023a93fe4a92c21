"""Reads u, v and w from a NetCDF file, as weather and large-eddy models write them."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flighttest.errors import InputError
from flighttest.language.quantities import to_si
from flighttest.physics.units import Array
from flighttest.winds.grid import Component, covering
from flighttest.winds.packing import unpacked
from flighttest.winds.wrf import WrfFile, is_wrf

_STANDARD_NAMES = {
    "u": ("eastward_wind", "x_wind", "grid_eastward_wind"),
    "v": ("northward_wind", "y_wind", "grid_northward_wind"),
    "w": ("upward_air_velocity", "downward_air_velocity"),
}
_AXIS_STANDARD_NAMES = {
    "projection_x_coordinate": "x", "projection_y_coordinate": "y", "altitude": "z", "height": "z",
    "height_above_mean_sea_level": "z",
}  # fmt: skip
_AXIS_NAMES = {
    "x": r"x([uvwhftm]|_\w+)?|east(ing)?|west_east\w*|lon(gitude)?",
    "y": r"y([uvwhftm]|_\w+)?|north(ing)?|south_north\w*|lat(itude)?",
    "z": r"z([uvwhftm]|[uw]?_\w+)?|alt(itude)?|height|lev(el)?|bottom_top\w*",
}
_FASTEST_MPS = 200.0  # more is a fill value that the file did not declare
_SCIPY_FORMATS = (b"CDF\x01", b"CDF\x02")
_MOST_VALUES = 60_000_000


@dataclass(frozen=True)
class _Variable:
    """A component, not yet read. `axes_m` are x, y and z, rising; `dimensions` are their names in the file."""

    data: Any
    dimensions: tuple[str, ...]
    axes_m: tuple[Array, ...]
    to_mps: float

    def read(self, box_m: Array) -> Component:
        cuts = [covering(axis, *ends) for axis, ends in zip(self.axes_m, box_m, strict=True)]
        part = self.data.isel(dict(zip(self.dimensions, cuts, strict=True)))
        if part.size > _MOST_VALUES:
            raise InputError(f"has {part.size:,} values about the route, too many. Thin the grid or shorten the route.")
        values = unpacked(part).transpose([part.dims.index(name) for name in self.dimensions])
        values = np.where(np.abs(values * self.to_mps) < _FASTEST_MPS, values * self.to_mps, np.nan)
        # To 1 mm/s, which keeps JSBSim's tables short.
        return Component(tuple(axis[cut] for axis, cut in zip(self.axes_m, cuts, strict=True)), values.round(3))


class WindFile:
    def __init__(self, dataset: Any, names: tuple[str, ...] | None, time_index: int | None) -> None:
        found = names or tuple(_find(dataset, component) for component in "uvw")
        self._variables = [_variable(dataset, name, time_index) for name in found]

    @property
    def extent_m(self) -> Array:
        """The lowest and highest x, y and z at which all three components are given, shape (3, 2)."""
        ends = np.array([[(axis[0], axis[-1]) for axis in variable.axes_m] for variable in self._variables])
        return np.column_stack([ends[..., 0].max(axis=0), ends[..., 1].min(axis=0)])

    def read(self, box_m: Array) -> tuple[Component, ...]:
        """Only this box is read, so the file can be larger than memory."""
        return tuple(variable.read(box_m) for variable in self._variables)


@contextmanager
def open_wind(path: Path, names: tuple[str, ...] | None, time_index: int | None) -> Iterator[WindFile | WrfFile]:
    """Raises InputError with a sentence that follows the file's name."""
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError:
        raise InputError("needs xarray and netCDF4 to be read. Install flighttest[netcdf].") from None
    try:
        with xarray.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False, mask_and_scale=False
        ) as dataset:
            _check_complete(path, dataset)
            yield WrfFile(dataset, time_index) if is_wrf(dataset) else WindFile(dataset, names, time_index)
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read as NetCDF ({cause}). Check that it is whole, and not compressed.") from None


def _check_complete(path: Path, dataset: Any) -> None:
    """The library reads the missing end of a classic file as zeros, which would pass for calm air."""
    with path.open("rb") as file:
        magic = file.read(4)
    needed = sum(v.size * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize for v in dataset.variables.values())
    if (magic[:3] == b"CDF" and path.stat().st_size < needed) or (magic in _SCIPY_FORMATS and not _maps(path)):
        raise InputError("is cut short: it is smaller than its variables. Copy it again.")


def _maps(path: Path) -> bool:
    """SciPy maps each variable onto the file without reading it, and so misses not even a last byte."""
    from scipy.io import netcdf_file

    try:
        with warnings.catch_warnings(action="ignore"):
            netcdf_file(path, mmap=True).close()
    except ValueError:
        return False
    return True


def _find(dataset: Any, component: str) -> str:
    variables = dataset.data_vars
    by_name = [name for name in variables if str(name).lower() == component]
    by_meaning = [n for n, v in variables.items() if v.attrs.get("standard_name") in _STANDARD_NAMES[component]]
    if len(found := by_name or by_meaning) != 1:
        has = ", ".join(map(str, variables)) or "none"
        raise InputError(f"has no single variable for {component}; it has {has}. Name all three in field.variables.")
    return found[0]


def _variable(dataset: Any, name: str, time_index: int | None) -> _Variable:
    if name not in dataset.data_vars:
        raise InputError(f"has no variable '{name}'; it has {', '.join(map(str, dataset.data_vars))}.")
    data = dataset[name]
    by_axis = {axis: [d for d in data.dims if _axis_of(data[d]) == axis] for axis in "xyz"}
    if any(len(dimensions) != 1 for dimensions in by_axis.values()):
        raise InputError(
            f"{name} has the dimensions ({', '.join(map(str, data.dims))}), and needs one each for x, y and z. "
            'Name them so, or give each coordinate an attribute axis = "X", "Y" or "Z".'
        )
    dimensions = tuple(by_axis[axis][0] for axis in "xyz")
    data = _at_one_time(data, [d for d in data.dims if d not in dimensions], time_index)
    axes = []
    for dimension in dimensions:
        axis_m = _axis_m(data, dimension)
        if axis_m[0] > axis_m[-1]:
            data, axis_m = data.isel({dimension: slice(None, None, -1)}), axis_m[::-1]
        axes.append(axis_m)
    down = data.attrs.get("standard_name") == "downward_air_velocity" or _points_down(data)
    return _Variable(data, dimensions, tuple(axes), _scale(data, "m/s") * (-1 if down else 1))


def _at_one_time(data: Any, others: list[str], time_index: int | None) -> Any:
    many = [dimension for dimension in others if data.sizes[dimension] != 1]
    if len(many) > 1:
        raise InputError(f"{data.name} varies with {' and '.join(many)} too. Keep one value of all but the time.")
    count = data.sizes[many[0]] if many else 1
    if many and time_index is None:
        raise InputError(f"{data.name} has {count} values of {many[0]}. Choose one with field.time_index, from 0.")
    if (time_index or 0) >= count:
        raise InputError(f"{data.name} has {count} times, so field.time_index must be below {count}.")
    return data.isel({dimension: time_index if dimension in many else 0 for dimension in others})


def _axis_of(coordinate: Any) -> str | None:
    if (marked := str(coordinate.attrs.get("axis", "")).strip().lower()) in _AXIS_NAMES:
        return marked
    by_name = (axis for axis, names in _AXIS_NAMES.items() if re.fullmatch(names, str(coordinate.name).lower()))
    return _AXIS_STANDARD_NAMES.get(str(coordinate.attrs.get("standard_name"))) or next(by_name, None)


def _axis_m(data: Any, dimension: str) -> Array:
    if dimension not in data.coords:
        raise InputError(f"the dimension {dimension} has no coordinates. Add a variable {dimension}, in metres.")
    coordinate = data[dimension]
    axis_m = unpacked(coordinate) * _scale(coordinate, "m") * (-1 if _points_down(coordinate) else 1)
    steps = np.diff(axis_m)
    if len(axis_m) < 2 or not np.isfinite(axis_m).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"{dimension} needs two values or more, all rising or all falling, and none missing.")
    return axis_m


def _points_down(variable: Any) -> bool:
    return str(variable.attrs.get("positive", "")).strip().lower() == "down"


def _scale(variable: Any, si_unit: str) -> float:
    written = str(variable.attrs.get("units", "")).strip()
    if not written:
        raise InputError(f'{variable.name} has no units. Give it an attribute such as units = "{si_unit}".')
    # CF writes m/s as "m s-1", and other writers as "m s**-1", "m.s^-1" or "ms-1".
    unit = re.sub(r"[\s.*]*(s|sec|second|h|hr|hour|min)\s*(\*\*|\^)?\s*[({]?(-1|⁻¹)[)}]?$", r"/\1", written.lower())
    try:
        return to_si(f"1 {unit}", si_unit, f"1 {si_unit}")
    except ValueError:
        remedy = "Put the wind on a grid in metres first." if si_unit == "m" else "Give the wind as a speed."
        raise InputError(f'{variable.name} is in "{written}", which does not convert to {si_unit}. {remedy}') from None
