"""Groups of users: one table for several members, and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import Field

from ..errors import InputError, Mistake
from ..parameters import Settings, Whole, show

_POINTS = ("position", "centre")  # here a flat list is one value
MOST_MEMBERS = 10_000


class Group(Settings):
    """What a group has besides the parameters of a user."""

    count: Whole = Field(
        default=1, ge=0, le=MOST_MEMBERS, description="members; by default, the lists' length"
    )


def members(table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each member's own table. Any value of the group may be a list with one entry for each member."""
    shared = {key: value for key, value in table.items() if key != "count"}
    lists = dict(_lists(shared, ""))
    count = Group(count=table.get("count", max(map(len, lists.values()), default=1))).count
    mistakes = [
        Mistake(
            key,
            f"has {len(values)} entries; expected one value, or one for each of {count} members",
            show(values),
        )
        for key, values in lists.items()
        if len(values) != count
    ]
    if mistakes:
        raise InputError("invalid group", mistakes)
    return [_pick("", shared, index) for index in range(count)]


def overlaid(table: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A member's table with its `own` values on top. Its own placing replaces the group's."""
    placed = "position" in own or ("area" in own and "position" in table)
    merged = {key: value for key, value in table.items() if not (placed and key in ("position", "area"))}
    for key, value in own.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = overlaid(merged[key], value) if both_tables else value
    return merged


def group_tables(name: str, tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The tables that give these members again: what all share, and then what is each one's own."""
    first = tables[0] if tables else {}
    shared = {key: value for key, value in first.items() if all(table.get(key) == value for table in tables)}
    own = [{key: value for key, value in table.items() if key not in shared} for table in tables]
    return {name: {"count": len(tables)} | shared} | {
        f"{name}_{index}": table for index, table in enumerate(own) if table
    }


def _is_per_member(key: str, value: object) -> bool:
    if not isinstance(value, list) or not value:
        return False
    return key not in _POINTS or isinstance(value[0], list)


def _lists(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _lists(value, f"{prefix}{key}.")
        elif _is_per_member(key, value):
            yield prefix + key, value


def _pick(key: str, value: Any, index: int) -> Any:
    if isinstance(value, Mapping):
        return {name: _pick(name, item, index) for name, item in value.items()}
    return value[index] if _is_per_member(key, value) else value
