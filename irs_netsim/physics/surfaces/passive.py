"""The usual surface."""

from typing import ClassVar

from ..link import Tensor
from .architecture import Architecture, Project, Response


class PassiveSurface(Architecture):
    """Each element reflects with one of its states."""

    includes_passive: ClassVar = True

    def response(self, phases: Tensor, controls: Tensor, ideal: bool) -> Response:
        return Response(phases[0])

    def nearest(self, wanted: Response, project: Project) -> Response:
        return Response(project(wanted.reflection))
