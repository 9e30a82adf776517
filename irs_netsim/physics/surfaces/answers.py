"""Between each section's response, and the arrays over all elements that an answer or a log holds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..link import Complexes
from .architecture import Response, Section
from .blocks import regrouped


class Coefficients(NamedTuple):
    """As the attributes of an `Allocation`."""

    reflection: Complexes
    transmission: Complexes | None = None
    blocks: tuple[Complexes, ...] | None = None

    @classmethod
    def of(cls, responses: Sequence[Response]) -> "Coefficients":
        diagonals = [response.diagonal for response in responses]
        transmission = blocks = None
        if any(response.transmission is not None for response in responses):
            pairs = zip(responses, diagonals, strict=True)
            transmission = np.concatenate(
                [0 * own if one.transmission is None else one.transmission for one, own in pairs]
            )
        if any(response.reflection.ndim > 1 for response in responses):
            blocks = tuple(part if part.ndim > 1 else part[:, None, None] for part, _ in responses)
        return cls(np.concatenate([np.empty(0, complex), *diagonals]), transmission, blocks)

    @property
    def all_blocks(self) -> tuple[Complexes, ...]:
        return self.blocks or (self.reflection[:, None, None],)

    def of_sections(self, sections: Sequence[Section]) -> list[Response]:
        return [self.wanted_of(section) for section in sections]

    def wanted_of(self, section: Section) -> Response:
        """What they ask of one section, in the form of its kind."""
        kind, reflection = section.kind, self.reflection[section.span]
        through = 0 * reflection if self.transmission is None else self.transmission[section.span]
        if kind.block_size > 1:
            reflection = regrouped(self.all_blocks, section.first, section.elements, kind.block_size)
        return Response(reflection, through if kind.transmits else None)
