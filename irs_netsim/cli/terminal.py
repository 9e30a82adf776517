"""Messages and progress, on standard error. Users' text is never read as markup or control codes."""

import logging
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ..errors import ModelWarning

PROGRESS = "irs_netsim.progress"  # the logger that allocators tell of each iteration
MOST_WARNINGS = 20
LOG_INTERVAL = 30.0  # seconds between progress lines when there is no terminal


def printable(text: str) -> str:
    return "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )


def quoted(path: Path) -> str:
    """As a word of a command. Double quotes suit every shell; cmd.exe would keep single ones."""
    text, windows = f"./{path}" if str(path).startswith("-") else str(path), sys.platform == "win32"
    if re.fullmatch(r"[\w./:\\-]+" if windows else r"[\w./:-]+", text):
        return text
    return f'"{text}"' if windows or not re.search(r'["$`!\\]', text) else shlex.quote(text)


def say(text: str) -> None:
    with suppress(OSError):  # a closed pipe or terminal must not cost a run
        print(printable(text), file=sys.stderr, flush=True)


def warn(notes: Sequence[str]) -> None:
    for note in notes[:MOST_WARNINGS]:
        say(f"warning: {note}")
    if len(notes) > MOST_WARNINGS:
        say(f"warning: and {len(notes) - MOST_WARNINGS} more")


class _Listener(logging.Handler):
    def __init__(self, hear: Callable[[str], object], level: int) -> None:
        super().__init__(level)
        self._hear = hear

    def emit(self, record: logging.LogRecord) -> None:
        self._hear(record.getMessage())


@contextmanager
def _listening(name: str, level: int, hear: Callable[[str], object]) -> Iterator[None]:
    logger, handler = logging.getLogger(name), _Listener(hear, level)
    before = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line with no source code."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    with _listening("irs_netsim", logging.WARNING, say), warnings.catch_warnings():
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show
        yield


@contextmanager
def progress(total: int, noun: str = "slots") -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line now and then in a log. Yields a function of the number done.

    Both also show what a slow allocator says of its progress inside a block.
    """
    console = Console(stderr=True)
    if console.is_terminal:
        detail = TextColumn("{task.description}", markup=False)
        columns = TextColumn(noun), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), detail
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=total)
            with _listening(
                PROGRESS, logging.INFO, lambda text: bar.update(task, description=printable(text))
            ):
                yield lambda done: bar.update(task, completed=done)
        return
    next_line, latest = monotonic() + LOG_INTERVAL, 0

    def report(done: int, detail: str = "") -> None:
        nonlocal next_line, latest
        latest = done
        if monotonic() >= next_line:
            next_line = monotonic() + LOG_INTERVAL
            say(f"{done} of {total} {noun}{detail}")

    say(f"Running {total} {noun}.")
    with _listening(PROGRESS, logging.INFO, lambda text: report(latest, f"; {text}")):
        yield report
