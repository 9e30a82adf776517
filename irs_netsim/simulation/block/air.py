"""What is on the air in each part of a block. Nothing here changes a node.

The nodes hold the main phase, which a process may change. The other phases come from the cells' answers.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...control.cell import Cell
from ...physics.channels import in_band
from ...physics.link import Reals
from ...physics.phase import Phase
from ...physics.surfaces.architecture import Response, silent
from ...problem.allocation import Allocation, coefficients_of
from ...problem.block import tones_of
from ..deployment import Deployment
from .amplifiers import Backoff, backoffs_of
from .plan import BlockPlan


class Air(NamedTuple):
    """What all nodes do at one moment.

    Attributes:
        phases: one for each cell, with a response for each of its surfaces; zeros for one that is off.
        split: (users,), of the whole network.
        responses: of the surfaces that reflect, by their names.
        backoffs: of the amplifying ones among them.
    """

    phases: list[Phase]
    split: Reals
    responses: dict[str, Response]
    backoffs: dict[str, Backoff]

    def output(self, surface: str) -> float:
        """The watts that the amplifiers of this surface send out."""
        return self.backoffs[surface].output if surface in self.backoffs else 0.0


class Subblock(NamedTuple):
    """A part of the block in which no cell changes its phase.

    Attributes:
        share: of the time.
        phases: by the cell's number, the phase of each cell that is not in its main one.
        senders: the users that have their turn, as positions in the network's list.
    """

    share: float
    phases: dict[int, Allocation]
    senders: list[int]


def subblocks(plan: BlockPlan) -> Iterator[Subblock]:
    """The subblocks of a block, in order. All cells begin their frames together."""
    ends = [np.cumsum(answer.shares) / answer.shares.sum() for answer in plan.answers]
    for start, end in pairwise(np.unique(np.concatenate([[0.0], *ends]).clip(max=1)).tolist()):
        subblock = Subblock(end - start, {}, [])
        for number, (cell, answer) in enumerate(zip(plan.cells, plan.answers, strict=True)):
            phase = min(int(ends[number].searchsorted(start, side="right")), len(answer.phases) - 1)
            main = len(answer.earlier)
            if phase != main:
                subblock.phases[number] = answer.phases[phase]
            if phase > main:
                subblock.senders.append(int(cell.members[phase - main - 1]))
        yield subblock


def air_of(deployment: Deployment, split: Reals, others: Mapping[int, Allocation], sets_surface: bool) -> Air:
    """The air while some cells are in `others` than their main phases, by the cells' numbers.

    Those set their surfaces too, if `sets_surface`.
    """
    cells, signals, responses = deployment.cells, [], {}
    for number, cell in enumerate(cells):
        sender = others.get(number, cell.base_station)
        beams, covariance = in_band(sender.beams), in_band(sender.energy_covariance)
        has_tones = cell.base_station.energy_signal == "tones"
        tones = tones_of(sender.tones, covariance) if has_tones else None
        signals.append(Phase(beams, covariance, split[cell.members], tones))
        responses.update(_responses(cell, others.get(number) if sets_surface else None))
    backoffs = backoffs_of(deployment, signals, responses) if deployment.amplifiers else {}
    for name, backoff in backoffs.items():
        responses[name] = responses[name]._scaled(backoff.amplitude)
    phases = []
    for cell, signal in zip(cells, signals, strict=True):
        of_cell = (responses.get(irs.name) or silent(irs.architecture, irs.elements) for irs in cell.surfaces)
        phases.append(signal._replace(responses=tuple(of_cell)))
    return Air(phases, split, responses, backoffs)


def wanted_responses(cell: Cell, phase: Allocation) -> list[Response | None]:
    """What this phase asks of each of the cell's surfaces."""
    wanted = coefficients_of(phase)
    return [wanted and wanted.wanted_of(section) for section in cell.sections]


def _responses(cell: Cell, phase: Allocation | None) -> dict[str, Response]:
    """Those of the cell's surfaces that reflect: in this phase, or else as they are set."""
    if phase is None:
        settings = [surface._setting for surface in cell.surfaces]
    else:
        pairs = zip(cell.surfaces, wanted_responses(cell, phase), strict=True)
        settings = [surface._nearest(wanted) for surface, wanted in pairs]
    return {
        surface.name: setting.response
        for surface, setting in zip(cell.surfaces, settings, strict=True)
        if surface.is_on and setting.response is not None
    }
