"""A surface whose elements can also absorb."""

from typing import ClassVar

import numpy as np

from ..link import Reals, Tensor, namespace, ratio
from .architecture import Architecture, Project, Response, amplitude, strongest

FIRST_ANGLE = 0.2  # radians; at 0 the amplitude has no slope


class AttenuatingSurface(Architecture):
    """Each element has an attenuator: reflection = amplitude state, with any amplitude from 0 to 1."""

    includes_passive: ClassVar = True

    @property
    def controls(self) -> int:
        return 1

    def response(self, phases: Tensor, controls: Tensor, ideal: bool) -> Response:
        return Response(amplitude(namespace(controls).cos(controls[:, 0]), ideal) * phases[0])

    def nearest(self, wanted: Response, project: Project) -> Response:
        states = strongest(project, wanted.reflection)
        return Response(np.minimum(ratio(np.abs(wanted.reflection), np.abs(states)), 1.0) * states)

    def first_controls(self, incident: Reals, share_behind: float) -> Reals:
        return np.full((len(incident), 1), FIRST_ANGLE)
