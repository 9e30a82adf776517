"""Setting the hardware to each phase of a block in turn.

Between judgements the nodes hold the allocation's own phase, which a process may change.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...control.cell import Cell
from ...problem.allocation import Allocation
from ..deployment import Deployment
from .amplifiers import limit_gains
from .plan import BlockPlan


class Stretch(NamedTuple):
    """A part of the block in which no cell changes its phase.

    Attributes:
        share: of the time.
        is_main: for each cell, whether it is in its allocation's own phase.
        senders: by cell, the user that has its turn, as a position in the network's list.
    """

    share: float
    is_main: list[bool]
    senders: dict[int, int]


def stretches(deployment: Deployment, plan: BlockPlan) -> Iterator[Stretch]:
    """Yields each stretch with the hardware set to it. All cells begin their frames together."""
    if deployment.amplifiers:
        limit_gains(deployment)
    if not deployment.rules.frame.is_divided:
        yield Stretch(1.0, [True] * len(plan.cells), {})
        return
    ends = [np.cumsum(answer.shares) / answer.shares.sum() for answer in plan.answers]
    for start, end in pairwise(np.unique(np.concatenate([[0.0], *ends]).clip(max=1)).tolist()):
        # Each cell's phases run: the energy phase if it has one, the main one, and then the users' turns.
        numbers = [min(int(own.searchsorted(start, side="right")), len(own) - 1) for own in ends]
        mains = [int(answer.energy_phase is not None) for answer in plan.answers]
        others = [
            (cell, answer.phases[number])
            for cell, answer, number, main in zip(plan.cells, plan.answers, numbers, mains, strict=True)
            if number != main
        ]
        turns = np.subtract(numbers, mains).tolist()
        senders = {
            index: int(plan.cells[index].members[turn - 1]) for index, turn in enumerate(turns) if turn > 0
        }
        with in_phases(deployment, others, plan.sets_surface):
            yield Stretch(end - start, [turn == 0 for turn in turns], senders)


@contextmanager
def in_phases(
    deployment: Deployment, phases: Sequence[tuple[Cell, Allocation]], sets_surface: bool
) -> Iterator[None]:
    """Inside, these cells are in these phases."""
    network = deployment.network
    retuned, surfaces = network.journal.retuned, [(irs, irs.setting()) for irs in network.surfaces]
    stations = [cell.base_station for cell, _ in phases]
    signals = [(one, one.beams, one.energy_covariance, one.tones) for one in stations]
    try:
        for cell, phase in phases:
            set_phase(cell, phase, sets_surface)
        if deployment.amplifiers:
            limit_gains(deployment)
        yield
    finally:
        for station, beams, covariance, tones in signals:
            station.steer(beams, covariance, tones)
        for surface, setting in surfaces:
            surface.restore(setting)
        network.journal.retuned = retuned


def set_phase(cell: Cell, phase: Allocation, sets_surface: bool) -> None:
    cell.base_station.steer(phase.beams, phase.energy_covariance, phase.tones)
    wanted = phase.coefficients
    if sets_surface:
        for surface, section in zip(cell.surfaces, cell.sections, strict=True):
            surface.respond(wanted and wanted.wanted_of(section))
