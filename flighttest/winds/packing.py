"""The numbers of a NetCDF variable as its conventions mean them."""

from typing import Any

import numpy as np

from flighttest.physics.units import Array


def unpacked(variable: Any) -> Array:
    """Of an undecoded xarray variable. NaN where it has a fill value, or was never written, or is out of its range."""
    from netCDF4 import default_fillvals

    raw, given = variable.to_numpy(), variable.attrs
    # A cell that nobody wrote holds the library's own fill value, which unpacks to a plausible wind.
    fills = [given.get("_FillValue", default_fillvals.get(raw.dtype.str[1:], ())), given.get("missing_value", ())]
    holes = np.any([np.isin(raw, np.asarray(fill).astype(raw.dtype)) for fill in fills], axis=0)
    ends = [np.ravel(given.get(name, given.get("valid_range", [])))[part] for name, part in _ENDS.items()]
    if str(given.get("_Unsigned", "")).lower() == "true" and raw.dtype.kind == "i":
        raw, ends = raw.view(f"u{raw.itemsize}"), [end.astype(f"u{raw.itemsize}") for end in ends]
    values = raw.astype(float) * float(given.get("scale_factor", 1.0)) + float(given.get("add_offset", 0.0))
    for end, beyond in zip(ends, (np.less, np.greater), strict=True):
        if end.size:  # in the packed type by the convention, but some writers give it unpacked
            holes |= beyond(values if end.dtype.kind == "f" and raw.dtype.kind != "f" else raw, end)
    return np.where(holes, np.nan, values)


_ENDS = {"valid_min": slice(0, 1), "valid_max": slice(-1, None)}
