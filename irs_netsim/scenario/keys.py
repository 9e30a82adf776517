"""Dotted keys, such as ``users.sensors.load[2]``, and the values that they lead to."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError
from ..parameters import Settings, stated


def walk(holder: object, key: str = "") -> Iterator[tuple[str, Any]]:
    """Everything inside tables, lists and objects with parameters, each with its key."""
    if isinstance(holder, Settings):
        holder = stated(holder)
    if isinstance(holder, Mapping):
        inner = [(f"{key}.{_quoted(str(name))}".removeprefix("."), value) for name, value in holder.items()]
    else:
        inner = (
            [(f"{key}[{at}]", item) for at, item in enumerate(holder)]
            if isinstance(holder, list | tuple)
            else []
        )
    for place, value in inner:
        yield place, value
        if not isinstance(value, str | int | float):
            yield from walk(value, place)


def split(key: str) -> list[str | int]:
    """The names and list positions in a key. As in TOML, quotes protect a name that holds a dot."""
    steps: list[str | int] = []
    *pieces, last = re.split(r"\[(\d{1,9})\](?:\.|$|(?=\[))", key)
    for names, position in zip(pieces[::2], pieces[1::2], strict=True):
        steps += [*(_names(names) if names or not steps else []), int(position)]
    steps += _names(last) if last or not steps else []
    if "" in steps:
        raise InputError(f"{key!r} is not a dotted key such as base_station.max_power")
    return steps


def joined(*names: str) -> str:
    return ".".join(map(_quoted, names))


def _names(text: str) -> list[str]:
    if '"' not in text and "'" not in text:
        return [name.strip() for name in text.split(".")]
    try:
        table: Any = tomllib.loads(f"{text} = 0")
    except ValueError:
        table = None
    names = []
    while isinstance(table, dict) and len(table) == 1:
        ((name, table),) = table.items()
        names.append(name)
    return names or [""]


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)
