"""One block, from the last one's answer to its own, whichever engine does the solves."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ....physics.link import Complexes
from ....physics.propagate import Links
from ....problem import bounds
from ....problem.allocation import Allocation, Status, with_responses
from ....problem.block import Block
from ....problem.evaluation import evaluate
from ....problem.objectives import MAX_HARVEST
from ....problem.own_kind import signature_of
from ...best_effort import Requirements
from ..engine import FIXED, OBJECTIVE, POWER, SHARE, ColdStart, Design, Engine, Start
from ..options import FastOptions
from ..repeats import Repeat
from ..tuning import Tuning, tuning_of
from .explore import explore, rounded, try_all
from .search import Search
from .starts import LARGE, SLIGHT

ROUNDING_LOSS = 0.02  # in merit; beyond it, a quick solve searches even among close states
TRACKING = 5  # times the tolerance, for a quick solve that goes on from the last block's
LARGE_SURFACE = 10  # the same, for a quick solve of a large surface
FINEST = 1e-10  # the tolerance for the least power; a strong user's beam is only a tiny part of that power

MakeEngine = Callable[[Block, Tuning], Engine]


class Memory(NamedTuple):
    """What a block leaves for the next one's warm start.

    `age` counts the blocks before it. `drifting` is false if it could not go on from the one before.
    """

    user_names: tuple[str, ...]
    signature: tuple[object, ...]  # of the engine, the objective and the surface
    design: Design
    age: int
    drifting: bool
    links: Links
    repeat: Repeat | None = None


def goes_on(block: Block, options: FastOptions) -> bool:
    """Whether the last block's answer is at hand, and the channels have changed little since."""
    memory = block.previous.memory if block.previous and options.warm_start else None
    if not isinstance(memory, Memory) or memory.user_names != block.view.user_names:
        return False
    pairs = zip(memory.links[:3], block.links[:3], strict=True)
    return all(
        old.shape == new.shape and np.linalg.norm(new - old) <= SLIGHT * np.linalg.norm(old)
        for old, new in pairs
    )


def solve_block(
    block: Block, options: FastOptions, split: float, engine: MakeEngine, first: Complexes | None = None
) -> Allocation:
    """`split` is 0 where the splits are free. `first` is a reflection that a whole search has found."""
    tuning = tuning_of(block.shifters)
    # That objective is the goal SHARE, unless the demands are on the harvest and not on the RF power.
    max_harvest = block.objective is MAX_HARVEST and not block.plans_harvest
    search = Search(
        block,
        tuning,
        engine(block, tuning),
        options.tolerance,
        options.max_evaluations,
        split,
        max_harvest,
    )
    targets = Requirements(block.users.decoding, block.users.min_rf_power)
    if max_harvest and not block.users.min_rf_power.any():
        targets = targets._replace(
            demand=np.full(len(block.users.decoding), bounds.reach(block).max(initial=0.0))
        )
    signature = (
        engine,
        block.objective.name,
        tuning.signature,
        block.frame.phases,
        block.streams.antennas.counts,
        block.is_diagonal or [(signature_of(kind), count) for kind, _, count in block.surfaces.sections],
    )
    start, age, drifting = _first_start(search, signature, block.previous if options.warm_start else None)
    if first is not None:
        start, search.is_seeded = ColdStart(tuning.angles_of(block.shifters_for(first))), True
    if options.effort == "quick":
        # While channels drift, what one block leaves undone the next ones finish.
        search.tolerance *= LARGE_SURFACE if block.links.elements > LARGE else TRACKING if drifting else 1
    design = relaxed = explore(search, targets, start, options.effort, age)
    if relaxed.relaxed and tuning.discrete:
        design = rounded(search, relaxed, ROUNDING_LOSS if options.effort == "quick" else 0.0)
    if tuning.few and relaxed.reflected_share > 0:
        design = try_all(search, targets, design)
    if options.least_power and design.goal == OBJECTIVE:
        design = _least_power(search, design)
    covariance = design.energy_covariance
    if design.goal == SHARE and not max_harvest and not search.ends_at_objective(design.targets):
        covariance = covariance / max(design.share, 1.0)  # the least power that meets the demands
    status: Status = "converged" if design.ended and relaxed.ended else "iteration_limit"
    reflection = design.reflection if len(design.reflection) else None
    memory = Memory(
        block.view.user_names, signature, relaxed, age, age == 0 or relaxed.change < SLIGHT, block.links
    )
    allocation = Allocation(
        design.beams, reflection, design.split, covariance, tones=design.tones, status=status, memory=memory
    )
    if design.shares is not None:
        turns = block.uplink.turns if block.uplink else ()
        allocation = replace(allocation, earlier=design.earlier, turns=turns, shares=design.shares)
    whole = design.feasible and design.targets is targets
    if design.responses:  # an amplifier that misses its limit is turned down
        allocation = with_responses(allocation, design.responses)
        allocation = allocation if block.surfaces.held else block.realise(allocation)
    is_exact = not block.limits and block.is_diagonal and not block.users.rectifiers
    if (whole and is_exact) or _met_all_the_same(block, design, allocation):
        return allocation
    return replace(allocation, status="no_feasible_point")


def _first_start(
    search: Search, signature: tuple[object, ...], previous: Allocation | None
) -> tuple[Start, int, bool]:
    """The last block's design, or at least its surface; this block's age; and whether the channels drift."""
    block = search.block
    if previous is not None:
        memory, reflection = previous.memory, previous.reflection
        if (
            isinstance(memory, Memory)
            and memory.signature == signature
            and memory.user_names == block.view.user_names
            and memory.design.beams.shape == block.view.of(block.links.direct).shape
        ):
            return memory.design._replace(change=0.0, is_earlier=True), memory.age + 1, memory.drifting
        if reflection is not None and reflection.shape == (block.links.elements,):
            shifters = block.shifters_for(np.nan_to_num(reflection))
            return ColdStart(search.tuning.angles_of(shifters)), 0, False
    return ColdStart(search.tuning.scattered_angles(0)), 0, False


def _least_power(search: Search, design: Design) -> Design:
    """Keep the surface and all but a sliver of the objective, and spend the least power."""
    finest = replace(search, mode=FIXED, tolerance=min(search.tolerance, FINEST))
    frugal = finest.solve(POWER, design.targets, design, insist=True)
    return frugal._replace(ended=design.ended) if frugal.merit > -inf else design


def _met_all_the_same(block: Block, design: Design, allocation: Allocation) -> bool:
    """What was given up may be met, and what was missed may be within the tolerance.

    A user's own limits are always judged here, since the engine saw the harvesters through a table.
    """
    pairs = zip(design.rf_power.tolist(), block.users.min_rf_power.tolist(), strict=True)
    nearly = all(delivered >= 0.999 * wanted for delivered, wanted in pairs)  # a quick test first
    return (nearly or block.plans_harvest) and evaluate(block, allocation).feasible
