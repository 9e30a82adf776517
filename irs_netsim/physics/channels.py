"""The three channel arrays of one cell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .link import Complexes, effective_channel


@dataclass(frozen=True, eq=False, init=False)
class Channels:
    """Complex amplitude gains, absolute and read-only, as rows that multiply the signal.

    `direct` is (users, antennas), `bs_irs` is (elements, antennas) and `irs_user` is
    (users, elements). Leave out the last two for a cell with no surface.
    """

    direct: Complexes
    bs_irs: Complexes
    irs_user: Complexes

    def __init__(
        self, direct: ArrayLike, bs_irs: ArrayLike | None = None, irs_user: ArrayLike | None = None
    ) -> None:
        direct = _matrix("direct", direct, "(users, antennas)")
        users, antennas = direct.shape
        if bs_irs is None and irs_user is None:
            bs_irs, irs_user = np.empty((0, antennas)), np.empty((users, 0))
        vars(self).update(
            direct=direct,
            bs_irs=_matrix("bs_irs", bs_irs, "(elements, antennas)"),
            irs_user=_matrix("irs_user", irs_user, "(users, elements)"),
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
        channel: Complexes = effective_channel(self.direct, self.bs_irs, self.irs_user, reflection)
        return channel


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
