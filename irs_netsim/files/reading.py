"""Input files: naming them, reading each once, and text as editors really save it."""

import io
import os
import stat
from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import Annotated, Any, Concatenate, ParamSpec, TypeVar

from pydantic import BeforeValidator, PlainSerializer

from ..errors import InputError
from ..runtime.threads import importing
from .digests import note_reading
from .writing import expanded

LARGEST_TEXT = 16 * 2**20
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
# A few control codes, such as an old instrument's Ctrl-Z, would make chardet call a short file binary.
_NO_CONTROLS = bytes.maketrans(bytes([*range(1, 9), *range(14, 32)]), b" " * 26)

Rest = ParamSpec("Rest")
Parsed = TypeVar("Parsed")


def is_path(value: object) -> bool:
    """Control codes are no part of one: they come from a Windows path in double quotes, as in "my\\table"."""
    return isinstance(value, str | os.PathLike) and bool(str(value).strip()) and min(str(value)) >= " "


def _absolute(value: Any) -> Path:
    if not is_path(value):
        raise ValueError("expected the path of a file, with forward slashes")
    return expanded(value).resolve()


def _one_or_several(value: Any) -> Path | tuple[Path, ...]:
    return tuple(map(_absolute, value)) if isinstance(value, list | tuple) and value else _absolute(value)


# Every setting called `file` has one of these types.
InputFile = Annotated[Path, BeforeValidator(_absolute)]
InputFileOrList = Annotated[
    Path | tuple[Path, ...],
    BeforeValidator(_one_or_several),
    PlainSerializer(lambda files: files),  # pydantic 2.10 would write the tuple as one path
]


def stamp(path: Path) -> tuple[int, ...]:
    """What tells one version of a file from the next: size, modification time and inode."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"cannot read {path}: it is a folder, or not an ordinary file")
    return status.st_size, status.st_mtime_ns, status.st_ino


def cached_until_changed(
    size: int,
) -> Callable[[Callable[Concatenate[Path, Rest], Parsed]], Callable[Concatenate[Path, Rest], Parsed]]:
    """Remember a reader's last `size` answers, since a scenario is assembled several times."""

    def decorate(read: Any) -> Any:
        @lru_cache(size)
        def remembered(_version: object, /, *arguments: Any, **keywords: Any) -> Any:
            return read(*arguments, **keywords)

        @wraps(read)
        def cached(path: Path, /, *arguments: Any, **keywords: Any) -> Any:
            version = stamp(path)
            note_reading(path, version)
            return remembered(version, path, *arguments, **keywords)

        return cached

    return decorate


def read_text(path: Path, largest: int = LARGEST_TEXT) -> str:
    """Decode UTF-8 or UTF-16, with or without a byte-order mark, or Windows-1252; any line ending."""
    with importing:
        import chardet

    try:
        with path.open("rb") as file:
            raw = file.read(largest + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > largest:
        raise InputError(f"cannot read {path}: it is larger than {largest // 2**20} MiB")
    # The only letter beyond ASCII may be in the last row.
    found = chardet.detect(raw.translate(_NO_CONTROLS), max_bytes=largest, include_encodings=_ENCODINGS)
    try:
        return io.TextIOWrapper(io.BytesIO(raw), found["encoding"] or "undefined").read()
    except UnicodeError:
        raise InputError(f"cannot read {path}: it is not a text file") from None
