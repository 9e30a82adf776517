"""A user's objects on their way to a worker, and the hashes that say which code makes a run."""

import copy
import hashlib
import inspect
import io
import json
import os
import pickle
import socket
import sys
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar

from ...errors import InputError, ModelWarning
from ...problem.own_function import without_jit
from ...version import __version__
from .packing import Pickler, pack
from .user_modules import UserModules

Packed = TypeVar("Packed")

_CANNOT_PICKLE = (pickle.PicklingError, TypeError, ValueError, AttributeError, ImportError)
_LIBRARIES = {"irs_netsim", "numpy", "pydantic", *sys.stdlib_module_names} - {"__main__"}
_ANNOTATE = "__annotate_func__"  # from Python 3.14 on; its closure holds all of a class's namespace

_imported_versions: dict[str, str] = {}  # on a worker: the source hash of each module that it imports itself


@cache
def package_code() -> str:
    """The version and a hash of the source, since an edited or git copy keeps its version number."""
    folder = Path(__file__).resolve().parents[2]
    return f"{__version__}+{_source_hash(sorted(folder.rglob('*.py'), key=Path.as_posix))}"


def table_hash(table: object) -> str:
    return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()[:12]


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


class Parcel(Generic[Packed]):
    """An object with the user's modules that it needs, so that any worker can open it.

    `models` are the user's objects, classes or functions in it; by default the object itself.

    Attributes:
        digest: a hash of the models and of their modules' source files. It misses the values that their code
            reads from elsewhere, such as globals; `Recheck` finds those.
        has_user_code: false if the models consist of our own classes and functions alone.
    """

    def __init__(self, item: Packed, models: Sequence[object] = ()) -> None:
        self._original: Packed | None = item
        self._sender = this_process()
        models, modules = models or [item], UserModules()
        try:
            for model in models:
                for kind in _class_of(model).__mro__:
                    modules.add(str(kind.__module__), even_if_installed=True)
            self._packed = pack((item, {}), modules)
            description = _Description(models)
        except _CANNOT_PICKLE as error:
            names = ", ".join(dict.fromkeys(_class_of(model).__name__ for model in models))
            raise InputError(
                f"{names} cannot be sent to a worker ({error}); create such things on first use, "
                "or in an allocator's prepare method"
            ) from None
        files = [file for _, file in sorted(modules.sources.items()) if file]
        sources = _source_hash(files)
        self.digest = hashlib.sha256(sources.encode() + description.content()).hexdigest()[:16]
        self.has_user_code = description.has_user_code
        self._versions = dict.fromkeys(modules.imported_during_runs(), sources)
        self._add_modules_of_late_imports(modules)

    def _add_modules_of_late_imports(self, modules: UserModules) -> None:
        """An import inside a function must find the module as it is here, and not read its file."""
        loaded = {name: sys.modules[name] for name in self._versions if name in sys.modules}
        if not loaded:
            return
        try:
            self._packed = pack((self._original, loaded), modules)
        except _CANNOT_PICKLE as error:
            warnings.warn(
                f"workers import {', '.join(loaded)} themselves, and miss any value that was changed after "
                f"the import, because not all of it can be sent ({error})",
                ModelWarning,
                stacklevel=2,
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_original": None}

    def open(self) -> Packed:
        """A new copy, so that no run sees what another one left in it."""
        if self._original is not None:  # it keeps its real classes, and the modules that they use
            return copy.deepcopy(self._original)
        item: Packed
        item, modules = pickle.loads(self._packed)
        if self._sender != this_process():
            self._prepare_imports(modules)
        return item

    def _prepare_imports(self, sent: dict[str, ModuleType]) -> None:
        """A worker that is used again must not keep a module from an earlier sweep."""
        for name, version in self._versions.items():
            if name in sent:
                sys.modules[name] = sent[name]
                _imported_versions.pop(name, None)
            elif _imported_versions.get(name) != version:
                sys.modules.pop(name, None)
                _imported_versions[name] = version


def _class_of(model: object) -> type:
    return model if isinstance(model, type) else type(model)


class _Description(Pickler):
    """A pickle of some objects that is the same in every process, and is never opened.

    A class or a function counts by its name if a module defines it. One from a script or a notebook, or from
    inside a function, counts by its own definition, so that editing other lines changes nothing.
    """

    def __init__(self, models: Sequence[object]) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, protocol=4)
        self._described: set[int] = set()
        self.has_user_code = False
        for model in models:
            self.dump(model)

    def content(self) -> bytes:
        return self._file.getvalue()

    def persistent_id(self, item: Any) -> object:
        if isinstance(item, str):
            return item.encode(errors="replace")  # or pickle would tell equal strings from identical ones
        if isinstance(item, set | frozenset):
            return sorted(map(repr, item))
        if isinstance(item, CodeType):
            return item.co_code, item.co_consts, item.co_names
        if isinstance(item, ModuleType):
            return item.__name__
        if type(item).__module__.startswith("numba."):
            item = getattr(item, "py_func", item)
        item = without_jit(item)
        if not isinstance(item, type | FunctionType):
            return None
        self.has_user_code |= str(item.__module__).partition(".")[0] not in _LIBRARIES
        if id(item) in self._described or _is_importable(item):
            return item.__qualname__
        self._described.add(id(item))
        return _definition(item)


def _definition(item: type | FunctionType) -> tuple[Any, ...]:
    """A class's bases and attributes; or a function's code, defaults and closure."""
    if isinstance(item, FunctionType):
        closure = [cell.cell_contents for cell in item.__closure__ or ()]
        return item.__code__, item.__defaults__, item.__kwdefaults__, closure
    attributes = {
        name: value
        for name, value in vars(item).items()
        if (inspect.isfunction(value) and name != _ANNOTATE) or not name.startswith(("__", "_abc_"))
    }
    return item.__qualname__, item.__bases__, attributes


def _is_importable(item: type | FunctionType) -> bool:
    spec = getattr(sys.modules.get(item.__module__), "__spec__", None)
    return item.__module__ != "__main__" and spec is not None and "<" not in item.__qualname__


def _source_hash(files: Iterable[Path]) -> str:
    sources = b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(sources).hexdigest()[:12]
