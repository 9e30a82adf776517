"""The three channel arrays of one cell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .link import TOLERANCE, Complexes, Tensor, effective_channel

MOST_COUPLED = 2048  # elements; each step of a solve inverts a matrix of that size


@dataclass(frozen=True, eq=False, init=False)
class Channels:
    """Complex amplitude gains, absolute and read-only, as rows that multiply the signal.

    `direct` is (users, antennas), `bs_irs` is (elements, antennas) and `irs_user` is
    (users, elements). Leave out the last two for a cell with no surface.

    `coupling` is the (elements, elements) scattering matrix S between the elements' ports. The channels
    are then those at the ports, and the path through the surface is
    irs_user @ inverse(diag(1 / reflection) - S) @ bs_irs.
    """

    direct: Complexes
    bs_irs: Complexes
    irs_user: Complexes
    coupling: Complexes | None

    def __init__(
        self,
        direct: ArrayLike,
        bs_irs: ArrayLike | None = None,
        irs_user: ArrayLike | None = None,
        coupling: ArrayLike | None = None,
    ) -> None:
        direct = _matrix("direct", direct, "(users, antennas)")
        users, antennas = direct.shape
        if bs_irs is None and irs_user is None:
            bs_irs, irs_user = np.empty((0, antennas)), np.empty((users, 0))
        vars(self).update(
            direct=direct,
            bs_irs=_matrix("bs_irs", bs_irs, "(elements, antennas)"),
            irs_user=_matrix("irs_user", irs_user, "(users, elements)"),
            coupling=None,
        )
        if antennas == 0:
            raise InputError(f"direct has shape {self.direct.shape}; expected at least one antenna")
        if self.bs_irs.shape[1] != antennas:
            raise InputError(
                f"bs_irs has shape {self.bs_irs.shape}; expected (elements, {antennas} antennas)"
            )
        if self.irs_user.shape != (users, self.elements):
            raise InputError(
                f"irs_user has shape {self.irs_user.shape}; "
                f"expected ({users} users, {self.elements} elements)"
            )
        if coupling is not None:
            vars(self)["coupling"] = coupling_matrix(coupling, self.elements)

    @property
    def users(self) -> int:
        """How many there are."""
        return len(self.direct)

    @property
    def antennas(self) -> int:
        """How many the base station has."""
        return int(self.direct.shape[1])

    @property
    def elements(self) -> int:
        """How many there are, over all surfaces."""
        return len(self.bs_irs)

    def effective(self, reflection: Complexes | None) -> Complexes:
        """The (users, antennas) channel with the surface at `reflection`, or with none."""
        arriving: Tensor = self.bs_irs
        if self.coupling is not None and reflection is not None:
            arriving = np.linalg.solve(np.eye(self.elements) - self.coupling * reflection, arriving)
        channel: Complexes = effective_channel(self.direct, arriving, self.irs_user, reflection)
        return channel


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
    if matrix.ndim != 2:
        raise InputError(f"{name} has shape {matrix.shape}; expected {axes}")
    if b"\0" in np.isfinite(matrix).tobytes():  # several times faster than all(), on a small array
        raise InputError(f"{name} holds NaN or infinite values")
    matrix.setflags(write=False)
    return matrix
