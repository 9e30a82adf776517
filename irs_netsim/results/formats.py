"""Results on disk: netCDF-4, MAT and npz, which hold everything, and CSV, for spreadsheets."""

from __future__ import annotations

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..files.arrays import OWN_MARK, check_fits_memory, format_of, open_hdf, reading, stored_arrays
from ..files.writing import PathLike, check_writable, expanded, replacing, spreadsheet_text, write_bytes
from ..runtime.threads import importing, using_netcdf
from . import exchange
from .summary import block_of_slots

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
ENDINGS = ".nc or .csv, or .mat or .npz"
_WORTH_COMPRESSING = 1000  # numbers; for fewer, the chunk index outweighs the gain
_REAL, _IMAGINARY = "_real", "_imag"


def write_netcdf(data: xr.Dataset, path: PathLike) -> None:
    check_writable(expanded(path))
    write_bytes(as_netcdf(data), path)


def storable(data: xr.Dataset) -> xr.Dataset:
    """netCDF has no complex type, so such a variable becomes NAME_real and NAME_imag."""
    stored = data
    for name, variable in data.variables.items():
        if np.iscomplexobj(variable):
            parts = {f"{name}{_REAL}": variable.real, f"{name}{_IMAGINARY}": variable.imag}
            stored = stored.drop_vars([name]).assign(parts)
        elif variable.dtype == object and name in data.data_vars:  # text, for an older xarray beside pandas 3
            stored = stored.assign({name: variable.astype(str)})
    return stored


def as_netcdf(data: xr.Dataset, compressed: bool = True) -> bytes:
    """A file's content, made in memory, since HDF5 crashes the process when a disk fills under it."""
    with importing:
        from xarray.backends import H5NetCDFStore

    stored, content = storable(data).copy(), io.BytesIO()
    numbers = [
        name
        for name, variable in stored.variables.items()
        if compressed and variable.dtype.kind in "fi" and variable.size > _WORTH_COMPRESSING
    ]
    encoding = {name: {"zlib": True, "complevel": 1} for name in numbers}
    # Beside a Dask client, `to_netcdf` asks the scheduler for a lock, which fails for a file in memory.
    with using_netcdf, H5NetCDFStore.open(content, mode="w", lock=False) as store:
        stored.dump_to_store(store, encoding=encoding)
    return content.getvalue()


def read(path: PathLike) -> xr.Dataset:
    """Read a result in any format that holds all of it. Its content decides, not its suffix."""
    file = expanded(path)
    if not file.is_file():
        raise InputError(f"cannot read {file}: there is no such file")
    reader = {"npz": exchange.read_npz, "mat": exchange.read_mat, "hdf": _read_netcdf}[format_of(file)]
    if OWN_MARK not in stored_arrays(file):
        raise InputError(f"cannot read {file}: it is not an irs_netsim result")
    with reading(file):  # the mark comes first, since a newer format may be laid out in any way
        version = netcdf_mark(file, OWN_MARK) if reader is _read_netcdf else _array_mark(file)
    if version is None:
        raise InputError(f"cannot read {file}: it is not an irs_netsim result")
    check_not_newer(version, FORMAT, file)
    check_fits_memory(file)
    with reading(file):
        return reader(file)


def check_not_newer(version: int, known: int, path: Path) -> None:
    if version > known:
        raise InputError(
            f"cannot read {path}: its format {version} is newer than {known}; upgrade irs_netsim"
        )


def netcdf_mark(file: Path, name: str) -> int | None:
    """The whole number in an attribute of the file, if it has one."""
    with open_hdf(file) as opened:
        return _whole(opened.attrs.get(name))


def _array_mark(file: Path) -> int | None:
    mark = stored_arrays(file)[OWN_MARK]
    return _whole(mark.read()) if mark.shape in ((), (1, 1)) else None


def _whole(value: object) -> int | None:
    array = np.asarray(value)
    return int(array.item()) if array.size == 1 and array.dtype.kind in "iu" else None


def _read_netcdf(file: Path) -> xr.Dataset:
    with importing:
        import xarray as xr

    with using_netcdf:
        data = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False, phony_dims="sort")
    for name in [str(name).removesuffix(_REAL) for name in data.data_vars if str(name).endswith(_REAL)]:
        real, imaginary = data[name + _REAL], data[name + _IMAGINARY]
        data[name] = real.copy(data=real.values + 1j * imaginary.values)
        data = data.drop_vars([name + _REAL, name + _IMAGINARY])
    return data.drop_encoding()


def write_csv(data: xr.Dataset, path: PathLike) -> None:
    """One row for each slot and user, with its block's and cell's values. A NaN is an empty cell."""
    block = block_of_slots(data)
    slots, users = data.sizes["slot"], data.sizes["user"]
    serving = data["serving_cell"].values[block]
    absent = np.isnan(serving)
    cell = np.where(absent, 0, serving).astype(int)
    cell_names = np.array([spreadsheet_text(name) for name in data["cell"].values], dtype=str)
    columns = {
        "slot": data["slot"].values[:, None],
        "time [s]": data["time"].values[:, None].round(12),
        "block": data["block"].values[block, None],
        "user": np.array([spreadsheet_text(name) for name in data["user"].values], dtype=str),
        "cell": np.where(absent, "", cell_names[cell]),
    }
    for name, variable in data.data_vars.items():
        header = (
            str(name)
            if variable.attrs.get("units", "1") in ("", "1")
            else f"{name} [{variable.attrs['units']}]"
        )
        if variable.dims == ("slot", "user"):
            columns[header] = variable.values
        elif name == "slot_count" and variable.values.max() > 1:
            columns[header] = variable.values[:, None]
        elif variable.dims == ("block", "user") and name != "serving_cell":
            columns[header] = variable.values[block]
        elif variable.dims == ("block", "cell"):
            values = variable.values[block[:, None], cell]
            columns[header] = np.where(absent, "" if values.dtype.kind in "OTU" else np.nan, values)
    tables = [np.broadcast_to(column, (slots, users)) for column in columns.values()]
    # Excel reads UTF-8 only after a byte-order mark; other readers are spared it where it is not needed.
    is_ascii = all(name.isascii() for name in (*data["user"].values, *data["cell"].values))
    with (
        replacing(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(columns)
        for first in range(0, slots, 1000):
            rows = zip(*(table[first : first + 1000].ravel().tolist() for table in tables), strict=True)
            writer.writerows([value if value == value else "" for value in row] for row in rows)


WRITERS = {".nc": write_netcdf, ".mat": exchange.write_mat, ".npz": exchange.write_npz, ".csv": write_csv}
