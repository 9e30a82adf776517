"""A block-diagonal scattering matrix, kept as its blocks: arrays of shape (groups, size, size), in order."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ..link import Complexes, Indices, Reals

MOST_DENSE = 2**14  # elements; such a matrix takes 4 GB


def dense(blocks: Sequence[Complexes]) -> Complexes:
    """(elements, elements)."""
    rows, columns, values = _entries(blocks)
    elements = sum(part.shape[0] * part.shape[1] for part in blocks)
    if elements > MOST_DENSE:
        raise InputError(
            f"the scattering matrix of {elements:,} elements would not fit, and the limit is {MOST_DENSE:,}; "
            "use its blocks"
        )
    matrix = np.zeros((elements, elements), complex)
    matrix[rows, columns] = values
    return matrix


def regrouped(blocks: Sequence[Complexes], first: int, elements: int, size: int) -> Complexes:
    """(groups, size, size): the entries that lie in groups of this `size`, from element `first` on."""
    rows, columns, values = _entries(blocks)
    rows, columns = rows - first, columns - first
    inside = (rows >= 0) & (rows < elements) & (rows // size == columns // size)
    found = np.zeros((elements, size), complex)
    found[rows[inside], columns[inside] % size] = values[inside]
    return found.reshape(-1, size, size)


def as_rows(blocks: Sequence[Complexes]) -> Complexes:
    """(elements, the largest size): each element's row of its own block, filled up with zeros."""
    width = max((part.shape[1] for part in blocks), default=1)
    rows = [np.pad(part.reshape(-1, part.shape[1]), ((0, 0), (0, width - part.shape[1]))) for part in blocks]
    return np.concatenate([np.empty((0, width), complex), *rows])


def distances(one: Sequence[Complexes], other: Sequence[Complexes], elements: int) -> Reals:
    """(elements,): the length of each row of the difference of two matrices."""
    (rows, columns, values), (other_rows, other_columns, other_values) = _entries(one), _entries(other)
    keys = np.concatenate([rows * elements + columns, other_rows * elements + other_columns])
    places, place = np.unique(keys, return_inverse=True)
    difference = np.zeros(len(places), complex)
    np.add.at(difference, place, np.concatenate([values, -other_values]))
    return np.sqrt(np.bincount(places // elements, np.abs(difference) ** 2, elements))


def _entries(blocks: Sequence[Complexes]) -> tuple[Indices, Indices, Complexes]:
    """Rows, columns and values."""
    rows, columns, first = [np.empty(0, np.intp)], [np.empty(0, np.intp)], 0
    for part in blocks:
        group, row, column = np.indices(part.shape).reshape(3, -1)
        rows.append(first + group * part.shape[1] + row)
        columns.append(first + group * part.shape[1] + column)
        first += part.shape[0] * part.shape[1]
    values = np.concatenate([np.empty(0, complex), *(part.ravel() for part in blocks)])
    return np.concatenate(rows), np.concatenate(columns), values
