"""Named arrays of numbers in MAT v5, MAT v7.3, HDF5 and npz files. Nothing is unpickled or squeezed."""

import copy
import math
import os
import threading
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..runtime.threads import importing
from .memory import available_memory
from .reading import cached_until_changed

Route = tuple[str | tuple[int, ...], ...]

OWN_MARK = "irs_netsim_format"  # among the variables of every file that this package wrote
LARGEST_WHOLE = 2**30  # bytes that are read at once
_MATLAB_NUMBERS = {"double", "single", "logical"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_OLD_PYTORCH = b"\x80\x02\x8a\x0a" + 0x1950A86A20F9469CFC6C.to_bytes(10, "little")  # its pickled magic number
_OTHER_FORMATS = {
    (b"# Created by Octave",): "in Octave's own format; in Octave, use save -v7",
    (b"\x93NUMPY",): "one array with no name; save it with numpy.savez(file, H=array)",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle, which could run code when opened; save its arrays with numpy.savez"
    ),
}


class StoredArray(ABC):
    """An array whose shape is known, and whose values are still on disk.

    `shape` is as the program that saved it shows it, or `None` if it holds no numbers. Then it may hold
    other arrays: a struct or group has `fields`, and a cell or struct array has a `grid` of items.
    """

    grid: tuple[int, ...] | None = None
    is_cell = False
    from_matlab = False  # MATLAB drops trailing axes of length 1, and has no fewer than two

    def __init__(self, path: Path, name: str, shape: tuple[int, ...] | None) -> None:
        self.path, self.name, self.shape = path, name, shape

    def fields(self) -> dict[str, "StoredArray"]:
        return {}

    def item(self, number: int) -> "StoredArray":
        """Counted from 0, with the first axis of the `grid` fastest."""
        raise IndexError(number)

    def check(self, axis: int | None) -> None:
        """Refuse an array that is too large to read in pieces along `axis`, or with `None` whole."""
        assert self.shape is not None
        values = math.prod(self.shape)
        if axis is not None and self._has_pieces(axis):
            values //= self.shape[axis] or 1
        if 16 * values > LARGEST_WHOLE:
            raise InputError(
                f"{self.path}: {self.name} needs {values:,} values at once, and the limit is "
                f"{LARGEST_WHOLE // 16:,}; long traces are read in pieces from MAT v7.3 and numpy.savez"
            )

    def read(self, axis: int | None = None, start: int = 0, stop: int = 0) -> NDArray[Any]:
        """The values from `start` to `stop` along `axis`; with no axis, all of them."""
        assert self.shape is not None
        if 0 in self.shape:
            return np.zeros(self.shape)[self._index(axis, start, stop)]
        with reading(self.path):
            if axis is None or not self._has_pieces(axis):
                return self._whole[self._index(axis, start, stop)]
            return self._load(axis, start, stop)

    @cached_property
    def _whole(self) -> NDArray[Any]:
        return self._load(None, 0, 0)

    def _index(self, axis: int | None, start: int, stop: int) -> tuple[slice, ...]:
        return tuple(slice(start, stop) if at == axis else slice(None) for at in range(len(self.shape or ())))

    @abstractmethod
    def _has_pieces(self, axis: int) -> bool: ...

    @abstractmethod
    def _load(self, axis: int | None, start: int, stop: int) -> NDArray[Any]: ...


def format_of(path: Path) -> str:
    """npz, mat or hdf, which includes MAT v7.3 and netCDF-4. The content decides, not the suffix."""
    opening = _opening(path)
    if opening.startswith(b"PK"):
        with reading(path), zipfile.ZipFile(path) as archive:
            if not any(name.endswith("/data.pkl") for name in archive.namelist()):
                return "npz"
    if opening.startswith((b"PK", _OLD_PYTORCH)):
        raise InputError(
            f"cannot read {path}: it is a PyTorch file, which is never opened here. Convert it in Python: "
            f"import numpy, torch; d = torch.load({path.name!r}, 'cpu', weights_only=True); "
            f"numpy.savez({path.stem + '.npz'!r}, **{{k: v.numpy(force=True) for k, v in "
            "(d if isinstance(d, dict) else {'H': d}).items() if torch.is_tensor(v)})"
        )
    if b"\x89HDF" in (opening[:4], opening[512:516]):
        return "hdf"
    if opening[126:128] in (b"IM", b"MI"):
        return "mat"
    for start, advice in _OTHER_FORMATS.items():
        if opening.startswith(start):
            raise InputError(f"cannot read {path}: it is {advice}")
    raise InputError(f"cannot read {path}: it is damaged, or not a netCDF-4, MAT or npz file")


@cached_until_changed(size=4)
def stored_arrays(path: Path) -> dict[str, StoredArray]:
    """Every variable of a file, by name."""
    kinds = {"npz": _NpzArray.listed, "mat": _MatArray.listed, "hdf": _HdfArray.listed}
    with reading(path):
        return {array.name: array for array in kinds[format_of(path)](path)}


