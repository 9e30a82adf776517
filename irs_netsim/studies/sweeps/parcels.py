"""Which code makes a run: hashes of it, and a user's objects packed for a worker."""

import ast
import copy
import dis
import hashlib
import inspect
import io
import json
import pickle
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

import cloudpickle
import numpy as np

from ...errors import InputError
from ...problem.own_function import without_jit
from ...version import __version__

Packed = TypeVar("Packed")

_NOT_THE_USERS = {"__main__", "None", "irs_netsim", "pydantic", *sys.stdlib_module_names}

_ANNOTATE = "__annotate_func__"  # from Python 3.14 on; its closure holds all of a class's namespace
_CACHED = type(cache(len))
_CONSTANTS = (int, float, complex, str, tuple, type, FunctionType, _CACHED, np.ndarray)
_registering = threading.Lock()  # cloudpickle has one list of the modules that it sends by value


@cache
def package_code() -> str:
    """The version and a hash of the source, since an edited or git copy keeps its version number."""
    folder = Path(__file__).resolve().parents[2]
    return f"{__version__}+{_source_hash(sorted(folder.rglob('*.py'), key=Path.as_posix))}"


def table_hash(table: object) -> str:
    return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()[:12]


class Parcel(Generic[Packed]):
    """An object, with the user's own modules that it needs, so that any worker can open it.

    `models` are the user's objects or classes in it; by default the object itself. `digest` covers
    their attributes, and the source of their modules.
    """

    def __init__(self, item: Packed, models: Sequence[object] = ()) -> None:
        self._original: Packed | None = item
        models = models or [item]
        try:
            survey = _Survey(models)
            with _registering:
                self._packed = _by_value(item, survey.sources)
        except (pickle.PicklingError, TypeError, ValueError, AttributeError, ImportError) as error:
            names = ", ".join(dict.fromkeys(_class_of(model).__name__ for model in models))
            raise InputError(
                f"{names} cannot be sent to a worker ({error}); create such things on first use, "
                "or in an allocator's prepare method"
            ) from None
        self.digest = survey.digest()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_original": None}

    def open(self) -> Packed:
        """A new copy, so that no run sees what another one left in it."""
        # In the process that it came from, it keeps its own classes and the modules that they use.
        fresh: Packed = (
            pickle.loads(self._packed) if self._original is None else copy.deepcopy(self._original)
        )
        return fresh


def _class_of(model: object) -> type:
    return model if isinstance(model, type) else type(model)


