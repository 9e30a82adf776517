"""Progress and messages, on standard error. Users' text is never read as markup or control codes."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from time import monotonic

from ..errors import InputError
from .threads import importing

LOGGER = "irs_netsim.runtime.progress"  # which allocators tell of each iteration
LOG_INTERVAL, NOTEBOOK_INTERVAL = 30.0, 0.5  # seconds between two lines of progress

Report = Callable[[int, int], object] | bool | None  # a caller's `progress`
Progress = Callable[[int], AbstractContextManager[Callable[[int], object]]]  # from the total to its counter


def printable(text: str) -> str:
    return "".join(
        letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in text
    )


def say(text: str, end: str = "\n") -> None:
    with suppress(OSError):  # a closed pipe or terminal must not cost a run
        print(printable(text), end=end, file=sys.stderr, flush=True)


class _Listener(logging.Handler):
    def __init__(self, hear: Callable[[str], object], level: int) -> None:
        super().__init__(level)
        self._hear = hear

    def emit(self, record: logging.LogRecord) -> None:
        self._hear(record.getMessage())


@contextmanager
def listening(name: str, level: int, hear: Callable[[str], object]) -> Iterator[None]:
    logger, handler = logging.getLogger(name), _Listener(hear, level)
    before = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


def as_progress(report: Report, noun: str = "runs") -> Progress:
    """`True` is shown; a function is called with the number done and the total."""
    if report is True:
        return partial(shown, noun=noun)
    if report and not callable(report):
        raise InputError(f"progress = {report!r}: expected True, or a function")
    return lambda total: nullcontext(lambda done: report and report(done, total))


@contextmanager
def shown(total: int, noun: str) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, one changing line in a notebook, and a line now and then in a log.

    Yields a function of the number done. What a slow allocator says inside a block is shown too.
    """
    with importing:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn
        from rich.progress import Progress as Bar

    console = Console(stderr=True)
    if console.is_terminal and not console.is_jupyter:  # there, Rich's bar would need ipywidgets
        detail = TextColumn("{task.description}", markup=False)
        columns = TextColumn(noun), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), detail
        with Bar(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=total)
            with listening(LOGGER, logging.INFO, lambda text: bar.update(task, description=printable(text))):
                yield lambda done: bar.update(task, completed=done)
        return
    interval, end = (NOTEBOOK_INTERVAL, "\r") if console.is_jupyter else (LOG_INTERVAL, "\n")
    next_line, latest = monotonic() + interval, 0

    def report(done: int, detail: str = "") -> None:
        nonlocal next_line, latest
        latest = done
        if monotonic() >= next_line:
            next_line = monotonic() + interval
            say(f"{done} of {total} {noun}{detail}", end)

    say(f"Running {total} {noun}.")
    with listening(LOGGER, logging.INFO, lambda text: report(latest, f"; {text}")):
        yield report
    if console.is_jupyter:
        say(f"{latest} of {total} {noun}")
