"""A surface that amplifies."""

import numpy as np
from pydantic import Field

from ...parameters import Number, Power, Share
from .. import link
from ..link import Reals, Tensor, namespace
from ..streams import in_band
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

    def first_controls(self, incident: Reals, share_behind: float) -> Reals:
        share = FIRST_SHARE * self.even_amplitude(incident.sum(), len(incident)) / self.max_amplitude
        return np.full((len(incident), 1), np.log(share / (1 - share)) / PACE)

    def output(self, response: Response, incident: Tensor) -> Tensor:
        """Internal: the watts that it sends out, for `incident` watts at each element."""
        return (link.power(response.reflection) * (incident + self.noise)).sum()

    def noise_at(self, scattered: Tensor, coloured: bool = False) -> Tensor:
        """Internal: (users,) watts, from their rows times the response; if `coloured`, their covariance."""
        if coloured:
            scattered = in_band(scattered)
            return self.noise / len(scattered) * (scattered @ scattered.conj().swapaxes(1, 2))
        return self.noise * link.beam_powers(scattered)
