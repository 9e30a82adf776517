"""netCDF files of many runs that are alike.

Laying a file out takes about as long as 100 blocks of a small scenario, and 15 times as long as filling it.
So an empty file is kept for each layout, and a copy of it is filled.
"""

from __future__ import annotations

import io
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runtime.threads import importing, using_netcdf
from .formats import as_netcdf, storable

if TYPE_CHECKING:
    import xarray as xr

MOST_BYTES = 4_000_000  # for more data, the layout is not what takes the time

Layout = tuple[tuple[Any, ...], ...]  # each variable's name, dimensions, shape, type and attributes


def from_template(data: xr.Dataset) -> bytes:
    """What `as_netcdf` would give for a run's data, as far as a reader can tell."""
    with importing:
        import h5py

    if data.nbytes > MOST_BYTES:
        return as_netcdf(data)
    variables = storable(data).variables
    layout = tuple(
        (name, one.dims, one.shape, one.dtype if one.dtype.kind in "fi" else str, tuple(one.attrs.items()))
        for name, one in variables.items()
    )
    # An empty text is stored in a way of its own.
    blanks = tuple(
        (name, value and "-" if isinstance(value, str) else type(value)(0))
        for name, value in data.attrs.items()
    )
    content = io.BytesIO(_template(layout, tuple(data.coords), blanks, tuple(map(type, data.attrs.values()))))
    with using_netcdf, h5py.File(content, "r+") as file:
        for name, one in variables.items():
            if one.size:
                file[name][...] = one.values if one.dtype.kind in "fi" else one.values.astype(object)
        for name, value in data.attrs.items():
            if value != "":
                file.attrs.modify(name, value)
    return content.getvalue()


@lru_cache(maxsize=32)
def _template(layout: Layout, coordinates: tuple[Any, ...], attributes: Layout, _types: object) -> bytes:
    """The attributes' types are a part of the key, since 0 equals 0.0."""
    with importing:
        import xarray as xr

    blank = {name: (dims, np.zeros(shape, kind), dict(attrs)) for name, dims, shape, kind, attrs in layout}
    return as_netcdf(xr.Dataset(blank, attrs=dict(attributes)).set_coords(coordinates))
