"""One block, from the last one's answer to its own, whichever engine does the solves."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ....physics.channels import Channels
from ....physics.link import Complexes
from ....problem.allocation import Allocation, Status
from ....problem.objectives import MAX_HARVEST
from ....problem.problem import Problem
from ....problem.surfaces import with_responses
from ...best_effort import Requirements
from ...many import memory_of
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

MakeEngine = Callable[[Problem, Tuning], Engine]


class Memory(NamedTuple):
    """What a block leaves for the next one's warm start.

    `age` counts the blocks before it. `drifting` is false if it could not go on from the one before.
    """

    user_names: tuple[str, ...]
    signature: tuple[object, ...]  # of the engine, the objective and the surface
    design: Design
    age: int
    drifting: bool
    channels: Channels
    repeat: Repeat | None = None


def goes_on(problem: Problem, options: FastOptions) -> bool:
    """Whether the last block's answer is at hand, and the channels have changed little since."""
    memory = memory_of(problem.previous) if options.warm_start else None
    if not isinstance(memory, Memory) or memory.user_names != problem.user_names:
        return False
    pairs = [
        (getattr(memory.channels, name), getattr(problem.channels, name))
        for name in ("direct", "bs_irs", "irs_user")
    ]
    return all(
        old.shape == new.shape and np.linalg.norm(new - old) <= SLIGHT * np.linalg.norm(old)
        for old, new in pairs
    )


def solve_block(
    problem: Problem, options: FastOptions, split: float, engine: MakeEngine, first: Complexes | None = None
) -> Allocation:
    """`split` is 0 where the splits are free. `first` is a reflection that a whole search has found."""
    tuning = tuning_of(problem.shifters)
    # That objective is the goal SHARE, unless the demands are on the harvest and not on the RF power.
    max_harvest = problem.criterion is MAX_HARVEST and not problem.plans_harvest
    search = Search(
        problem,
        tuning,
        engine(problem, tuning),
        options.tolerance,
        options.max_evaluations,
        split,
        max_harvest,
    )
    targets = Requirements(problem.decoding, problem.min_rf_power)
    if max_harvest and not problem.min_rf_power.any():
        targets = targets._replace(demand=np.full(len(problem.decoding), problem.reach().max(initial=0.0)))
    signature = (
        engine,
        problem.criterion.name,
        tuning.signature,
        type(problem.frame),
        problem.counts,
        problem.is_plain or problem.surfaces.sections,
    )
    start, age, drifting = _first_start(search, signature, problem.previous if options.warm_start else None)
    if first is not None:
        start, search.is_seeded = ColdStart(tuning.angles_of(problem.shifters_for(first))), True
    if options.effort == "quick":
        # While channels drift, what one block leaves undone the next ones finish.
        search.tolerance *= (
            LARGE_SURFACE if problem.channels.elements > LARGE else TRACKING if drifting else 1
        )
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
        problem.user_names, signature, relaxed, age, age == 0 or relaxed.change < SLIGHT, problem.channels
    )
    allocation = Allocation(
        design.beams, reflection, design.split, covariance, tones=design.tones, status=status, memory=memory
    )
    if design.shares is not None:
        allocation = replace(
            allocation, energy_phase=design.energy_phase, turns=problem._turns, shares=design.shares
        )
    whole = design.feasible and design.targets is targets
    if design.responses:  # an amplifier that misses its limit is turned down
        allocation = with_responses(allocation, design.responses)
        allocation = allocation if problem.surfaces.held else problem.realise(allocation)
    is_exact = not problem.limits and problem.is_plain and not problem.rectifiers
    if (whole and is_exact) or _met_all_the_same(problem, design, allocation):
        return allocation
    return replace(allocation, status="no_feasible_point")


def _first_start(
    search: Search, signature: tuple[object, ...], previous: Allocation | None
) -> tuple[Start, int, bool]:
    """The last block's design, or at least its surface; this block's age; and whether the channels drift."""
    problem = search.problem
    if previous is not None:
        memory, reflection = memory_of(previous), previous.reflection
        if (
            isinstance(memory, Memory)
            and memory.signature == signature
            and memory.user_names == problem.user_names
            and memory.design.beams.shape == problem.channels.direct.shape
        ):
            return memory.design._replace(change=0.0, is_earlier=True), memory.age + 1, memory.drifting
        if reflection is not None and reflection.shape == (problem.channels.elements,):
            shifters = problem.shifters_for(np.nan_to_num(reflection))
            return ColdStart(search.tuning.angles_of(shifters)), 0, False
    return ColdStart(search.tuning.scattered_angles(0)), 0, False


def _least_power(search: Search, design: Design) -> Design:
    """Keep the surface and all but a sliver of the objective, and spend the least power."""
    finest = replace(search, mode=FIXED, tolerance=min(search.tolerance, FINEST))
    frugal = finest.solve(POWER, design.targets, design, insist=True)
    return frugal._replace(ended=design.ended) if frugal.merit > -inf else design


def _met_all_the_same(problem: Problem, design: Design, allocation: Allocation) -> bool:
    """What was given up may be met, and what was missed may be within the tolerance.

    A user's own limits are always judged here, since the engine saw the harvesters through a table.
    """
    pairs = zip(design.rf_power.tolist(), problem.min_rf_power.tolist(), strict=True)
    nearly = all(delivered >= 0.999 * wanted for delivered, wanted in pairs)  # a quick test first
    return (nearly or problem.plans_harvest) and problem.evaluate(allocation).feasible
