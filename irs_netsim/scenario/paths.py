"""The input files of a scenario. Every setting that names one, or a list of them, has the key `file`."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..files.reading import is_path
from ..files.writing import expanded
from . import keys

KEY = "file"
_FILE = re.compile(rf"(?<!table\.where)(?<!waypoints\.where)\.{KEY}(\[\d+\])*$")  # not a column of that name


def anchored(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`tables` with every path absolute; a relative one starts from `folder`."""
    return _with_paths(tables, lambda path: str((folder / expanded(path)).resolve()))


def relative(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`tables` with the paths inside `folder` relative to it."""
    base = folder.resolve()
    return _with_paths(
        tables, lambda path: (path.relative_to(base) if path.is_relative_to(base) else path).as_posix()
    )


def is_file_key(key: str) -> bool:
    return bool(_FILE.search(key))


def named(tables: Mapping[str, Any]) -> dict[str, Path]:
    """Each path by its dotted key."""
    return {key: Path(value) for key, value in keys.walk(tables) if is_file_key(key) and is_path(value)}


def _with_paths(tables: Mapping[str, Any], change: Callable[[Path], str]) -> dict[str, Any]:
    def visit(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: visit(f"{key}.{name}", item) for name, item in value.items()}
        if isinstance(value, list):
            return [visit(key, item) for item in value]
        return change(Path(value)) if is_file_key(key) and is_path(value) else value

    return dict(visit("", tables))
