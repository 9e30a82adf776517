"""The three channel arrays of one cell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..display import fields_repr
from ..errors import InputError
from .link import TOLERANCE, Complexes, Tensor, effective_channel
from .propagate import Links
from .streams import MOST_SUBCARRIERS

MOST_COUPLED = 2048  # elements; each step of a solve inverts a matrix of that size


@dataclass(frozen=True, eq=False, init=False)
class Channels:
    """Complex amplitude gains, absolute and read-only, as rows that multiply the signal.

    `direct` is (users, antennas), `bs_irs` is (elements, antennas) and `irs_user` is
    (users, elements). Leave out the last two for a cell with no surface.

    In a wide band they have a leading axis of subcarriers; one that lacks it is the same on all. A user
    with several antennas has a row for each, and `users` counts the rows.

    `coupling` is the (elements, elements) scattering matrix S between the elements' ports. The channels
    are then those at the ports, and the path through the surface is
    irs_user @ inverse(diag(1 / reflection) - S) @ bs_irs.
    """

    direct: Complexes
    bs_irs: Complexes
    irs_user: Complexes
    coupling: Complexes | None

    __repr__ = fields_repr

    def __init__(
        self,
        direct: ArrayLike,
        bs_irs: ArrayLike | None = None,
        irs_user: ArrayLike | None = None,
        coupling: ArrayLike | None = None,
    ) -> None:
        direct = _matrix("direct", direct, "(users, antennas)")
        users, antennas = direct.shape[-2:]
        if bs_irs is None and irs_user is None:
            bs_irs, irs_user = np.empty((0, antennas)), np.empty((users, 0))
        arrays = {
            "direct": direct,
            "bs_irs": _matrix("bs_irs", bs_irs, "(elements, antennas)"),
            "irs_user": _matrix("irs_user", irs_user, "(users, elements)"),
        }
        vars(self).update(arrays, coupling=None)
        if antennas == 0:
            raise InputError(f"direct has shape {self.direct.shape}; expected at least one antenna")
        if self.bs_irs.shape[-1] != antennas:
            raise InputError(
                f"bs_irs has shape {self.bs_irs.shape}; expected (elements, {antennas} antennas)"
            )
        if self.irs_user.shape[-2:] != (users, self.elements):
            raise InputError(
                f"irs_user has shape {self.irs_user.shape}; "
                f"expected ({users} users, {self.elements} elements)"
            )
        if direct.ndim + self.bs_irs.ndim + self.irs_user.ndim > 6:  # one of them has an axis of subcarriers
            vars(self).update(_in_one_band(arrays))
        if coupling is not None:
            vars(self)["coupling"] = coupling_matrix(coupling, self.elements)

    @property
    def users(self) -> int:
        """How many there are."""
        return int(self.direct.shape[-2])

    @property
    def antennas(self) -> int:
        """How many the base station has."""
        return int(self.direct.shape[-1])

    @property
    def elements(self) -> int:
        """How many there are, over all surfaces."""
        return int(self.bs_irs.shape[-2])

    @property
    def subcarriers(self) -> int:
        """How many there are; 1 in a narrow band."""
        return len(self.direct) if self.direct.ndim == 3 else 1

    def effective(self, reflection: Complexes | None) -> Complexes:
        """The (users, antennas) channel with the surface at `reflection`, or with none."""
        arriving: Tensor = self.bs_irs
        if self.coupling is not None and reflection is not None:
            arriving = np.linalg.solve(np.eye(self.elements) - self.coupling * reflection, arriving)
        channel: Complexes = effective_channel(self.direct, arriving, self.irs_user, reflection)
        return channel


def links_of(channels: Channels, behind: Tensor | None = None) -> Links:
    """The same arrays, with the axis of subcarriers in a narrow band too."""
    band = None if channels.direct.ndim == 2 else slice(None)  # all three have the axis, or none
    return Links(
        channels.direct[band], channels.bs_irs[band], channels.irs_user[band], channels.coupling, behind
    )


def in_band(matrices: Tensor) -> Tensor:
    """(carriers, rows, columns), from a public array, which has no such first axis in a narrow band."""
    return matrices if matrices.ndim == 3 else matrices[None]


def _in_one_band(arrays: dict[str, Complexes]) -> dict[str, Complexes]:
    counts = {name: len(values) for name, values in arrays.items() if values.ndim == 3}
    count = max(counts.values())
    if not 1 <= min(counts.values()) <= count <= MOST_SUBCARRIERS or set(counts.values()) - {1, count}:
        found = ", ".join(f"{name} has {length}" for name, length in counts.items())
        raise InputError(
            f"{found} along the first axis; expected one number of subcarriers, from 1 to {MOST_SUBCARRIERS}"
        )
    return {name: np.broadcast_to(values, (count, *values.shape[-2:])) for name, values in arrays.items()}


def coupling_matrix(values: ArrayLike, elements: int, name: str = "coupling") -> Complexes:
    """A checked copy: of the right size, and passive."""
    check_coupled_size(elements)
    matrix = _matrix(name, values, "(elements, elements)")
    if matrix.shape != (elements, elements):
        raise InputError(
            f"{name} has shape {matrix.shape}; expected ({elements} elements, {elements} elements)"
        )
    if elements and (gain := np.linalg.norm(matrix, 2)) > 1 + TOLERANCE:
        raise InputError(
            f"{name} is not passive: its largest singular value is {gain:.7g}, and above 1 it makes energy; "
            "expected S-parameters, not impedances"
        )
    return matrix


def check_coupled_size(elements: int) -> None:
    if elements > MOST_COUPLED:
        raise InputError(
            f"coupling needs a matrix over all {elements:,} elements of the cell, and the limit is "
            f"{MOST_COUPLED:,} elements"
        )


def _matrix(name: str, values: ArrayLike | None, axes: str) -> Complexes:
    try:
        matrix = np.array(values, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers; expected shape {axes}") from None
    if matrix.ndim not in (2, 3):
        raise InputError(f"{name} has shape {matrix.shape}; expected {axes}")
    if b"\0" in np.isfinite(matrix).tobytes():  # several times faster than all(), on a small array
        raise InputError(f"{name} holds NaN or infinite values")
    matrix.setflags(write=False)
    return matrix
