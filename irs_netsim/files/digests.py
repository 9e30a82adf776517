"""The SHA-256 of input files, as they were when they were read."""

import hashlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

AT_ONCE = 16 * 2**20  # bytes. A larger file is hashed only for a run, which keeps `check` quick

_last_read: dict[Path, str] = {}


def digest(path: Path) -> str:
    """Of the file as it is now. Each version of it is read once."""
    status = path.stat()
    return _digest(path, (status.st_size, status.st_mtime_ns, status.st_ino))


def note_reading(path: Path, version: tuple[int, ...]) -> None:
    """A model keeps the table that it read, so the file may change before the model is run.

    `version` is the file's size, modification time and inode.
    """
    with suppress(OSError):  # the reader says why
        _last_read[path] = _digest(path, version) if version[0] <= AT_ONCE else ""


def digest_as_read(path: Path) -> str:
    return _last_read.get(path) or digest(path)


@lru_cache(1024)
def _digest(path: Path, _version: tuple[int, ...]) -> str:
    return file_hash(path)


def file_hash(path: Path) -> str:
    """Read anew, so that damage shows even where the size and time are as before."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
