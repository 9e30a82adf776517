"""The names of members, which every call reads in the same way."""

from collections.abc import Collection

from .errors import suggest


def group_of(name: str) -> str | None:
    """The group of which `name` would be a member."""
    group, _, number = name.rpartition("_")
    return group if number.isdecimal() else None


def full_name(name: str, known: Collection[str]) -> str:
    """`irs` stands for `irs_0`, and any group for its only member. Other names stay as they are."""
    return f"{name}_0" if name not in known and _members(name, known) == [f"{name}_0"] else name


def suggest_member(name: str, known: Collection[str]) -> str:
    """End a message about a `name` that is none of the `known` ones."""
    if len(members := _members(name, known)) > 1:
        return f"it is a group, so name one member, such as {members[0]!r}"
    return suggest(name, known)


def _members(group: str, known: Collection[str]) -> list[str]:
    return [name for name in known if group_of(name) == group]
