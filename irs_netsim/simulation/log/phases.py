"""The conditions and readings that depend on how a frame divides its blocks."""

from collections.abc import Callable

import numpy as np

from ...physics.link import Complexes, Reals
from ..block.phases import in_phases, stretches
from ..block.surface_eirp import surface_eirp
from .conditions import BEAMS, CONTROLS, REPORTS, also
from .declaration import AppliedBlock, AtBlock, Condition, Judged

FRAMES = Condition("frames", lambda run: run.rules.frame.is_divided)
TURNS = Condition("turns", lambda run: run.rules.frame.has_turns)
ENERGY_PHASE = Condition("energy phase", lambda run: run.rules.frame.has_energy_phase)

UPLINK = Condition("uplink", lambda run: TURNS.holds(run) or REPORTS.holds(run))
ENERGY_PHASE_BEAMS = also(BEAMS, "energy phase's beams", ENERGY_PHASE.holds)
ENERGY_PHASE_CONTROLS = also(CONTROLS, "energy phase's controls", ENERGY_PHASE.holds)


def energy_share(block: AppliedBlock) -> list[float]:
    """(cells,). Before the users' turns, the first phase always sends energy."""
    has_turns = TURNS.holds(block)
    return [
        answer.shares[0] if has_turns or answer.energy_phase is not None else 0.0
        for answer in block.plan.answers
    ]


def turn_share(block: AppliedBlock) -> Reals:
    """(users,)."""
    shares = 0 * block.nan_if_absent
    for cell, answer in zip(block.plan.cells, block.plan.answers, strict=True):
        if answer.turns:
            shares[cell.members] += answer.shares[1:]
    return shares


def in_energy_phase(read_hardware: Callable[[AppliedBlock], Complexes]) -> AtBlock:
    """A reading with every cell set to its energy phase. A cell that has none is silent."""

    def read(block: AppliedBlock) -> Complexes:
        plan = block.plan
        phases = [
            (cell, answer.energy_phase or problem.silence())
            for cell, problem, answer in zip(plan.cells, plan.problems, plan.answers, strict=True)
        ]
        with in_phases(block.deployment, phases, plan.sets_surface):
            return read_hardware(block)

    return AtBlock(read)


def peak_surface_eirp(judged: Judged) -> Reals:
    """(surfaces,), the largest watts of any phase."""
    deployment = judged.block.deployment
    by_phase = [
        [surface_eirp(deployment, surface) for surface in deployment.network.surfaces]
        for _ in stretches(deployment, judged.block.plan)
    ]
    return np.asarray(np.max(by_phase, axis=0))
