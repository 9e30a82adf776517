"""L-BFGS on packs, with a diagonal first guess of the inverse Hessian, the `preconditioner`.

`pairs` is (MEMORY, 2, variables), the last steps and their changes of gradient. `numbers` is
(2, MEMORY), the inverse of each pair's product, and scratch space. Lengths are whole pairs of packs.
"""

from ....physics.link import Reals
from ..engine import MEMORY
from .compiled import inlined, inner
from .matrices import copy, dot
from .packs import LANES, load, plus, store, total, zeros

_LAST = MEMORY - 1


@inner
def remember(
    pairs: Reals,
    numbers: Reals,
    stored: int,
    step: float,
    direction: Reals,
    change: Reals,
    preconditioner: Reals,
) -> float:
    """Store a step along `direction` and its change of gradient. Returns the preconditioner's scale."""
    slot, curvature, square = stored & _LAST, step * dot(direction, change), zeros()
    for at in range(0, len(direction), LANES):
        store(pairs, (slot, 0, at), plus(0.0, step, load(direction, at)))
        store(pairs, (slot, 1, at), load(change, at))
        square = plus(square, load(change, at), plus(0.0, load(change, at), load(preconditioner, at)))
    numbers[0, slot] = 1 / curvature
    return curvature / total(square)


@inner
def point_downhill(
    pairs: Reals,
    numbers: Reals,
    stored: int,
    scale: float,
    direction: Reals,
    gradient: Reals,
    preconditioner: Reals,
) -> float:
    """Set `direction` by the two-loop recursion. Returns the slope along it."""
    oldest = max(stored - MEMORY, 0)
    copy(direction, gradient)
    product = dot(direction, pairs[(stored - 1) & _LAST, 0])
    for pair in range(stored - 1, oldest - 1, -1):
        slot = pair & _LAST
        share = numbers[1, slot] = numbers[0, slot] * product
        product = _add_and_dot(direction, -share, pairs[slot, 1], pairs[(pair - 1) & _LAST, 0])
    for at in range(0, len(direction), LANES):
        store(direction, at, plus(0.0, plus(0.0, -scale, load(preconditioner, at)), load(direction, at)))
    product = dot(direction, pairs[oldest & _LAST, 1])
    for pair in range(oldest, stored):
        slot = pair & _LAST
        share = numbers[1, slot] + numbers[0, slot] * product
        product = _add_and_dot(direction, -share, pairs[slot, 0], pairs[(pair + 1) & _LAST, 1])
    return dot(direction, gradient)


@inlined
def _add_and_dot(vector: Reals, factor: float, added: Reals, other: Reals) -> float:
    """vector += factor added. Returns its dot product with `other`."""
    even = odd = zeros()
    for at in range(0, len(vector), 2 * LANES):
        first = plus(load(vector, at), factor, load(added, at))
        second = plus(load(vector, at + LANES), factor, load(added, at + LANES))
        store(vector, at, first)
        store(vector, at + LANES, second)
        even, odd = plus(even, first, load(other, at)), plus(odd, second, load(other, at + LANES))
    return total(plus(even, 1.0, odd))
