"""What nodes and links share: a name, and parameters that may change during a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from pydantic import ConfigDict, Field

from ..parameters import Name, Settings
from ..units import reading_text


class Change(NamedTuple):
    """One assignment to a part's parameter."""

    part: "Part"
    key: str
    value: Any


@dataclass
class Membership:
    """A part's place in a network."""

    journal: list[Change] | None = None  # the network's, so that a slot can tell at once that nothing changed
    at_start: dict[str, Any] | None = None  # the given parameters when its simulation was built


class Part(Settings):
    """Assigning to a parameter validates it, takes units as text, and tells the network."""

    model_config = ConfigDict(frozen=False, validate_assignment=True)

    name: Name = Field(
        default="", frozen=True, description="by default, its kind and its position in the list"
    )

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    def __setattr__(self, name: str, value: Any) -> None:
        before = vars(self).get(name)
        super().__setattr__(name, value)
        if self.membership.journal is not None and vars(self).get(name) != before:
            self.membership.journal.append(Change(self, name, self.table().get(name)))

    @cached_property
    def membership(self) -> Membership:
        return Membership()

    def settle(self, key: str, value: Any) -> None:
        """Fill in a parameter that was left open. It is no change, and a copy leaves it open again."""
        vars(self)[key] = value

    def given(self) -> dict[str, Any]:
        """The parameters that were set on purpose."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def fresh(self) -> Self:
        """A copy in no network, as this part was before any simulation changed it."""
        at_start = self.membership.at_start
        with reading_text(False):  # the values are SI numbers by now
            return type(self)(**(self.given() if at_start is None else at_start))

    def check(self, slot_duration: float) -> None:
        """Raise an `InputError` if the parameters cannot work with slots of this many seconds."""
