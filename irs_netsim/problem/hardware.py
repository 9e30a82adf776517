"""What a problem's elements can do, sorted by kind."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..physics.elements import project
from ..physics.link import Complexes, Indices, Reals

States = ArrayLike | Sequence[ArrayLike | None] | None


@dataclass(frozen=True, eq=False)
class Hardware:
    """The distinct sets of states, and which one each element has.

    Attributes:
        kinds: the sets of states; `None` is an ideal element.
        kind: (elements,), an index into `kinds`.
        leader: (elements,), the first element of each one's group.
    """

    kinds: list[Complexes | None]
    kind: Indices
    leader: Indices

    @classmethod
    def of(cls, states: States, groups: ArrayLike | None, elements: int) -> "Hardware":
        """Equal arguments give the same object while it is recent, so that what follows from it is kept."""
        key = elements, _fingerprint(states), _fingerprint(groups)
        for known, hardware in tuple(_RECENT):
            if known == key:
                return hardware
        hardware = cls._sorted(states, groups, elements)
        _RECENT.appendleft((key, hardware))
        return hardware

    @classmethod
    def _sorted(cls, states: States, groups: ArrayLike | None, elements: int) -> "Hardware":
        kinds, kind = _sort_states(states, elements)
        leader = np.arange(elements)
        if groups is not None:
            labels = np.asarray(groups)
            if labels.shape != (elements,) or (elements and labels.dtype.kind not in "iu"):
                raise InputError(f"groups must hold a whole number for each of the {elements} elements")
            _, first, group = np.unique(labels, return_index=True, return_inverse=True)
            leader = first[group]
            if (kind != kind[leader]).any():
                raise InputError("groups: the elements of one group must have the same states")
        return cls(kinds, kind, leader)

    @cached_property
    def largest_amplitudes(self) -> Reals:
        """(elements,): the largest magnitude that each element's coefficient can have."""
        return np.array([1.0 if states is None else np.abs(states).max() for states in self.kinds])[self.kind]

    def repeated(self, times: int) -> "Hardware":
        """The elements of so many phases, one after the other."""
        return self if times == 1 else _repeated(self, times)

    def realise(self, wanted: Complexes | None) -> Complexes | None:
        """What the elements produce when asked for `wanted`. A group follows its first element."""
        return None if wanted is None else self.project(wanted[self.leader])

    def project(self, wanted: Complexes, span: slice = slice(None)) -> Complexes:
        """The nearest states of the elements in `span`, each on its own."""
        reflection: Complexes = wanted.astype(complex)
        for index, states in enumerate(self.kinds):
            members = self.kind[span] == index if len(self.kinds) > 1 else slice(None)
            reflection[members] = project(states, reflection[members])[0]
        return reflection


_RECENT: deque[tuple[object, Hardware]] = deque(maxlen=32)


@lru_cache(maxsize=32)
def _repeated(hardware: Hardware, times: int) -> Hardware:
    offsets = len(hardware.kind) * np.arange(times)[:, None]
    return Hardware(hardware.kinds, np.tile(hardware.kind, times), (hardware.leader + offsets).ravel())


def _fingerprint(values: Any) -> object:
    """Equal for equal contents only, and quick to make and compare."""
    if values is None:
        return None
    if isinstance(values, np.ndarray):
        return object() if values.dtype.hasobject else (values.shape, values.dtype, values.tobytes())
    if not isinstance(values, list | tuple):
        return (type(values), values) if isinstance(values, Number) else object()
    identities = list(map(id, values))
    distinct = dict(zip(identities, values, strict=True))  # a surface repeats one array
    position = dict(zip(distinct, range(len(distinct)), strict=True))
    return list(map(position.get, identities)), list(map(_fingerprint, distinct.values()))


def _sort_states(states: Any, elements: int) -> tuple[list[Complexes | None], Indices]:
    if states is not None and not (isinstance(states, list | tuple) or np.ndim(states)):
        raise InputError("states must be None, one array of coefficients, or one such entry for each element")
    if states is None or (len(states) and _is_one_array(states)):
        return [_states(states)], np.zeros(elements, dtype=np.intp)
    if len(states) != elements:
        raise InputError(
            f"states has {len(states)} entries; expected one array, or one for each of {elements}"
        )
    entries = list(states)
    kinds: list[Complexes | None] = []
    by_content: dict[bytes | None, int] = {}
    by_identity: dict[int, int] = {}  # a surface repeats one array, which need not be read each time
    for entry in entries:
        if id(entry) not in by_identity:
            values = _states(entry)
            index = by_content.setdefault(None if values is None else values.tobytes(), len(kinds))
            by_identity[id(entry)] = index
            if index == len(kinds):
                kinds.append(values)
    return kinds, np.array([by_identity[id(entry)] for entry in entries], dtype=np.intp)


def _is_one_array(states: Any) -> bool:
    if isinstance(states, np.ndarray) and states.dtype != object:
        return states.ndim == 1
    return all(np.isscalar(entry) for entry in states)


def _states(entry: Any) -> Complexes | None:
    if entry is None:
        return None
    try:
        values = np.array(entry, dtype=complex, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("states must hold complex coefficients") from None
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError("states must hold, for an element, a flat array of one or more finite coefficients")
    return values
