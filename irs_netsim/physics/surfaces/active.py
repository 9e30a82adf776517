"""A surface that amplifies."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...parameters import Number, Power, Share
from .. import link
from ..link import Reals, Tensor, namespace
from .amplifier import Amplifier
from .architecture import Architecture, Project, Response, strongest

FIRST_SHARE = 0.7  # of the amplitude that the limits allow, where a search starts
PACE = 0.2  # gains move slower than phases, or an element that starts out of phase would fade before it turns


class ActiveSurface(Architecture):
    """Each element has an amplifier: reflection = amplitude state (Zhang et al., arXiv:2103.15154).

        noise at a user's antenna = noise sum over n of |irs_user[n] reflection[n]|^2
        output = sum over n of |reflection[n]|^2 (incident[n] + noise), at most max_power

    That noise is not harvested. If more falls on it than was planned, all gains go down together.
    """

    max_amplitude: Number = Field(
        default=10.0, gt=0, le=1e6, description="of each element; 10 is a power gain of 20 dB"
    )
    noise: Power = Field(default=1e-10, ge=0, description="added by each element, before its gain")
    max_power: Power = Field(default=0.01, ge=1e-15, description="the most output of all elements together")
    efficiency: Share = Field(default=1.0, ge=1e-6, le=1, description="output over supplied power")

    arguments: ClassVar = ("max_amplitude", "noise", "max_power", "efficiency")

    @property
    def controls(self) -> int:
        return 1

    @property
    def largest_amplitude(self) -> float:
        return self.max_amplitude

    @property
    def amplifier(self) -> Amplifier:
        return Amplifier(self.noise, self.max_power, self.efficiency)

    def response(self, phases: Tensor, controls: Tensor, ideal: bool) -> Response:
        xp = namespace(controls)
        return Response(self.max_amplitude * xp.exp(-xp.logaddexp(0.0, -PACE * controls[:, 0])) * phases[0])

    def nearest(self, wanted: Response, project: Project) -> Response:
        states = strongest(project, wanted.reflection)
        gain = link.ratio(np.abs(wanted.reflection), np.abs(states))
        return Response(np.minimum(gain, self.max_amplitude) * states)

    def _with_max_power(self, watts: float) -> "ActiveSurface":
        return self.model_copy(update={"max_power": min(self.max_power, watts)})

    def first_controls(self, incident: Reals, share_behind: float) -> Reals:
        share = FIRST_SHARE * self._even_amplitude(incident.sum(), len(incident)) / self.max_amplitude
        return np.full((len(incident), 1), np.log(share / (1 - share)) / PACE)