def check_fits_memory(path: Path) -> None:
    """Refuse a file whose numbers, read whole, would be more than this machine's memory."""
    needed = sum(8 * math.prod(array.shape) for array in stored_arrays(path).values() if array.shape)
    if needed > available_memory():
        raise InputError(f"cannot read {path}: its {needed / 2**30:,.0f} GiB do not fit in memory")


def open_hdf(path: Path) -> Any:
    """With no lock, which many cluster file systems lack, unless this process has it open with one."""
    with importing:
        import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 wants all of a process's handles on one file to agree
        return h5py.File(path, "r")


def _opening(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(520)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with this file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"cannot read {path}: it does not fit in memory") from None
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except Exception as error:  # the three libraries fail on a damaged file in a dozen ways
        raise InputError(f"cannot read {path}: it is damaged or incomplete ({error})") from None


class _MatArray(StoredArray):
    """A variable of version 5, which can only be read whole."""

    from_matlab = True

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], kind: str) -> None:
        super().__init__(path, name, shape if kind in _MATLAB_NUMBERS else None)
        self.grid, self.is_cell = shape if kind in ("cell", "struct") else None, kind == "cell"

    @classmethod
    def listed(cls, path: Path) -> Iterator[StoredArray]:
        with importing:
            from scipy.io.matlab import whosmat

        try:
            variables = whosmat(str(path), appendmat=False)
        except TypeError:  # SciPy stops at an object such as a string or a table, so ask for each apart
            with importing:
                from scipy.io.matlab._mio5 import varmats_from_mat  # SciPy 1.13 has no public name for it

            variables = []
            with path.open("rb") as file:
                for _, alone in varmats_from_mat(file):
                    with suppress(TypeError):
                        variables += whosmat(alone)
        return (cls(path, *variable) for variable in variables if variable[0] != "__function_workspace__")

    def fields(self) -> dict[str, StoredArray]:
        if self.grid != (1, 1) or self.is_cell:
            return {}
        return {name: self._part(self._whole[name].item()) for name in self._whole.dtype.names or ()}

    def item(self, number: int) -> StoredArray:
        place = np.unravel_index(number, self._whole.shape, order="F")
        return self._part(self._whole[place] if self.is_cell else np.array([[self._whole[place]]]))

    def _part(self, values: Any) -> StoredArray:
        kinds = dict.fromkeys("biufc", "double") | {"O": "cell", "V": "struct"}
        is_plain = type(values) is np.ndarray  # not sparse, an object or a function
        kind = kinds.get(values.dtype.kind, "") if is_plain else ""
        part = _MatArray(self.path, self.name, values.shape if is_plain else (), kind)
        vars(part)["_whole"] = values
        return part

    def _has_pieces(self, axis: int) -> bool:
        return False

    def _load(self, axis: int | None, start: int, stop: int) -> NDArray[Any]:
        with importing:
            from scipy.io import loadmat

        values = loadmat(str(self.path), appendmat=False, variable_names=[self.name])[self.name]
        if isinstance(values, str):  # SciPy gives the cause in place of a variable that it cannot read
            raise ValueError(values)
        return np.asarray(values)


