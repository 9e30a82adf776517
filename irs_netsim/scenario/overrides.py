"""Changing a scenario's tables by dotted key."""

import copy
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..choices import overlaid
from ..errors import InputError
from ..parameters import Settings, stated
from ..problem.own_function import without_jit
from . import keys

# A bare name here is short for { name = ... }.
BY_NAME = (
    "objective",
    "allocator",
    "policy",
    "scheduler",
    "element",
    "architecture",
    "coupling",
    "harvester",
    "believed_harvester",
    "motion",
    "traffic",
    "uplink",
    "frame",
    "access",
)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. The value is TOML where it can be, `none` to remove the key, and otherwise text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f'expected KEY=VALUE, as in "base_station.max_power=33 dBm", but found {text!r}')
    if value.lower() == "none":
        return key, None
    try:
        (parsed,) = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        parsed = value
    return key, parsed


def overridden(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with each dotted key set to its value, or removed where that is `None`."""
    result = copy.deepcopy(dict(tables))
    for key, value in changes.items():
        _change(result, keys.split(key), copy.deepcopy(_plain(value)), key)
    return result


def _change(holder: Any, steps: list[str | int], value: Any, key: str) -> Any:
    """`holder` with the value at the end of `steps` changed. A table or list is changed in place."""
    step, *rest = steps
    if isinstance(holder, Settings):
        return type(holder)(**_change(_plain(stated(holder)), steps, value, key))
    if isinstance(step, int):
        if not isinstance(holder, list) or step >= len(holder):
            raise InputError(f"cannot set {key}: there is no list with an entry {step}, counted from 0")
    elif not isinstance(holder, dict):
        raise InputError(f"cannot set {key}: what holds {step} is a value, not a table")
    elif step not in holder:
        if value is None:
            raise InputError(f"cannot remove {key}: the scenario does not set it")
        holder[step] = {} if rest else None
    if step in BY_NAME and rest == ["name"] and not isinstance(holder[step], dict | list):
        holder[step] = {} if value is None else {"name": value}  # also in place of an object
    elif rest:
        is_name = step in BY_NAME and isinstance(holder[step], str)
        holder[step] = _change({"name": holder[step]} if is_name else holder[step], rest, value, key)
    elif value is None:
        del holder[step]
    else:
        holder[step] = overlaid(holder[step], value) if step in BY_NAME and isinstance(value, str) else value
    return holder


def _plain(value: Any) -> Any:
    """Python's containers and NumPy's values as the TOML reader would give them."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else without_jit(value)
