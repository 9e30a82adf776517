"""The conditions and readings that depend on how a frame divides its blocks."""

import numpy as np

from ...physics.link import Complexes, Reals
from ...physics.surfaces.answers import Coefficients
from ...physics.surfaces.architecture import silent
from ..block.air import air_of, subblocks
from ..block.surface_eirp import surface_eirp
from .conditions import BEAMS, CONTROLS, REPORTS, also
from .declaration import AppliedBlock, Condition, Judged
from .readings import antenna_count, antennas_of_cells, zeros_by_antenna

FRAMES = Condition("frames", lambda run: run.rules.frame.is_divided)
TURNS = Condition("turns", lambda run: run.rules.frame.has_turns)
ENERGY_PHASE = Condition("energy phase", lambda run: len(run.rules.frame.downlink) > 1)

UPLINK = Condition("uplink", lambda run: TURNS.holds(run) or REPORTS.holds(run))
ENERGY_PHASE_BEAMS = also(BEAMS, "energy phase's beams", ENERGY_PHASE.holds)
ENERGY_PHASE_CONTROLS = also(CONTROLS, "energy phase's controls", ENERGY_PHASE.holds)


def energy_share(block: AppliedBlock) -> list[float]:
    """(cells,), of all the phases of the downlink that have no beams."""
    shares = []
    for answer in block.plan.answers:
        kinds = block.rules.frame.downlink[-1 - len(answer.earlier) :]
        shares.append(
            sum(share for share, kind in zip(answer.shares, kinds, strict=False) if not kind.has_beams)
        )
    return shares


def turn_share(block: AppliedBlock) -> Reals:
    """(users,)."""
    shares = 0 * block.nan_if_absent
    for cell, answer in zip(block.plan.cells, block.plan.answers, strict=True):
        if answer.turns:
            shares[cell.members] += answer.shares[-len(answer.turns) :]
    return shares


def energy_phase_covariance(block: AppliedBlock) -> Complexes:
    """([subcarriers], antennas, antennas), with a block on the diagonal for each base station."""
    values = zeros_by_antenna(block, antenna_count(block))
    for (_, antennas, _), answer in zip(antennas_of_cells(block), block.plan.answers, strict=True):
        if answer.energy_phase is not None:
            values[..., antennas, antennas] = answer.energy_phase.energy_covariance
    return values


def energy_phase_reflection(block: AppliedBlock) -> Complexes:
    """(elements,), with every cell in its first phase. A cell that has no energy phase is silent."""
    plan = block.plan
    pairs = zip(plan.problems, plan.answers, strict=True)
    phases = {
        number: answer.energy_phase or problem.silence() for number, (problem, answer) in enumerate(pairs)
    }
    air = air_of(block.deployment, np.zeros(len(plan.here)), phases, plan.sets_surface)
    each = (
        air.responses.get(irs.name) or silent(irs.architecture, irs.elements)
        for irs in block.network.surfaces
    )
    return Coefficients.of(list(each)).reflection


def peak_surface_eirp(judged: Judged) -> Reals:
    """(surfaces,), the largest watts of any phase."""
    deployment, plan = judged.block.deployment, judged.block.plan
    peaks = np.zeros(len(deployment.network.surfaces))
    for subblock in subblocks(plan):
        air = air_of(deployment, judged.judgement.main.split, subblock.phases, plan.sets_surface)
        peaks = np.maximum(peaks, [surface_eirp(deployment, irs, air) for irs in deployment.network.surfaces])
    return peaks
