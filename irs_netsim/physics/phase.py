"""One phase of a block, as the hardware applies it."""

from typing import NamedTuple

from .link import Tensor, namespace
from .surfaces.architecture import Response


class Phase(NamedTuple):
    """What a cell sends, and how its surfaces and splitters are set, for a part of a block.

    Attributes:
        beams: (carriers, beams, antennas), in square-root watts. If there is no data, there may be 0 beams.
        energy_covariance: (carriers, antennas, antennas), in watts.
        split: (users,), the share of the received power that does not reach the harvester.
        tones: (carriers, antennas), if the energy signal is made of tones.
        responses: one for each section of the surfaces; none if nothing is reflected.
    """

    beams: Tensor
    energy_covariance: Tensor
    split: Tensor
    tones: Tensor | None = None
    responses: tuple[Response, ...] = ()

    def scaled(self, factor: Tensor) -> "Phase":
        """The same phase with `factor` times the power."""
        amplitude = namespace(self.beams).sqrt(factor)
        return self._replace(
            beams=self.beams * amplitude,
            energy_covariance=self.energy_covariance * factor,
            tones=None if self.tones is None else self.tones * amplitude,
        )