class _HdfArray(StoredArray):
    """MATLAB reverses the axes and has complex records. A result has NAME_real and NAME_imag.

    `routes` lead to its one dataset or group, or to those two. A step is a name in a group, or a
    place in an array of references, which is how MATLAB keeps cells and struct arrays.
    """

    def __init__(self, path: Path, name: str, item: Any, routes: list[Route], from_matlab: bool) -> None:
        with importing:
            import h5py

        self.from_matlab, self._routes = from_matlab, routes
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        is_group, self._place = isinstance(item, h5py.Group), Route()
        is_local = isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external)
        super().__init__(
            path, name, self._shape(item, name) if is_local and kind in _MATLAB_NUMBERS else None
        )
        self._has_fields = is_group and (kind == "struct" or "MATLAB_class" not in item.attrs)
        if kind == "cell" and is_local and h5py.check_ref_dtype(item.dtype):
            self.grid, self.is_cell = item.shape[::-1], True
        elif kind == "struct" and is_group and (names := _own_names(item)):
            first = item[names[0]]
            if isinstance(first, h5py.Dataset) and "MATLAB_class" not in first.attrs:
                self.grid = first.shape[::-1]

    @classmethod
    def listed(cls, path: Path) -> Iterator[StoredArray]:
        with open_hdf(path) as file:
            root = cls(path, "", file, [()], _opening(path).startswith(b"MATLAB"))
            # The mark is a name with no values.
            marks = [_MatArray(path, OWN_MARK, (), "")] if OWN_MARK in file.attrs else []
            return iter([*marks, *root.fields().values()])

    def fields(self) -> dict[str, StoredArray]:
        if not self._has_fields or self.grid:
            return {}
        with open_hdf(self.path) as file:
            (route,) = self._routes
            routes = {name: (*route, name, *self._place) for name in _own_names(_follow(file, route))}
            found = {name: self._part(file, name, own) for name, own in routes.items()}
            for stem in [name.removesuffix("_real") for name in found if name.endswith("_real")]:
                real, imaginary = f"{stem}_real", f"{stem}_imag"
                if stem not in found and imaginary in found and found[imaginary].shape == found[real].shape:
                    found[stem] = self._part(file, stem, routes[real], routes[imaginary])
        return found

    def item(self, number: int) -> StoredArray:
        place = tuple(map(int, np.unravel_index(number, (self.grid or ())[::-1])))
        if self.is_cell:
            with open_hdf(self.path) as file:
                return self._part(file, self.name, (*self._routes[0], place))
        one = copy.copy(self)
        one.grid, one._place = None, (place,)
        return one

    def _part(self, file: Any, name: str, *routes: Route) -> StoredArray:
        return _HdfArray(self.path, name, _follow(file, routes[0]), list(routes), self.from_matlab)

    def _shape(self, item: Any, name: str) -> tuple[int, ...] | None:
        if item.shape is None or not (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")):
            return None
        if 16 * math.prod(item.chunks or ()) > LARGEST_WHOLE:
            raise InputError(f"{item.file.filename}: {name} is stored in chunks too large to read")
        if item.attrs.get("MATLAB_empty") and item.size <= 32:  # it holds its shape in place of values
            return tuple(int(length) for length in item[()].ravel())
        return tuple(item.shape[::-1] if self.from_matlab else item.shape)

    def _has_pieces(self, axis: int) -> bool:
        return True

    def _load(self, axis: int | None, start: int, stop: int) -> NDArray[Any]:
        index = self._index(axis, start, stop)[:: -1 if self.from_matlab else 1]
        with open_hdf(self.path) as file:
            parts = [np.asarray(_follow(file, route)[index]) for route in self._routes]
        if parts[0].dtype.names:
            parts = [parts[0]["real"], parts[0]["imag"]]
        values: NDArray[Any] = parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
        return values.T if self.from_matlab else values


def _own_names(group: Any) -> list[str]:
    """Links would read other files, and MATLAB's own groups start with #."""
    with importing:
        import h5py

    return [
        name for name in group if name[0] != "#" and isinstance(group.get(name, getlink=True), h5py.HardLink)
    ]


def _follow(file: Any, route: Route) -> Any:
    item = file
    for step in route:
        item = item[step] if isinstance(step, str) else file[item[step]]
    return item


class _NpzArray(StoredArray):
    """An uncompressed member is mapped. A compressed one is read forwards, along its slowest axis."""

    _lock = threading.Lock()

    def __init__(self, path: Path, member: zipfile.ZipInfo, stream: IO[bytes]) -> None:
        formats = np.lib.format
        old = formats.read_magic(stream) == (1, 0)
        header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
        shape, self._fortran, self._kind = header(stream)
        numbers = self._kind.kind in "biufc"
        super().__init__(path, member.filename.removesuffix(".npy"), shape if numbers else None)
        self._member, self._start = member, stream.tell()
        self._streams: dict[int, IO[bytes]] = {}  # by process, since a fork would share the file's position
        if numbers and self._start + math.prod(shape) * self._kind.itemsize != member.file_size:
            raise ValueError(f"{self.name} does not hold the {shape} values that it states")

    @classmethod
    def listed(cls, path: Path) -> Iterator[StoredArray]:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    with archive.open(member) as stream:
                        yield cls(path, member, stream)

    def _has_pieces(self, axis: int) -> bool:
        slowest = len(self.shape or ()) - 1 if self._fortran else 0
        return axis == slowest or self._member.compress_type == zipfile.ZIP_STORED

    def _load(self, axis: int | None, start: int, stop: int) -> NDArray[Any]:
        assert self.shape is not None
        if axis is not None and self._member.compress_type == zipfile.ZIP_STORED:
            return np.array(self._mapped()[self._index(axis, start, stop)])
        shape = [stop - start if at == axis else length for at, length in enumerate(self.shape)]
        size = math.prod(shape) * self._kind.itemsize
        with self._lock:
            if os.getpid() not in self._streams:
                with zipfile.ZipFile(self.path) as archive:
                    self._streams[os.getpid()] = archive.open(self._member.filename)
            stream = self._streams[os.getpid()]
            stream.seek(self._start + (0 if axis is None else size // (stop - start) * start))
            raw = stream.read(size)
            if stream.tell() == self._member.file_size:
                self._streams.pop(os.getpid()).close()
        return np.frombuffer(raw, self._kind).reshape(shape, order="F" if self._fortran else "C")

    def _mapped(self) -> NDArray[Any]:
        with (
            self.path.open("rb") as file,
            zipfile.ZipFile(file) as archive,
            archive.open(self._member.filename),
        ):
            offset = file.tell() + self._start  # opening a member leaves the file at its first byte
            return np.memmap(file, self._kind, "r", offset, self.shape, "F" if self._fortran else "C")
