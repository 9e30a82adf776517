"""From the links and the surfaces' responses to the effective channel, on NumPy and JAX arrays alike.

S subcarriers, R receiving antennas, M sending antennas and N elements. A narrow band has S = 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import link
from .algebra import solve
from .link import Tensor, namespace
from .streams import Partition
from .surfaces.amplifier import Amplifier
from .surfaces.architecture import Response, Section


class Links(NamedTuple):
    """Complex amplitude gains, as rows that multiply the signal.

    Attributes:
        direct: (S, R, M).
        to_surface: (S, N, M).
        from_surface: (S, R, N).
        coupling: (N, N), the scattering matrix between the elements' ports, if they are coupled.
        behind: (R, sections), the antennas on the far side of each section, if there are any.
    """

    direct: Tensor
    to_surface: Tensor
    from_surface: Tensor
    coupling: Tensor | None = None
    behind: Tensor | None = None

    @property
    def carriers(self) -> int:
        return len(self.direct)

    @property
    def rows(self) -> int:
        return int(self.direct.shape[1])

    @property
    def antennas(self) -> int:
        return int(self.direct.shape[2])

    @property
    def elements(self) -> int:
        return int(self.to_surface.shape[1])

    def select(self, rows: Tensor) -> "Links":
        """The links to these receiving antennas, given as a mask or a slice. The kernel needs C order."""
        behind = None if self.behind is None else self.behind[rows]
        return self._replace(
            direct=np.ascontiguousarray(self.direct[:, rows]),
            from_surface=np.ascontiguousarray(self.from_surface[:, rows]),
            behind=behind if behind is not None and behind.any() else None,
        )


class Paths(NamedTuple):
    """What reaches the receiving antennas, with the surfaces set.

    Attributes:
        channel: (S, R, M), the effective one.
        noise: (S, users, antennas, antennas), the covariance of the amplifiers' noise, if there are any.
    """

    channel: Tensor
    noise: Tensor | None = None


def propagate(
    links: Links,
    sections: Sequence[Section],
    responses: Sequence[Response],
    amplifiers: Sequence[Amplifier | None] = (),
    antennas: Partition | None = None,
) -> Paths:
    """channel = direct + from_surface T (I - coupling T)^-1 to_surface, where T holds the `responses`.

    With no responses nothing is reflected. The noise needs each section's amplifier, and the users' antennas.
    """
    if not responses:
        return Paths(links.direct)
    scattered = []
    for index, (section, response) in enumerate(zip(sections, responses, strict=True)):
        behind = None if links.behind is None else links.behind[:, index]
        scattered.append(response.scatter(links.from_surface[..., section.span], behind))
    channel = links.direct + _joined(scattered) @ arriving(
        links.to_surface, links.coupling, sections, responses
    )
    noises = [one.noise_at(rows) for one, rows in zip(amplifiers, scattered, strict=False) if one is not None]
    if not noises:
        return Paths(channel)
    assert antennas is not None
    return Paths(channel, antennas.covariance(_joined(noises)))


def arriving(
    to_surface: Tensor, coupling: Tensor | None, sections: Sequence[Section], responses: Sequence[Response]
) -> Tensor:
    """(I - coupling T)^-1 to_surface: the channel to each element, with what its neighbours pass on to it."""
    if coupling is None:
        return to_surface
    pairs = zip(sections, responses, strict=True)
    passed_on = _joined([response.scatter(coupling[:, section.span]) for section, response in pairs])
    columns = to_surface.swapaxes(0, -2)
    solved = solve(np.eye(len(coupling)) - passed_on, columns.reshape(len(coupling), -1))
    return solved.reshape(columns.shape).swapaxes(0, -2)


def amplifier_outputs(
    to_surface: Tensor,
    sections: Sequence[Section],
    amplifiers: Sequence[Amplifier | None],
    power_gains: Sequence[Tensor],
    beams: Tensor,
    energy_covariance: Tensor,
) -> Tensor:
    """(amplifying sections,): the watts that each sends out, given the `power_gain` of every section."""
    outputs = []
    for section, amplifier, power_gain in zip(sections, amplifiers, power_gains, strict=True):
        if amplifier is not None:
            incident = link.received_power(to_surface[:, section.span], beams, energy_covariance)
            outputs.append(amplifier.output(power_gain, incident))
    return namespace(beams).array(outputs, float)


def _joined(parts: Sequence[Tensor]) -> Tensor:
    """The sections' columns, side by side."""
    return parts[0] if len(parts) == 1 else namespace(parts[0]).concatenate(parts, axis=-1)
