"""The link through surfaces of any kinds, on NumPy and JAX arrays alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import link
from ..algebra import solve
from ..link import Tensor, namespace
from .active import ActiveSurface
from .architecture import Architecture, Response


class Section(NamedTuple):
    """Consecutive elements of one kind, such as one surface of a cell."""

    kind: Architecture
    first: int
    elements: int

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.elements)


def cascade(
    direct: Tensor,
    bs_irs: Tensor,
    irs_user: Tensor,
    coupling: Tensor | None,
    sections: Sequence[Section],
    responses: Sequence[Response],
    behind: Tensor | None,
    coloured: bool = False,
) -> tuple[Tensor, Tensor]:
    """The effective channel, (users, antennas), and the amplifiers' noise at each user, in watts.

    With R the response and S the `coupling`, the channel is direct + irs_user R (I - S R)^-1 bs_irs.
    `behind` is (users, sections). A `coloured` noise is a covariance, as `physics.streams` takes it.
    """
    noise, parts = 0.0 if coloured else np.zeros(direct.shape[-2]), []
    for index, (section, response) in enumerate(zip(sections, responses, strict=True)):
        parts.append(
            response.scatter(irs_user[..., section.span], None if behind is None else behind[:, index])
        )
        if isinstance(section.kind, ActiveSurface):
            noise = noise + section.kind.noise_at(parts[-1], coloured)
    if not parts:
        return direct, noise
    rows = namespace(parts[0]).concatenate(parts, axis=-1)
    return link.effective_channel(direct, arriving(bs_irs, coupling, sections, responses), rows, 1.0), noise


def arriving(
    bs_irs: Tensor, coupling: Tensor | None, sections: Sequence[Section], responses: Sequence[Response]
) -> Tensor:
    """(I - S R)^-1 bs_irs: the channel to each element, with all that its neighbours pass on to it."""
    if coupling is None:
        return bs_irs
    pairs = zip(sections, responses, strict=True)
    parts = [response.scatter(coupling[:, section.span]) for section, response in pairs]
    matrix = np.eye(len(coupling)) - namespace(parts[0]).concatenate(parts, axis=1)
    columns = bs_irs.swapaxes(0, -2)
    return solve(matrix, columns.reshape(len(coupling), -1)).reshape(columns.shape).swapaxes(0, -2)


def amplifier_outputs(
    bs_irs: Tensor,
    sections: Sequence[Section],
    responses: Sequence[Response],
    beams: Tensor,
    energy_covariance: Tensor,
) -> list[Tensor]:
    """The watts that each active section sends out."""
    return [
        section.kind.output(
            response, link.received_power(bs_irs[..., section.span, :], beams, energy_covariance)
        )
        for section, response in zip(sections, responses, strict=True)
        if isinstance(section.kind, ActiveSurface)
    ]
