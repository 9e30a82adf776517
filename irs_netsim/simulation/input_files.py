"""The files that a run reads, and their hashes."""

import json
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import ModelWarning
from ..files.digests import digest, digest_as_read
from ..files.draws import DrawFile
from ..parameters import Settings

ATTRIBUTE = "input_files"


class InputFiles:
    """`hashes` has the SHA-256 of every path among the parameters of the objects that were noted."""

    def __init__(self) -> None:
        self.hashes: dict[Path, str] = {}
        self._streamed: set[Path] = set()  # those that are read block by block

    def note(self, holders: Iterable[object]) -> None:
        """Each is an object with parameters, or has such objects as attributes, as an allocator does."""
        for holder in holders:
            values = [holder] if isinstance(holder, Settings) else getattr(holder, "__dict__", {}).values()
            for settings in _with_parameters(values):
                if isinstance(settings, DrawFile):
                    self._streamed.add(settings.file)
                self.add(value for value in _values(settings) if isinstance(value, Path))

    def add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            with suppress(OSError):  # a path of a user's own model need not be a file to read
                if path not in self.hashes and path.is_file():
                    self.hashes[path] = digest(path) if path in self._streamed else digest_as_read(path)

    def unchanged(self) -> bool:
        """Whether every trace is still what was hashed. Warns of one that is not."""
        for path in self._streamed & self.hashes.keys():
            with suppress(OSError):  # one that is gone was not read again
                if digest(path) != self.hashes[path]:
                    message = f"{path} changed during the run, so later blocks may come from the new file"
                    warnings.warn(message, ModelWarning, stacklevel=4)
                    return False
        return True

    def attributes(self) -> dict[str, str]:
        text = json.dumps({str(path): code for path, code in self.hashes.items()})
        return {ATTRIBUTE: text} if self.hashes else {}


def _with_parameters(values: Iterable[object]) -> Iterator[Settings]:
    for value in values:
        if isinstance(value, Settings):
            yield value
            yield from _with_parameters(_values(value))


def _values(settings: Settings) -> Iterator[object]:
    for name in type(settings).model_fields:
        value = getattr(settings, name)
        yield from value if isinstance(value, list | tuple) else [value]
