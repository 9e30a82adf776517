"""Users that need nothing, and that the objective does not count, stay out of a solve."""

from collections.abc import Callable
from dataclasses import replace

from ...physics.link import Flags
from ...problem.allocation import Allocation, in_each_phase
from ...problem.block import Block
from ...problem.objectives import MAX_HARVEST, TOTAL_EFFICIENCY
from ...problem.trial import own_functions

FEW_USERS = 8  # a block with no more is solved sooner than it is copied


def needed_part(block: Block) -> Block:
    active = _active(block)
    return block if active is None else _among(block, active)


def without_idle(block: Block, solve: Callable[[Block], Allocation]) -> Allocation:
    """What `solve` gives for the other users, with no beam and a split of 0 for the idle ones."""
    active = _active(block)
    if active is None:
        return solve(block)
    rows, silence = block.streams.beams.spread(active), block.silence()

    def for_all(phase: Allocation) -> Allocation:
        beams, split = silence.beams.copy(), silence.split.copy()
        beams[..., rows, :], split[active] = phase.beams, phase.split
        return replace(phase, beams=beams, split=split)

    return in_each_phase(solve(_among(block, active)), for_all)


def _active(block: Block) -> Flags | None:
    """`None` if all must stay."""
    if block.user_count <= FEW_USERS or block.frame.has_turns or own_functions(block):
        return None
    objective, users = block.objective, block.users
    has_demand = users.min_rf_power > 0
    active: Flags = users.decoding | has_demand
    counts_only_demands = objective is MAX_HARVEST and has_demand.any()
    if objective.of_harvest and not counts_only_demands:
        active |= users.weights > 0 if objective.weighted else True
    if not active.any():
        active[0] = True
    return None if active.all() else active


def _among(block: Block, active: Flags) -> Block:
    part = block.among(active)
    if block.objective is TOTAL_EFFICIENCY:  # it counts the sum over all users
        part.users.circuit_power[0] += block.users.circuit_power[~active].sum()
    return part
