"""The files that a command reads, which it must never write."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

from ..scenario import library
from ..scenario.scenario import Scenario


def own_files(source: str, allocators: Iterable[str] = ()) -> list[Path]:
    """The scenario's file, and the module of each module:Class that has been loaded."""
    with warnings.catch_warnings(action="ignore"):  # loading the scenario gave them
        files = [library.locate(source)]
    for name in (reference.partition(":")[0] for reference in allocators if ":" in reference):
        file = getattr(sys.modules[name.removesuffix(".py")], "__file__", None)
        files += [Path(file)] if file else []
    return [file.resolve() for file in files]


def all_files(source: str, scenario: Scenario, allocators: Iterable[str] = ()) -> list[Path]:
    """Those, and the files that the scenario names."""
    return [*own_files(source, allocators), *scenario.input_files().values()]