def _by_value(item: object, modules: Iterable[str]) -> bytes:
    already = cloudpickle.list_registry_pickle_by_value()
    added = [sys.modules[name] for name in modules if name in sys.modules and name not in already]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = io.BytesIO()
        _Packer(packed).dump(item)
        return packed.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Also sends a cached function, which pickle would only name, and gives each thread its own classes."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, _CACHED):
            return _cached_again, (item.__wrapped__, item.cache_parameters())
        try:
            reduced = super().reducer_override(item)
        except NameError:  # from Python 3.14 on, an annotation may name what only a type checker imports
            lazy = import_module("annotationlib")
            item.__annotations__ = lazy.get_annotations(item, format=lazy.Format.STRING)
            reduced = super().reducer_override(item)
        if isinstance(item, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            make, (*definition, identity, extra), *state = reduced
            return make, (*definition, _InEachThread(identity), extra), *state
        return reduced


class _InEachThread(NamedTuple):
    """What cloudpickle knows a class by.

    Opening a known class gives it new methods, with new globals. Another thread may be using the old ones.
    """

    identity: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_thread, (self.identity,)


def _in_this_thread(identity: str) -> str:
    return f"{identity}-{threading.get_ident()}"


def _cached_again(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _Survey(_Packer):
    """Walks an object as pickle does, to describe it the same way in every process.

    The user's code counts by its bytecode and the globals that it reads, since a file may have been
    edited after its import. A module also counts by its source; a script or a notebook does not, so
    that editing its other lines changes nothing.
    """

    def __init__(self, models: Sequence[object]) -> None:
        self._description = io.BytesIO()
        super().__init__(self._description, protocol=4)
        self.sources: dict[str, Path] = {}
        self._described: set[int] = set()
        for model in models:
            for kind in _class_of(model).__mro__:
                self._note(kind.__module__, even_if_installed=True)
            self.dump(model)

    def digest(self) -> str:
        sources = _source_hash(self.sources[name] for name in sorted(self.sources))
        return hashlib.sha256(sources.encode() + self._description.getvalue()).hexdigest()[:16]

    def persistent_id(self, item: Any) -> object:
        if isinstance(item, str):
            return item.encode(errors="replace")  # or pickle would tell equal strings from identical ones
        if isinstance(item, set | frozenset):
            return sorted(map(repr, item))
        if isinstance(item, CodeType):
            return item.co_code, item.co_consts, item.co_names
        if isinstance(item, ModuleType):
            self._note(item.__name__)
            return item.__name__
        if type(item).__module__.startswith("numba."):
            item = getattr(item, "py_func", item)
        item = without_jit(item)
        if not isinstance(item, type | FunctionType):
            return None
        self._note(item.__module__)
        in_script = item.__module__ == "__main__" or not _is_importable(item)
        if id(item) in self._described or not (in_script or item.__module__ in self.sources):
            return item.__qualname__
        self._described.add(id(item))
        code, names = _parts(item)
        # A module's lists and dictionaries may be caches; its source has their first values.
        return code, {
            name: value for name, value in names.items() if in_script or isinstance(value, _CONSTANTS)
        }

    def _note(self, name: str, even_if_installed: bool = False) -> None:
        """Keep the module if it is the user's own, and then those that it imports."""
        if name in self.sources or str(name).partition(".")[0] in _NOT_THE_USERS:
            return
        spec = _source_spec(name, even_if_installed)
        if spec is None:
            return
        self.sources[name] = Path(str(spec.origin))
        for node in ast.walk(ast.parse(self.sources[name].read_bytes())):
            if isinstance(node, ast.Import):
                for alias in node.names:
                    self._note(alias.name)
            elif isinstance(node, ast.ImportFrom) and (spec.parent or not node.level):
                home = resolve_name("." * node.level + (node.module or ""), spec.parent)
                for imported in (home, *(f"{home}.{alias.name}" for alias in node.names)):
                    self._note(imported)


def _source_spec(name: str, even_if_installed: bool) -> ModuleSpec | None:
    """Where a module's source is. No package is imported to find out."""
    parent = name.rpartition(".")[0]
    try:
        spec = find_spec(name) if not parent or parent in sys.modules else None
    except (ImportError, ValueError):
        return None
    file = Path(spec.origin or "" if spec else "")
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return spec if file.suffix == ".py" and file.is_file() and (even_if_installed or not installed) else None


def _parts(item: type | FunctionType) -> tuple[object, dict[str, Any]]:
    """What defines it, and then a class's attributes or the globals that a function reads."""
    if isinstance(item, type):
        return (item.__qualname__, item.__bases__), {
            name: value
            for name, value in vars(item).items()
            if (inspect.isfunction(value) and name != _ANNOTATE) or not name.startswith(("__", "_abc_"))
        }
    closure = [cell.cell_contents for cell in item.__closure__ or ()]
    read = {name: item.__globals__.get(name) for name in _global_names(item.__code__)}
    return (item.__code__, item.__defaults__, item.__kwdefaults__, closure), read


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _global_names(inner)


def _is_importable(item: type | FunctionType) -> bool:
    spec = getattr(sys.modules.get(item.__module__), "__spec__", None)
    return spec is not None and "<" not in item.__qualname__


def _source_hash(files: Iterable[Path]) -> str:
    sources = b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(sources).hexdigest()[:12]
