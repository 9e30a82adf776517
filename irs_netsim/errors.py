"""The package's exceptions and warnings.

SimPy rebuilds an exception from its ``args``, so each class here takes exactly those.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from difflib import get_close_matches

from .runtime.threads import holding, ignoring

_collected = ContextVar[list[str] | None]("collected", default=None)


class NetsimError(Exception):
    """Base of every error that the package raises on purpose."""


@dataclass(frozen=True)
class Mistake:
    """One wrong setting: its dotted key, what is wrong, and the value found as text."""

    key: str
    problem: str
    found: str | None = None

    def under(self, prefix: str) -> "Mistake":
        """The same mistake, seen from the table that holds `prefix`."""
        return replace(self, key=".".join(filter(None, (prefix, self.key))))

    def __str__(self) -> str:
        subject = self.key if self.found is None else f"{self.key} = {self.found}".removeprefix(" = ")
        return f"{subject}: {self.problem}" if subject else self.problem


class InputError(NetsimError, ValueError):
    """A value, file or path given by the user cannot be used.

    Attributes:
        message: what is wrong as a whole.
        mistakes: one for each wrong setting, with its dotted `key`, the `problem`, and the value `found`.
    """

    def __init__(self, message: str, mistakes: Sequence[Mistake] = ()) -> None:
        super().__init__(message, tuple(mistakes))
        self.message = message
        self.mistakes = tuple(mistakes)

    def _under(self, prefix: str) -> list[Mistake]:
        """The mistakes with `prefix` before their keys; a plain message counts as one."""
        return [mistake.under(prefix) for mistake in self.mistakes or [Mistake("", self.message)]]

    def __str__(self) -> str:
        if not self.mistakes:
            return self.message
        return "\n  ".join([f"{self.message}:", *map(str, self.mistakes)])


class AllocationError(NetsimError, ValueError):
    """An allocator returned something that no hardware could apply."""


class SimulationError(NetsimError, RuntimeError):
    """A simulation was driven in a way that it cannot follow."""


class SaveError(NetsimError, OSError):
    """A file could not be written, as on a full disk. It has the `errno`, `strerror` and `filename`."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


class ModelWarning(UserWarning):
    """The settings are valid, but the numbers may not mean what they seem to."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if (texts := _collected.get()) is not None and str(self) not in texts:
            texts.append(str(self))


@contextmanager
def model_warnings() -> Iterator[list[str]]:
    """Inside, this thread's model warnings are not shown. Yields a list that gets each text once."""
    texts: list[str] = []
    with ignoring(ModelWarning), holding(_collected, texts):
        yield texts


def suggest(word: object, known: Iterable[str]) -> str:
    """End a message about an unknown `word` with the nearest known one, or else with all of them."""
    choices = list(known)
    text = str(word).lower()
    close = get_close_matches(text, choices, n=1) or [choice for choice in choices if text in choice]
    if close:
        return f"did you mean {close[0]!r}?"
    shown = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return f"expected one of: {shown}" if choices else "none is expected here"
