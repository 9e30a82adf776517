"""Many arrays as one vector of floats. Each array that crosses into compiled code costs microseconds."""

import math
from typing import Any

import jax
import numpy as np

from ....physics.link import Tensor, namespace


class Packing:
    """For structures of arrays like `example`. A complex array is its real parts, and then the imaginary."""

    def __init__(self, example: Any) -> None:
        self._structure: Any
        leaves, self._structure = jax.tree.flatten(example)
        self._parts, self.size = [], 0
        for leaf in leaves:
            count, kind = math.prod(leaf.shape), np.dtype(leaf.dtype)
            self._parts.append((self.size, count, leaf.shape, kind))
            self.size += 2 * count if kind.kind == "c" else count

    def unpack(self, vector: Tensor) -> Any:
        leaves = []
        for first, count, shape, kind in self._parts:
            values = vector[first : first + count]
            if kind.kind == "c":
                values = values + 1j * vector[first + count : first + 2 * count]
            leaves.append((values if values.dtype == kind else values.astype(kind)).reshape(shape))
        return self._structure.unflatten(leaves)


def pack(structure: Any) -> Tensor:
    leaves = jax.tree.leaves(structure)
    parts: list[Tensor] = []
    for leaf in leaves:
        flat = leaf.ravel()
        parts += (flat.real, flat.imag) if leaf.dtype.kind == "c" else (flat,)
    return namespace(leaves[0]).concatenate(parts, dtype=float)
