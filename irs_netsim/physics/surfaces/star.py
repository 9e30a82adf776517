"""A surface that transmits and reflects at once."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ..link import Reals, Tensor, namespace, ratio
from .architecture import Architecture, Project, Response, amplitude, strongest


class StarSurface(Architecture):
    """Each element divides its energy between both sides (Mu et al., arXiv:2104.01421).

    reflection = cos(angle) state, and transmission = sin(angle) another state. With coupled phases
    there is one shifter, and transmission = j sin(angle) state, where the sine has either sign.
    """

    coupled_phases: bool = Field(
        default=False, description="the two sides' phases are 90 degrees apart, as in a lossless element"
    )

    transmits: ClassVar = True
    includes_passive: ClassVar = True

    @property
    def shifters(self) -> int:
        return 1 if self.coupled_phases else 2

    @property
    def controls(self) -> int:
        return 1

    def response(self, phases: Tensor, controls: Tensor, ideal: bool) -> Response:
        xp, angle = namespace(controls), controls[:, 0]
        through = 1j * xp.sin(angle) if self.coupled_phases else amplitude(xp.sin(angle), ideal)
        return Response(amplitude(xp.cos(angle), ideal) * phases[0], through * phases[-1])

    def nearest(self, wanted: Response, project: Project) -> Response:
        reflection, transmission = wanted
        if self.coupled_phases:
            # The one phase that suits both sides best. Squaring removes the sign of the sine.
            common = np.sqrt(reflection**2 - transmission**2)
            common *= np.where((reflection * common.conj()).real < -1e-9 * np.abs(common) ** 2, -1, 1)
            front = self._either_sign(project, common, np.abs(reflection) < 1e-9 * np.abs(common))
            back = 1j * front * np.where((transmission * (1j * front).conj()).real < 0, -1, 1)
        else:
            front, back = strongest(project, reflection), strongest(project, transmission)
        angle = np.arctan2(
            ratio(np.abs(transmission), np.abs(back)), ratio(np.abs(reflection), np.abs(front))
        )
        return Response(np.cos(angle) * front, np.sin(angle) * back)

    def first_controls(self, incident: Reals, share_behind: float) -> Reals:
        signs = (-1.0 if self.coupled_phases else 1.0) ** np.arange(len(incident))
        first: Reals = signs[:, None] * np.arcsin(np.sqrt(share_behind))
        return first

    @staticmethod
    def _either_sign(project: Project, wanted: Tensor, is_open: Tensor) -> Tensor:
        """Where nothing is reflected, the opposite phase serves as well."""
        one, other = strongest(project, wanted), strongest(project, -wanted)
        is_nearer = np.abs(np.angle(other * -wanted.conj())) < np.abs(np.angle(one * wanted.conj()))
        return np.where(is_open & is_nearer, other, one)
