"""Timed events: changes to the network that are known before the run."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from ..choices import overlaid
from ..errors import InputError, Mistake
from ..network.part import Part
from ..parameters import Name, Settings, Time, as_table, unknown_key


class Event(Settings):
    """Assigns to the parameters of a node or link, before the first slot that starts at or after `time`.

    A physical change acts from that slot, and a changed target from the next block. A
    table changes only the settings that it names.
    """

    time: Time = Field(ge=0, description="a time such as 15 s")
    target: Name = Field(description="the name of a node or link")
    set: dict[str, Any] = Field(min_length=1, description="new values, such as { enabled = false }")

    def _apply(self, part: Part) -> None:
        """Make the assignments."""
        mistakes: list[Mistake] = []
        for key, value in self.set.items():
            if key not in type(part).model_fields:
                mistakes.append(unknown_key(type(part), key, value).under("set"))
                continue
            try:
                setattr(part, key, overlaid(as_table(part).get(key), value))
            except InputError as error:
                mistakes += error._under("set")
        if mistakes:
            raise InputError(f"invalid event for {part.name}", mistakes)


class Rehearsal:
    """Finds mistakes before the run, by playing the events in order of time on copies of their parts.

    `tables` are those that the parts were built from, which may have settings of unselected options.
    """

    def __init__(self, slot_duration: float, tables: Mapping[Part, Mapping[str, Any]] | None = None) -> None:
        self._slot_duration, self._tables, self._spares = slot_duration, tables or {}, dict[Part, Part]()
        self._options: dict[tuple[Part, str], dict[str, Any]] = {}

    def play(self, event: Event, part: Part) -> tuple[Event, dict[str, Any]]:
        """Returns the event to apply, and its `set` as a file would hold it, with the defaults it brings."""
        spare = self._spares[part] = self._spares.get(part) or part.model_copy()
        before = as_table(spare)
        values = {key: self._completed(part, key, value, before.get(key)) for key, value in event.set.items()}
        event = event.model_copy(update={"set": values})
        event._apply(spare)
        try:
            spare._check(self._slot_duration)
        except InputError as error:
            own = [mistake.under("set") for mistake in error.mistakes if mistake.key in event.set]
            if own:
                raise InputError(f"invalid event for {part.name}", own) from None
        after = as_table(spare)
        return event, {
            key: _as_written(value, before.get(key), after.get(key)) for key, value in values.items()
        }

    def _completed(self, part: Part, key: str, value: Any, now: Any) -> Any:
        """An option that `value` selects gets the settings that it last had, or those of the part's table."""
        given = self._tables.get(part, {}).get(key)
        options = self._options.setdefault((part, key), dict(given) if isinstance(given, Mapping) else {})
        current = now.get("name") if isinstance(now, Mapping) else None
        options |= now if current else {}
        table = {"name": value} if isinstance(value, str) else value
        if not isinstance(table, Mapping):
            return value
        if current and "name" not in table:
            for other in (name for name in table if name != current and isinstance(table[name], Mapping)):
                problem = f'missing; write name = "{other}" to use the {other} settings'
                raise InputError(f"invalid event for {part.name}", [Mistake(f"set.{key}.name", problem)])
        name = str(table.get("name")).lower()
        is_known = name != current and isinstance(options.get(name), Mapping)
        return overlaid({name: options[name]}, table) if is_known else value


def _as_written(given: Any, before: Any, after: Any) -> Any:
    """The entries of `after` that `given` names, or that were not there `before`."""
    given = {"name": given} if isinstance(given, str) and isinstance(after, Mapping) else given
    if not all(isinstance(side, Mapping) for side in (given, before, after)):
        return given if after is None else after
    keys = [*given, *(key for key in after if key not in before)]
    return {key: _as_written(given.get(key), before.get(key), after.get(key)) for key in keys}
