"""Arrays inside structs, cells and groups, by the names that MATLAB and h5py give them.

`Chan.Hd`, `train/Hd`, `H{2}`, `H{2,3}` and `runs(2).H` each name one array, counted from 1.
`H{:}` and `runs(:).H` join all of them, with the axes of the cell or struct array first.
"""

import math
import re
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .arrays import StoredArray, reading, stored_arrays

_PLACE = re.compile(r"[({] *(:(?: *, *:)*|\d{1,9}(?: *, *\d{1,9})*) *[)}]")
_MOST_SHOWN, _MOST_SEARCHED = 24, 500


def find_array(path: Path, name: str) -> StoredArray:
    """The array of numbers that has this name."""
    with reading(path):
        variables = stored_arrays(path)
        found = _in_fields(variables, name) or _in_fields(variables, name.removeprefix("/"))
    if found is None:
        raise InputError(f"{path.name} has no variable {name!r}; it holds {contents(path)}")
    if found.shape is None:
        raise InputError(f"{name} is not a full array of numbers; {path.name} holds {contents(path)}")
    return found


def contents(path: Path) -> str:
    """The file's arrays with their shapes, outermost first, and then the names of all else."""
    waiting, arrays, others, joined = deque(stored_arrays(path).items()), list[str](), [], ""
    with reading(path):
        for _ in range(_MOST_SEARCHED):  # a group may hold itself
            if not waiting or len(arrays) > _MOST_SHOWN:
                break
            name, array = waiting.popleft()
            if array.shape is not None:
                if array.shape:
                    arrays.append(f"{name} {array.shape}")
            elif fields := array.fields():
                joint = "." if array.from_matlab else "/"
                waiting += [(f"{name}{joint}{field}", inner) for field, inner in fields.items()]
            elif array.grid and (count := math.prod(array.grid)):
                opening, closing = "{}" if array.is_cell else "()"
                if count > 1 and not joined:
                    joined = f"; {name}{opening}:{closing} joins items of one shape"
                ends = dict.fromkeys([1, count])
                waiting += [(f"{name}{opening}{end}{closing}", array.item(end - 1)) for end in ends]
            else:
                others.append(name)
    listing = ", ".join(arrays[:_MOST_SHOWN]) or "no arrays of numbers"
    if len(arrays) > _MOST_SHOWN:
        listing += ", ..."
    if others:
        listing += f", besides {', '.join(others[:_MOST_SHOWN])}"
    return listing + joined


def _in_fields(fields: dict[str, StoredArray], name: str) -> StoredArray | None:
    """A field's own name may hold a dot or a bracket, so the longest that fits comes first."""
    starts = sorted(filter(name.startswith, fields), key=len, reverse=True)
    return next(filter(None, (_inside(fields[start], name[len(start) :]) for start in starts)), None)


def _inside(array: StoredArray, rest: str) -> StoredArray | None:
    if not rest:
        return array
    if rest[0] in "./":
        return _in_fields(array.fields(), rest[1:])
    place = _PLACE.match(rest)
    if not place or not array.grid or 0 in array.grid:
        return None
    rest = rest[place.end() :]
    if ":" in place[1]:
        first = _inside(array.item(0), rest)
        return _Joined(array, rest, first) if first and first.shape is not None else first
    index = [int(number) - 1 for number in place[1].split(",")]
    try:
        flat = np.ravel_multi_index(index, array.grid if len(index) > 1 else math.prod(array.grid), order="F")
    except ValueError:
        return None
    return _inside(array.item(int(flat)), rest)


class _Joined(StoredArray):
    """What `rest` names in each item of a cell or struct array. A row or column of items is one axis."""

    from_matlab = True

    def __init__(self, holder: StoredArray, rest: str, first: StoredArray) -> None:
        assert holder.grid is not None
        assert first.shape is not None
        lengths = [length for length in holder.grid if length > 1] or [1]
        super().__init__(holder.path, holder.name, (*lengths, *first.shape))
        self._holder, self._rest, self._each, self._lengths = holder, rest, first.shape, lengths

    def _has_pieces(self, axis: int) -> bool:
        return axis < len(self._lengths)

    def _load(self, axis: int | None, start: int, stop: int) -> NDArray[Any]:
        numbers = np.arange(math.prod(self._lengths)).reshape(self._lengths, order="F")
        numbers = numbers[self._index(axis, start, stop)[: numbers.ndim]]
        items = [self._one(int(number)) for number in numbers.flat]
        return np.array(items).reshape(numbers.shape + self._each)

    def _one(self, number: int) -> NDArray[Any]:
        found = _inside(self._holder.item(number), self._rest)
        if found is None or found.shape != self._each:
            raise InputError(
                f"{self.path.name}: the items of {self.name} cannot be joined, since item {number + 1} "
                f"is no array of shape {self._each} like the first"
            )
        return found.read()
