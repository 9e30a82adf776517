"""What nodes and links share: a name, and parameters that may change during a run."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import ConfigDict, Field

from ..errors import InputError, Mistake, SimulationError
from ..parameters import Name, Settings, as_table, show
from ..units import reading_text

_NOT_GIVEN = ...


class Change(NamedTuple):
    """One assignment to a part's parameter, with the value as a file would hold it."""

    part: "Part"
    key: str
    value: Any


@dataclass(eq=False)
class Journal:
    """What happened to a network's parts since the last slot. It spares each slot a search for changes."""

    changes: list[Change] = field(default_factory=list)
    retuned: bool = False  # beams, control values or a split were set


running: ContextVar[Journal | None] = ContextVar("running", default=None)  # whose processes run now


@dataclass
class Membership:
    """A part's place in a network."""

    journal: Journal | None = None
    before_processes: dict[str, Any] = field(default_factory=dict)


class Part(Settings):
    """Assigning to a parameter validates it, takes units as text, and tells the network."""

    model_config = ConfigDict(frozen=False, validate_assignment=True)

    name: Name = Field(
        default="", frozen=True, description="by default, its kind and its position in the list"
    )

    # Parameters that may be left open at first, to be settled, but never again; and what each expects.
    _never_reopened: ClassVar[Mapping[str, str]] = {}

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    def __setattr__(self, name: str, value: Any) -> None:
        membership, in_process = self._membership, running.get()
        if in_process and membership.journal and membership.journal is not in_process:
            raise SimulationError(
                f"this {self.name} belongs to another network, and the running one has a copy; "
                f"change sim.network[{self.name!r}]"
            )
        if value is None and name in self._never_reopened:
            mistake = Mistake(name, self._never_reopened[name], show(value))
            raise InputError(f"invalid {type(self).__name__}", [mistake])
        before, was_given = vars(self).get(name), name in self.model_fields_set
        super().__setattr__(name, value)
        if membership.journal:
            if in_process:
                membership.before_processes.setdefault(name, before if was_given else _NOT_GIVEN)
            else:
                membership.before_processes.pop(name, None)
            if vars(self).get(name) != before:
                membership.journal.changes.append(Change(self, name, as_table(self).get(name)))

    def __copy__(self) -> Self:
        return self.model_copy()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy with no state and in no network, without what events and processes changed."""
        with reading_text(False):  # the values are SI numbers by now
            return type(self)(**self._given() | dict(update or {}))

    @cached_property
    def _membership(self) -> Membership:
        """Its place in a network."""
        return Membership()

    def _given(self) -> dict[str, Any]:
        """The parameters that were set on purpose, outside any process."""
        values = {
            key: getattr(self, key) for key in self.model_fields_set
        } | self._membership.before_processes
        return {key: value for key, value in values.items() if value is not _NOT_GIVEN}

    def _settle(self, key: str, value: Any) -> None:
        """Fill in an open parameter, or move a user. It is no change, and a copy is without it."""
        if key in self.model_fields_set:
            self._membership.before_processes.setdefault(key, vars(self)[key])
        vars(self)[key] = value

    def _leave_network(self) -> None:
        """Become again what it was before it joined."""
        pristine = vars(self.model_copy())
        vars(self).clear()
        vars(self).update(pristine)

    def _note_retuning(self) -> None:
        """Have the links judged again."""
        if self._membership.journal:
            self._membership.journal.retuned = True

    def _check(self, slot_duration: float) -> None:
        """Raise an `InputError` if the parameters cannot work with slots of this many seconds."""
