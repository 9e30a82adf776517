"""Users that need nothing, and that the objective does not count, stay out of a solve."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ...physics.channels import Channels
from ...physics.link import Flags
from ...problem.allocation import Allocation
from ...problem.inputs import TABLE
from ...problem.objectives import MAX_HARVEST, TOTAL_EFFICIENCY
from ...problem.problem import Problem
from ...problem.trial import own_functions

FEW_USERS = 8  # a problem with no more is solved sooner than it is copied
_OF_EACH = (*TABLE, "decoding", "behind", "cancels_energy_signal", "stored_energy", "queued_bits")


def needed_part(problem: Problem) -> Problem:
    active = _active(problem)
    return problem if active is None else _among(problem, active)


def without_idle(problem: Problem, solve: Callable[[Problem], Allocation]) -> Allocation:
    """What `solve` gives for the other users, with no beam and a split of 0 for the idle ones."""
    active = _active(problem)
    if active is None:
        return solve(problem)
    rows = active.repeat(problem.counts or 1)

    def for_all(phase: Allocation) -> Allocation:
        beams, split = np.zeros(problem.channels.direct.shape, complex), np.zeros(problem.users)
        beams[..., rows, :], split[active] = phase.beams, phase.split
        return replace(phase, beams=beams, split=split)

    return solve(_among(problem, active)).in_each_phase(for_all)


def _active(problem: Problem) -> Flags | None:
    """`None` if all must stay."""
    if problem.users <= FEW_USERS or problem.frame.has_turns or problem._coloured is not None:
        return None
    objective, demands = problem.criterion, problem.min_rf_power > 0
    active: Flags = problem.decoding | demands
    if objective.of_harvest and not (objective is MAX_HARVEST and demands.any()):
        active |= problem.weights > 0 if objective.weighted else True
    active[0] |= not active.any()
    return None if active.all() or own_functions(problem) else active


def _among(problem: Problem, active: Flags) -> Problem:
    channels, given = problem.channels, {name: getattr(problem, name) for name in _OF_EACH}
    changes: dict[str, Any] = {name: np.asarray(one)[active] for name, one in given.items() if np.ndim(one)}
    for name in ("user_names", "user_antennas", "harvesters"):
        changes[name] = getattr(problem, name) and list(compress(getattr(problem, name), active))
    if problem.criterion is TOTAL_EFFICIENCY:  # only the sum counts
        changes["circuit_power"][0] += problem.circuit_power[~active].sum()
    rows = active.repeat(problem.counts or 1)
    links = channels.direct[..., rows, :], channels.bs_irs, channels.irs_user[..., rows, :]
    return replace(problem, channels=Channels(*links, channels.coupling), **changes)
