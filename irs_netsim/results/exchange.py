"""Results as MAT and npz, for programs that do not read netCDF.

Each variable and coordinate is an array with the result's own axes. The text `about` is JSON with
the attributes, and each array's dimensions, shape and units.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.arrays import OWN_MARK
from ..files.writing import PathLike, replacing
from ..runtime.threads import importing

if TYPE_CHECKING:
    import xarray as xr

ABOUT = "about"
LARGEST_IN_MAT = 2**31 - 2**10  # bytes in one variable of version 5


def write_npz(data: xr.Dataset, path: PathLike) -> None:
    """Uncompressed, so that a long trace can be read in pieces."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **_arrays(data))


def write_mat(data: xr.Dataset, path: PathLike) -> None:
    """Version 5. Vectors are columns, and names are cell arrays."""
    with importing:
        from scipy.io import savemat

    arrays = _arrays(data)
    for name, values in arrays.items():
        if values.nbytes > LARGEST_IN_MAT:
            raise InputError(f"cannot write {path}: {name} is above a MAT file's 2 GiB; save as .nc or .npz")
        if values.dtype.kind == "U" and values.ndim:
            arrays[name] = values.astype(object)  # a char matrix would pad the names with spaces
    with replacing(path) as temporary, temporary.open("wb") as file:
        savemat(file, arrays, oned_as="column")


def _arrays(data: xr.Dataset) -> dict[str, Any]:
    arrays, described = {}, {}
    for name, variable in data.variables.items():
        values = variable.values
        arrays[str(name)] = values.astype(str) if values.dtype.kind in "OT" else values
        described[str(name)] = {
            "dimensions": variable.dims,
            "shape": variable.shape,
            "type": "str" if values.dtype.kind in "OTU" else values.dtype.name,
            "coordinate": name in data.coords,
            "attributes": variable.attrs,
        }
    about = json.dumps({"attributes": data.attrs, "arrays": described}, default=lambda value: value.tolist())
    return arrays | {ABOUT: np.array(about), OWN_MARK: np.array(data.attrs[OWN_MARK])}


def read_npz(path: Path) -> xr.Dataset:
    with np.load(path, allow_pickle=False) as stored:
        return _dataset(stored)


def read_mat(path: Path) -> xr.Dataset:
    with importing:
        from scipy.io import loadmat

    return _dataset(loadmat(str(path), appendmat=False))


def _dataset(stored: Mapping[str, NDArray[Any]]) -> xr.Dataset:
    with importing:
        import xarray as xr

    about = json.loads(stored[ABOUT].item())
    variables: dict[bool, dict[str, Any]] = {False: {}, True: {}}
    for name, array in about["arrays"].items():
        values = stored[name]
        if values.dtype == object:
            values = np.array(["".join(cell) for cell in values.flat], dtype=str)
        values = values.astype(array["type"], order="C", copy=False).reshape(array["shape"])
        variables[array["coordinate"]][name] = (array["dimensions"], values, array["attributes"])
    return xr.Dataset(variables[False], variables[True], about["attributes"])
