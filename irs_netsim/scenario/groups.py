"""Groups of users: one table for several members, and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import Field

from ..choices import overlaid
from ..errors import InputError, Mistake
from ..network.placement import MOST_USERS, Grid
from ..parameters import Settings, Whole, show

# How deep the lists are that make one value. A deeper one has an entry for each member.
_DEPTHS = dict.fromkeys(("position", "axis", "centre", "size", "velocity", "times", "rates"), 1)
_DEPTHS["points"] = 2


class Group(Settings):
    """What a group has besides the parameters of a user."""

    count: Whole = Field(default=1, ge=0, le=MOST_USERS, description="members; by default, the lists' length")
    grid: Grid | None = Field(default=None, description="gives the members their positions")


def members(table: Mapping[str, Any]) -> tuple[list[dict[str, Any]], list[Mistake]]:
    """Each member's own table, and the mistakes in the group's count and lists."""
    shared = {key: value for key, value in table.items() if key not in Group.model_fields}
    mistakes: list[Mistake] = []
    if "grid" in table:
        mistakes += [
            Mistake(key, "give either this or a grid") for key in ("position", "area") if key in table
        ]
        try:
            grid = Group(grid=table["grid"]).grid
        except InputError as error:
            grid, mistakes = None, [*mistakes, *error.mistakes]
        shared["position"] = [list(point) for point in grid.points()] if grid else [0, 0]
        if not shared["position"]:
            return [], mistakes
    count = max((len(values) for _, values in _lists(shared, "")), default=1)
    try:
        count = Group(count=table.get("count", count)).count
    except InputError as error:
        count, mistakes = min(count, MOST_USERS), [*mistakes, *error.mistakes]
    tables, uneven = spread(shared, count)
    return tables, mistakes + uneven


def spread(table: Mapping[str, Any], count: int) -> tuple[list[dict[str, Any]], list[Mistake]]:
    """A table for each of `count` members, from one whose values may be lists with an entry for each."""
    expected = f"expected one value, or one for each of {count} members"
    mistakes = [
        Mistake(key, f"has {len(values)} entries; {expected}", show(values))
        for key, values in _lists(table, "")
        if len(values) != count
    ]
    return [_pick("", table, index) for index in range(count)], mistakes


def gathered(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The inverse of `spread`, for tables with the same keys."""
    columns = {key: [table[key] for table in tables] for key in tables[0]}
    return {
        key: values[0] if values.count(values[0]) == len(values) else values
        for key, values in columns.items()
    }


def with_overrides(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A group's table with a member's values on top. Another kind of place or store replaces the group's."""
    replaced = set()
    if "position" in overrides:
        replaced.add("area")
    elif "area" in overrides:
        replaced.add("position")
    group_store, member_store = table.get("store"), overrides.get("store")
    if isinstance(group_store, Mapping) and isinstance(member_store, Mapping):
        other_kind = "capacity" if "capacitance" in group_store else "capacitance"
        if other_kind in member_store:
            replaced.add("store")
    kept = {key: value for key, value in table.items() if key not in replaced}
    return dict(overlaid(kept, overrides))


def group_tables(name: str, tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The tables that give these members again: what all share, and then what is each one's own."""
    first = tables[0] if tables else {}
    shared = {key: value for key, value in first.items() if all(table.get(key) == value for table in tables)}
    found = {name: {"count": len(tables)} | shared}
    for index, table in enumerate(tables):
        overrides = {key: value for key, value in table.items() if key not in shared}
        if overrides:
            found[f"{name}_{index}"] = overrides
    return found


def _is_per_member(key: str, value: object) -> bool:
    for _ in range(_DEPTHS.get(key, 0) + 1):
        if not isinstance(value, list) or not value:
            return False
        value = value[0]
    return True


def _lists(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _lists(value, f"{prefix}{key}.")
        elif _is_per_member(key, value):
            yield prefix + key, value


def _pick(key: str, value: Any, index: int) -> Any:
    if isinstance(value, Mapping):
        return {name: _pick(name, item, index) for name, item in value.items()}
    return value[index % len(value)] if _is_per_member(key, value) else value
