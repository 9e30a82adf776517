"""A surface whose elements pass waves to one another: a beyond-diagonal surface."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...parameters import Whole
from .. import link
from ..algebra import solve
from ..link import Complexes, Tensor
from .architecture import Architecture, Project, Response


class ConnectedSurface(Architecture):
    """Lossless, reciprocal networks join consecutive elements in groups (Shen et al., arXiv:2011.11362).

    The scattering matrix is block diagonal, and each block is symmetric and unitary:
    block = P (I + jB)^-1 (I - jB) P, with B real and symmetric, and P diagonal phases.
    """

    group_size: Whole = Field(default=4, ge=1, description="elements in each group; it must divide them all")

    includes_passive: ClassVar = True
    needs_free_elements: ClassVar = True

    @property
    def controls(self) -> int:
        return self.group_size

    @property
    def block_size(self) -> int:
        return self.group_size

    @property
    def tunable_parts(self) -> float:
        return (self.group_size + 1) / 2

    def response(self, phases: Tensor, controls: Tensor, ideal: bool) -> Response:
        size = self.group_size
        halves, identity = controls.reshape(-1, size, size) / 4, np.eye(size)
        network = identity + 1j * (halves + halves.swapaxes(1, 2))
        turns = phases[0].reshape(-1, size)
        cayley = 2 * solve(network, np.broadcast_to(identity + 0j, network.shape)) - identity
        blocks = turns[:, :, None] * cayley * turns[:, None]
        return Response(blocks if size > 1 else blocks.ravel())

    def nearest(self, wanted: Response, project: Project) -> Response:
        """The unitary factor of the symmetric part. A tiny diagonal makes it unique for a singular one."""
        blocks = wanted.reflection.reshape(-1, self.group_size, self.group_size)
        left, _, right = np.linalg.svd(_symmetric(blocks) + 1e-11 * np.exp(1j) * np.eye(self.group_size))
        left, _, right = np.linalg.svd(_symmetric(left @ right))
        return Response((left @ right).reshape(wanted.reflection.shape))

    def _shifters_for(self, reflection: Complexes) -> Complexes:
        return np.sqrt(reflection)

    def aligned(self, rows: Complexes, incident: Complexes) -> Complexes:
        """A group turns what falls on it onto the user's row, which adds |row| |incident|."""
        shape = len(rows), -1, self.group_size
        towards, falling = rows.reshape(shape), incident.reshape(shape)
        row_norm, incident_norm = (
            np.sqrt(link.power(part).sum(axis=2, keepdims=True)) for part in (towards, falling)
        )
        aligned: Complexes = link.ratio(row_norm * falling.conj(), incident_norm).reshape(rows.shape)
        return aligned


def _symmetric(blocks: Complexes) -> Complexes:
    return (blocks + blocks.swapaxes(1, 2)) / 2
