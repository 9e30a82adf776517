"""Where a command's files go. Only a file that --out names is replaced, and never an input."""

import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

from ..errors import InputError, NetsimError
from ..files.writing import check_not_inputs, check_writable, expanded, free_name
from ..results import formats
from ..simulation.result import Result
from .terminal import quoted, say

FIGURE, PARTIAL = ".png", ".partial.nc"


class Unsaved(NetsimError):
    """No place took a run's result."""


class Destination:
    """A run's files. They are checked before the run, and written after it."""

    def __init__(self, out: Path | None, default_stem: str, inputs: Collection[Path]) -> None:
        self._named = out is not None
        self._path = Path(f"{default_stem}.nc") if out is None else expanded(out)
        check_writable(self._path, replace=self._named)
        if self._named:
            check_not_inputs([self._path, self._path.with_suffix(FIGURE)], inputs)
            if self._path.suffix.lower() not in formats.WRITERS:
                raise InputError(f"--out {out}: expected a name that ends in {formats.ENDINGS}")
            check_writable(self._path.with_suffix(FIGURE))
        self.partial = self._path.with_suffix(PARTIAL)

    def save(self, result: Result) -> bool:
        """Write the result in the first place that takes it, and its figure beside it.

        Returns whether all went as asked. Only a complete run replaces a file.
        """
        for attempt, place in enumerate(self._places()):
            replaces = self._named and not attempt and not result.data.attrs["stopped_by"]
            try:
                with nullcontext(place) if replaces else free_name(place, [FIGURE]) as path:
                    result.save(path)
            except (OSError, InputError) as error:
                say(f"error: {error}")
                continue
            say(f"Result: {path}")
            return _save_figure(result, path) and not attempt
        raise Unsaved("the result could not be saved anywhere")

    def _places(self) -> Iterator[Path]:
        """MAT may be unable to hold a result, and netCDF is the smallest."""
        yield self._path
        smallest = self._path.with_suffix(".nc").name
        with suppress(RuntimeError):  # there is no home folder
            yield Path.home() / (smallest if self._path.suffix.lower() == ".mat" else self._path.name)
        with suppress(FileNotFoundError):  # every temporary folder is full
            yield Path(tempfile.gettempdir(), smallest)


def _save_figure(result: Result, path: Path) -> bool:
    figure = path.with_suffix(FIGURE)
    try:
        result.save_figure(figure)
    except (OSError, InputError) as error:
        say(f"error: {error}")
        if path.suffix.lower() != ".csv":
            say(f"To draw it later: irs-netsim report {quoted(path)} --out {quoted(figure)}")
        return False
    say(f"Figure: {figure}")
    return True


def check_output(out: Path | None, suffixes: Sequence[str], inputs: Collection[Path]) -> None:
    """Before the work of a command that writes one file."""
    check_not_inputs([] if out is None else [expanded(out)], inputs)
    if out is not None and out.suffix.lower() not in suffixes:
        raise InputError(
            f"--out {out}: expected a name that ends in {', '.join(suffixes[:-1])} or {suffixes[-1]}"
        )
    check_writable(Path("here") if out is None else expanded(out), replace=out is not None)


def write_output(what: str, write: Callable[[Path], object], out: Path | None, default: str) -> None:
    with free_name(Path(default)) if out is None else nullcontext(expanded(out)) as path:
        write(path)
    say(f"{what}: {path}")
