"""Messages and progress, on standard error. Users' text is never read as markup or control codes."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ..errors import ModelWarning

LOG_INTERVAL = 30.0  # seconds between progress lines when there is no terminal


def printable(text: str) -> str:
    return "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )


def say(text: str) -> None:
    with suppress(OSError):  # a closed pipe or terminal must not cost a run
        print(printable(text), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a line with no source code."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"warning: {message}")

    logger, handler = logging.getLogger("irs_netsim"), _Notices()
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line now and then in a log. Yields a function of the slots done."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = TextColumn("slots"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    next_line = monotonic() + LOG_INTERVAL

    def report(done: int) -> None:
        nonlocal next_line
        if monotonic() >= next_line:
            next_line = monotonic() + LOG_INTERVAL
            say(f"{done} of {total} slots")

    say(f"Running {total} slots.")
    yield report
