"""Linear algebra on packs.

A vector is padded with zeros to whole packs. A complex matrix is an array (rows, 2, padded columns)
of real and imaginary parts.
"""

import numpy as np

from ....physics.link import Reals
from .compiled import allocating, inlined, inner
from .packs import LANES, load, minus, plus, store, total, zeros


@inlined
def padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@allocating
def blank(rows: int, columns: int) -> Reals:
    """A complex matrix of zeros. No pack straddles two cache lines."""
    size = rows * 2 * padded(columns)
    room = np.zeros(size + LANES)
    first = -(np.intp(room.ctypes.data) // 8) % LANES
    return room[first : first + size].reshape(rows, 2, padded(columns))


@inlined
def dot(left: Reals, right: Reals) -> float:
    result = zeros()
    for at in range(0, len(left), LANES):
        result = plus(result, load(left, at), load(right, at))
    return total(result)


@inlined
def add(out: Reals, start: Reals, factor: float, vector: Reals) -> None:
    """out = start + factor vector."""
    for at in range(0, len(out), LANES):
        store(out, at, plus(load(start, at), factor, load(vector, at)))


@inlined
def copy(out: Reals, vector: Reals) -> None:
    for at in range(0, len(out), LANES):
        store(out, at, load(vector, at))


@inlined
def row_power(matrix: Reals, row: int) -> float:
    return dot(matrix[row, 0], matrix[row, 0]) + dot(matrix[row, 1], matrix[row, 1])


@inlined
def row_distance(left: Reals, right: Reals, row: int) -> float:
    """|left[row] - right[row]|^2."""
    result = zeros()
    for part in range(2):
        for at in range(0, left.shape[2], LANES):
            difference = minus(load(left, (row, part, at)), 1.0, load(right, (row, part, at)))
            result = plus(result, difference, difference)
    return total(result)


@inlined
def scale_row(out: Reals, matrix: Reals, row: int, factor: float) -> None:
    """out[row] = factor matrix[row]."""
    for at in range(0, out.shape[2], LANES):
        store(out, (row, 0, at), plus(0.0, factor, load(matrix, (row, 0, at))))
        store(out, (row, 1, at), plus(0.0, factor, load(matrix, (row, 1, at))))


@inner
def adjoint(out: Reals, matrix: Reals) -> None:
    """out = matrix^H. If both have as many rows, they are one and the same matrix, which stays."""
    for i in range(len(out) * (len(out) != len(matrix))):
        for j in range(len(matrix)):
            out[i, 0, j], out[i, 1, j] = matrix[j, 0, i], -matrix[j, 1, i]


@inner
def products(out: Reals, left: Reals, right: Reals) -> None:
    """out = left right^H, for as many rows as `out` has."""
    for i in range(len(out)):
        for j in range(len(right)):
            real = more_real = imaginary = more_imaginary = zeros()  # four sums run side by side
            for at in range(0, left.shape[2], LANES):
                a, b = load(left, (i, 0, at)), load(left, (i, 1, at))
                c, d = load(right, (j, 0, at)), load(right, (j, 1, at))
                real, more_real = plus(real, a, c), plus(more_real, b, d)
                imaginary, more_imaginary = plus(imaginary, b, c), minus(more_imaginary, a, d)
            out[i, 0, j] = total(plus(real, 1.0, more_real))
            out[i, 1, j] = total(plus(imaginary, 1.0, more_imaginary))


@inlined
def _combine_row(
    out: Reals, row: int, keep: bool, weights: Reals, adjoint: bool, matrix: Reals, first: int, last: int
) -> None:
    """out[row] = the sum of weights[row, j] matrix[j] for j from `first` to before `last`."""
    for at in range(0, out.shape[2], LANES):
        real = imaginary = more_real = more_imaginary = zeros()
        if keep:
            real, imaginary = load(out, (row, 0, at)), load(out, (row, 1, at))
        for j in range(max(first, 0), last):
            a = weights[j, 0, row] if adjoint else weights[row, 0, j]
            b = -weights[j, 1, row] if adjoint else weights[row, 1, j]
            c, d = load(matrix, (j, 0, at)), load(matrix, (j, 1, at))
            real, more_real = plus(real, a, c), minus(more_real, b, d)
            imaginary, more_imaginary = plus(imaginary, a, d), plus(more_imaginary, b, c)
        store(out, (row, 0, at), plus(real, 1.0, more_real))
        store(out, (row, 1, at), plus(imaginary, 1.0, more_imaginary))


@inner
def multiply(out: Reals, weights: Reals, matrix: Reals, keep: bool) -> None:
    """out = weights matrix, for as many rows as `weights` has; with `keep`, added to what is there."""
    for row in range(len(weights)):
        _combine_row(out, row, keep, weights, False, matrix, 0, len(matrix))


@inner
def multiply_adjoint(out: Reals, weights: Reals, matrix: Reals, keep: bool) -> None:
    """out = weights^H matrix, over as many rows as `weights` has."""
    for row in range(len(out)):
        _combine_row(out, row, keep, weights, True, matrix, 0, len(weights))


@inner
def factorise(gram: Reals) -> None:
    """Turn A into the factors of A + I = L D L^H: -L below the diagonal, and 1 / D on it."""
    for k in range(len(gram)):
        inverse = gram[k, 0, k] = 1 / (1 + max(gram[k, 0, k], 0.0))  # in exact arithmetic a pivot is >= 1
        for i in range(k + 1, len(gram)):
            a, b = gram[i, 0, k] * inverse, gram[i, 1, k] * inverse
            for j in range(k + 1, i + 1):
                gram[i, 0, j] -= a * gram[j, 0, k] + b * gram[j, 1, k]
                gram[i, 1, j] -= b * gram[j, 0, k] - a * gram[j, 1, k]
        for i in range(k + 1, len(gram)):
            gram[i, 0, k] *= -inverse
            gram[i, 1, k] *= -inverse


@inner
def divide(matrix: Reals, factors: Reals) -> None:
    """matrix = (L D L^H)^-1 matrix."""
    rows = len(matrix)
    for row in range(rows):
        _combine_row(matrix, row, True, factors, False, matrix, 0, row)
    for done in range(rows):
        row = max(rows - 1 - done, 0)
        scale_row(matrix, matrix, row, factors[row, 0, row])
        _combine_row(matrix, row, True, factors, True, matrix, row + 1, rows)
