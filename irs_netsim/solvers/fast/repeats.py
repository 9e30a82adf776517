"""A problem that is posed again gets its last answer, with no solve."""

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from ...parameters import Settings
from ...physics.harvesters import Harvesters
from ...problem.allocation import Allocation
from ...problem.block import Block
from ...problem.own_kind import is_built_in
from ...problem.surfaces import Surfaces

_READ = [name for name in Block._fields if name != "previous"]


class Repeat(NamedTuple):
    """All that an answer depends on, and the answer."""

    inputs: tuple[Any, ...]
    answer: Allocation


def last_answer(block: Block, *settings: object) -> Allocation | None:
    """If the previous block was the same, and was solved with the same `settings`."""
    if _has_user_kinds(block):
        return None
    memory = block.previous and block.previous.memory
    repeat = getattr(memory, "repeat", None)
    if isinstance(repeat, Repeat) and _equal(repeat.inputs, _inputs(block, settings)):
        return replace(repeat.answer, memory=memory)
    return None


def repeatable(answer: Allocation, block: Block, *settings: object) -> Allocation:
    if _has_user_kinds(block):
        return answer
    repeat = Repeat(_snapshot(_inputs(block, settings)), replace(answer, memory=None))
    return replace(answer, memory=answer.memory._replace(repeat=repeat))


def _has_user_kinds(block: Block) -> bool:
    """Whether a part of it is of a user's class, whose methods may read state that we cannot see."""
    parts: list[object] = [block.frame, *(section.kind for section in block.surfaces.sections)]
    if isinstance(block.users.harvest, Harvesters):
        parts += block.users.harvest
    if block.uplink is not None:
        parts += block.uplink.uplinks
    return any(map(_has_user_class, parts))


def _has_user_class(part: object) -> bool:
    """Also among its parameters, as the curve of an `EnvelopeHarvester`."""
    if not isinstance(part, Settings):
        return False
    return not is_built_in(part) or any(_has_user_class(value) for _, value in part)


def _snapshot(value: Any) -> Any:
    """A copy of the lists and arrays that their owner could still change in place."""
    if isinstance(value, np.ndarray) and value.flags.writeable:
        return value.copy()
    if isinstance(value, list | tuple):
        return tuple(map(_snapshot, value))
    return value


def _inputs(block: Block, settings: tuple[object, ...]) -> tuple[Any, ...]:
    return (*(getattr(block, name) for name in _READ), *settings)


def _equal(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, Settings) and type(first) is type(second):  # a cached table cannot be compared
        return _equal(list(first), list(second))
    if isinstance(first, Surfaces):
        return all(_equal(getattr(first, one.name), getattr(second, one.name)) for one in fields(Surfaces))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    return bool(first == second)
