"""Writing that never leaves half a file, and never takes a file by surprise."""

import itertools
import os
import re
import secrets
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, SaveError

PathLike = str | os.PathLike[str]
UNFINISHED = ".*.tmp"  # the names of files that are being written
# Windows takes "a:b.nc" as a hidden part of the file "a", and "nul.nc" as a device.
_NOT_ON_WINDOWS = re.compile(
    r'[<>:"|?*\x00-\x1f]|^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)', re.IGNORECASE
)
_PAUSES = (0.01, 0.05, 0.25)  # seconds between attempts to rename


def expanded(path: PathLike) -> Path:
    """With ~ as the home folder. Unlike `Path.expanduser`, an unknown user is left as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def probe(folder: Path) -> None:
    """Raise an `OSError` unless a file can be made here. On Windows, `tempfile` would try for hours."""
    trial = _temporary(folder)
    trial.touch(exist_ok=False)
    with suppress(OSError):
        trial.unlink()


def check_writable(path: Path, replace: bool = True) -> None:
    """Fail now if `path` could not be written later. Without `replace`, a file of that name is no matter."""
    if sys.platform == "win32" and (found := _NOT_ON_WINDOWS.search(path.name)):
        raise InputError(f"cannot write {path}: Windows does not allow {found[0]!r} in this name")
    try:
        if replace and path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if replace and path.exists() and not _can_replace(path):
            raise InputError(
                f"cannot write {path}: it is read-only, open in another program, or not an ordinary file"
            )
        if not path.parent.exists():
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
        probe((_real(path) if replace else path).parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def check_not_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, under any spelling and through any link."""
    known = {identity: path for path in inputs if (identity := _identity(path))}
    for output in outputs if known else ():
        if (identity := _identity(output)) in known:
            raise InputError(f"cannot write {output}: it would overwrite the input file {known[identity]}")


@contextmanager
def writing(name: PathLike) -> Iterator[None]:
    """Turn the system's errors, which often name no file, into a `SaveError` with this name."""
    try:
        yield
    except SaveError:
        raise
    except OSError as error:
        raise SaveError(error.errno, error.strerror or str(error), os.fspath(name)) from None


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and rename it to `path` once it is complete."""
    check_writable(expanded(path))
    target = _real(expanded(path))
    temporary = _temporary(target.parent)
    try:
        with writing(expanded(path)):
            yield temporary
            _rename(temporary, target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(content: bytes, path: PathLike) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def free_name(path: Path, companions: Sequence[str] = ()) -> Iterator[Path]:
    """Yield the name that `claim_free_name` gives, and free it again if writing fails."""
    with writing(path):
        claimed = claim_free_name(path, companions)
    try:
        yield claimed
    except BaseException:
        claimed.unlink(missing_ok=True)
        raise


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


def _temporary(folder: Path) -> Path:
    return folder / UNFINISHED.replace("*", secrets.token_hex(6))


def _real(path: Path) -> Path:
    """Where a symbolic link leads, so that it is written through."""
    return Path(os.path.realpath(path))


def _can_replace(path: Path) -> bool:
    """Only opening shows that a program such as Excel holds the file, on Windows."""
    with suppress(OSError):
        if path.is_file():
            os.close(os.open(path, os.O_WRONLY))
            return True
    return False


def _identity(path: Path) -> object:
    """Equal for all names of one file, and `None` if there is none. Some network drives have no inodes."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else _real(path)


def _rename(temporary: Path, target: Path) -> None:
    """Windows cannot rename a file that is open, and a virus scanner opens each new one for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            temporary.replace(target)
            return
        time.sleep(pause)
    temporary.replace(target)
