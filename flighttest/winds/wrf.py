"""Reads a wrfout file as WRF writes it: staggered, with no coordinates, and on levels that follow the terrain.

x and y are metres from the south-west corner of the domain. A level's height is its geopotential, PH + PHB, over g.
"""

from typing import Any

import numpy as np

from flighttest.errors import InputError
from flighttest.physics.units import Array
from flighttest.winds.grid import Component, covering
from flighttest.winds.packing import unpacked

_GRAVITY_MPS2 = 9.81  # WRF's own
_STEP_M = 20.0  # at most, between the flat levels that the wind is put on
_DIMENSIONS = ("west_east", "south_north", "bottom_top")


def is_wrf(dataset: Any) -> bool:
    return "west_east_stag" in dataset.dims and "west_east" not in dataset.coords


class WrfFile:
    def __init__(self, dataset: Any, time_index: int | None) -> None:
        lacking = [name for name in ("U", "V", "W", "PH", "PHB") if name not in dataset.data_vars]
        if lacking := lacking + [name for name in ("DX", "DY") if name not in dataset.attrs]:
            raise InputError(
                f"is WRF's, but lacks {', '.join(lacking)}. Give the wrfout file, or a part that has them."
            )
        count = dataset.sizes.get("Time", 1)
        if (time_index is None and count > 1) or (time_index or 0) >= count:
            raise InputError(f"has {count} times. Choose one with field.time_index, from 0 to {count - 1}.")
        self._dataset = dataset.isel(Time=time_index or 0) if "Time" in dataset.dims else dataset
        spacings = (float(dataset.attrs[name]) for name in ("DX", "DY"))
        self._axes_m = [
            (np.arange(dataset.sizes[d]) + 0.5) * step for d, step in zip(_DIMENSIONS, spacings, strict=False)
        ]

    @property
    def extent_m(self) -> Array:
        """Of the cells' middles, shape (3, 2). Under high ground there are holes."""
        lowest, highest = (self._heights_m({"bottom_top_stag": ends}).mean(axis=2) for ends in ([0, 1], [-2, -1]))
        return np.array([*(axis[[0, -1]] for axis in self._axes_m), (np.nanmin(lowest), np.nanmax(highest))])

    def read(self, box_m: Array) -> tuple[Component, ...]:
        cuts = dict(zip(_DIMENSIONS, map(covering, self._axes_m, *box_m[:2].T), strict=False))
        faces = {f"{name}_stag": slice(cut.start, cut.stop + 1) for name, cut in cuts.items()}
        heights_m = _between(self._heights_m(cuts), 2)
        low, high = np.clip(box_m[2], np.nanmin(heights_m), np.nanmax(heights_m)) + np.array([0.0, 1e-3])
        levels_m = np.linspace(low, high, int((high - low) / _STEP_M) + 2)
        axes_m = (*(axis[cut] for axis, cut in zip(self._axes_m, cuts.values(), strict=True)), levels_m)
        components = []
        for axis, name in enumerate("UVW"):
            values = _between(self._part(name, cuts | faces), axis)
            columns = zip(heights_m.reshape(-1, values.shape[2]), values.reshape(-1, values.shape[2]), strict=True)
            flat = np.array([np.interp(levels_m, *column, left=np.nan, right=np.nan) for column in columns])
            components.append(Component(axes_m, flat.reshape(*values.shape[:2], -1).round(3)))
        return tuple(components)

    def _heights_m(self, cuts: dict[str, Any]) -> Array:
        return (self._part("PH", cuts) + self._part("PHB", cuts)) / _GRAVITY_MPS2

    def _part(self, name: str, cuts: dict[str, Any]) -> Array:
        """With the axes x, y and z."""
        part = self._dataset[name].isel(cuts, missing_dims="ignore")
        order = [next(d for d in part.dims if d.startswith(dimension)) for dimension in _DIMENSIONS]
        return unpacked(part.transpose(*order))


def _between(values: Array, axis: int) -> Array:
    """From the faces of the cells to their middles."""
    return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
