"""Writing that never leaves half a file, and never takes a file by surprise."""

import itertools
import os
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

PathLike = str | os.PathLike[str]


def expanded(path: PathLike) -> Path:
    """With ~ as the home folder. Unlike `Path.expanduser`, an unknown user is left as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def check_writable(path: Path, replace: bool = True) -> None:
    """Fail now if `path` could not be written later. Without `replace`, only its folder matters."""
    try:
        if replace and path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if replace and path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: it is read-only, or not an ordinary file")
        if not path.parent.exists():
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and rename it to `path` once it is complete."""
    target = expanded(path)
    check_writable(target)
    target = target.resolve()  # write through a symbolic link
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def claim_free_name(path: Path, companions: Sequence[str] = ()) -> Path:
    """Create the first free one of name.ext, name-2.ext, ..., empty, and return it.

    The name must also be free with each of the `companions` suffixes. Creating the file keeps two
    runs that end together from choosing the same name.
    """
    for number in itertools.count(1):
        candidate = path if number == 1 else path.with_stem(f"{path.stem}-{number}")
        if not any(os.path.lexists(candidate.with_suffix(suffix)) for suffix in companions):
            try:
                candidate.touch(exist_ok=False)
            except FileExistsError:
                continue
            break
    return candidate


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running `text` as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
