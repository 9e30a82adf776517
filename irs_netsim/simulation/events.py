"""Timed events: changes to the network that are known before the run."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from ..errors import InputError, Mistake
from ..network.part import Part
from ..parameters import Name, Settings, Time, overlaid


class Event(Settings):
    """Assigns to the parameters of a node or link, before the first slot that starts at or after `time`.

    A physical change acts from that slot, and a changed target from the next block. A
    table changes only the settings that it names.
    """

    time: Time = Field(ge=0, description="a time such as 15 s")
    target: Name = Field(description="the name of a node or link")
    set: dict[str, Any] = Field(min_length=1, description="new values, such as { enabled = false }")

    def apply(self, part: Part) -> None:
        mistakes: list[Mistake] = []
        for key, value in self.set.items():
            try:
                if key not in type(part).model_fields:
                    raise part.unknown_key(key, value)
                setattr(part, key, overlaid(part.table().get(key), value))
            except InputError as error:
                mistakes += error.under("set")
        if mistakes:
            raise InputError(f"invalid event for {part.name}", mistakes)

    def rehearsed(self, part: Part, slot_duration: float) -> "Event":
        """Find mistakes before the run, on a copy of `part`. Returns the event as a file would hold it."""
        spare = part.model_copy()
        self.apply(spare)
        try:
            spare.check(slot_duration)
        except InputError as error:
            own = [mistake.under("set") for mistake in error.mistakes if mistake.key in self.set]
            if own:
                raise InputError(f"invalid event for {part.name}", own) from None
        return Event(time=self.time, target=self.target, set=_as_written(self.set, spare.table()))


def _as_written(given: Any, table: Any) -> Any:
    """The entries of `table` that `given` names."""
    if isinstance(given, Mapping) and isinstance(table, Mapping):
        return {key: _as_written(value, table.get(key, value)) for key, value in given.items()}
    return given if isinstance(given, str) else table
