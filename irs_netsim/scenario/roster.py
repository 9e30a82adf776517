"""The parts built so far, and the mistakes found so far."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError, Mistake, suggest
from ..names import full_name
from ..network.part import Part
from ..parameters import Settings, show

Built = TypeVar("Built", bound=Settings)
# For required values that are wrong. Nothing looks at them: see `is_sound`.
_STAND_INS = {"position": (0, 0), "between": ("a", "b"), "time": 0, "target": "a", "set": {"a": 0}}


class Roster:
    """`named` maps each name, and each table's name, to its parts."""

    def __init__(self) -> None:
        self.mistakes: list[Mistake] = []
        self.named: dict[str, list[Part]] = {}

    def note(self, key: str, problem: str, *found: object) -> None:
        self.mistakes.append(Mistake(key, problem, *map(show, found)))

    @contextmanager
    def under(self, key: str) -> Iterator[None]:
        """Note what goes wrong inside as mistakes under `key`, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.mistakes += error._under(key)

    def table(self, key: str, value: object) -> Mapping[str, Any]:
        if isinstance(value, Mapping):
            return value
        self.note(key, "expected a table of settings", value)
        return {}

    def add(self, key: str, name: str, parts: list[Any]) -> None:
        if name in self.named:
            self.note(key, f"the name {name!r} is used twice")
        self.named.setdefault(name, parts)

    def find(self, key: str, name: str) -> list[Part]:
        name = full_name(name, self.named)
        if name not in self.named:
            self.note(key, f"nothing has this name; {suggest(name, self.named)}", name)
        return self.named.get(name, [])


def is_sound(key: str, mistakes: Iterable[Mistake]) -> bool:
    """Whether `salvage` kept the value that was given for `key`."""
    return all(mistake.key.partition(".")[0] != key for mistake in mistakes)


def salvage(kind: type[Built], values: Mapping[str, Any]) -> tuple[Built, list[Mistake]]:
    """Build `kind`, or else a stand-in without the wrong values, so that checking can go on."""
    try:
        return kind(**values), []
    except InputError as error:
        mistakes = error._under("")
    required = {key: value for key, value in _STAND_INS.items() if key in kind.model_fields}
    wrong = {mistake.key.partition(".")[0] for mistake in mistakes} | {"area"}
    try:
        return kind(**required | {key: value for key, value in values.items() if key not in wrong}), mistakes
    except InputError:
        return kind(**required), mistakes
