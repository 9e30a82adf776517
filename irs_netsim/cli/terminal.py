"""The command's warnings, and the words of a command that it suggests."""

import logging
import re
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import ModelWarning
from ..runtime.progress import listening
from ..runtime.progress import printable as printable
from ..runtime.progress import say as say

MOST_WARNINGS = 20


def quoted(path: Path) -> str:
    """As a word of a command. Double quotes suit every shell; cmd.exe would keep single ones."""
    text, windows = f"./{path}" if str(path).startswith("-") else str(path), sys.platform == "win32"
    if re.fullmatch(r"[\w./:\\-]+" if windows else r"[\w./:-]+", text):
        return text
    return f'"{text}"' if windows or not re.search(r'["$`!\\]', text) else shlex.quote(text)


def warn(notes: Sequence[str]) -> None:
    for note in notes[:MOST_WARNINGS]:
        say(f"warning: {note}")
    if len(notes) > MOST_WARNINGS:
        say(f"warning: and {len(notes) - MOST_WARNINGS} more")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line with no source code."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    with listening("irs_netsim", logging.WARNING, say), warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show
        yield
