"""Pickling a user's code with the values that its modules have now, so that no worker imports it afresh."""

import dis
import io
import sys
import threading
from functools import cache, lru_cache
from importlib import import_module
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from .user_modules import UserModules, with_packages

_CACHED_FUNCTION = type(cache(len))
_OF_THE_IMPORT_SYSTEM = ("__builtins__", "__loader__", "__spec__", "__path__")
_registering = threading.Lock()  # cloudpickle has one list of the modules that it sends by value


def pack(item: object, modules: UserModules) -> bytes:
    """The pickle of `item`. The user's modules that it needs are added to `modules`."""
    packed = io.BytesIO()
    packer = _Packer(packed, modules)
    with _registering:
        try:
            packer.dump(item)
        finally:
            for module in packer.registered:
                cloudpickle.unregister_pickle_by_value(module)
    return packed.getvalue()


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that also takes a cached function, which cloudpickle would only name."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, _CACHED_FUNCTION):
            return _cached_again, (item.__wrapped__, item.cache_parameters())
        try:
            return super().reducer_override(item)
        except NameError:  # from Python 3.14 on, an annotation may name what only a type checker imports
            lazy = import_module("annotationlib")
            item.__annotations__ = lazy.get_annotations(item, format=lazy.Format.STRING)
            return super().reducer_override(item)


def _cached_again(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class _Packer(Pickler):
    """A pickler that sends each of the user's modules by value, from the moment that it meets it."""

    def __init__(self, file: io.BytesIO, modules: UserModules) -> None:
        super().__init__(file)
        self._modules = modules
        self.registered: list[ModuleType] = []

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ModuleType) and self._sends(item.__name__):
            return _reduce_module(item)
        if isinstance(item, type | FunctionType):
            self._sends(str(item.__module__))
        if isinstance(item, CodeType):  # a notebook's function has no file that would show its imports
            self._add_imports(item)
        reduced = super().reducer_override(item)
        if isinstance(item, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            make, (*definition, identity, extra), *state = reduced
            return make, (*definition, _InEachThread(identity), extra), *state
        return reduced

    def _sends(self, name: str) -> bool:
        """Whether the module is the user's. If so, its classes and functions go by value from now on."""
        self._modules.add(name)
        if name not in self._modules.sources or name not in sys.modules:
            return False
        if name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            self.registered.append(sys.modules[name])
        return True

    def _add_imports(self, code: CodeType) -> None:
        origin = ""
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME":
                origin = step.argval
            if origin and step.opname in ("IMPORT_NAME", "IMPORT_FROM"):
                name = origin if step.opname == "IMPORT_NAME" else f"{origin}.{step.argval}"
                for module in with_packages(name):
                    self._modules.add(module, in_function=True)


def _reduce_module(module: ModuleType) -> tuple[Any, ...]:
    """The values come after the module is made, so modules may import each other."""
    values = {name: value for name, value in vars(module).items() if name not in _OF_THE_IMPORT_SYSTEM}
    if hasattr(module, "__path__"):
        values["__path__"] = list(module.__path__)
    # Functions with the same globals share them again when they are unpickled.
    function_in_it = FunctionType((lambda: None).__code__, vars(module))
    return _SentModule, (module.__name__, function_in_it), values


class _SentModule(ModuleType):
    """A module whose attributes are the globals of its unpickled functions, as those of a real one are."""

    def __init__(self, name: str, function_in_it: FunctionType) -> None:
        super().__init__(name)
        super().__setattr__("_globals", function_in_it.__globals__)

    def __getattribute__(self, name: str) -> Any:
        values = super().__getattribute__("_globals")
        if name == "__dict__":
            return values
        return values[name] if name in values else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = value


class _InEachThread(NamedTuple):
    """The identity by which cloudpickle knows a class, made different in each thread that opens it.

    Opening a known class gives it new methods, with new globals. Another thread may be using the old ones.
    """

    identity: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_thread, (self.identity,)


def _in_this_thread(identity: str) -> str:
    return f"{identity}-{threading.get_ident()}"
