"""Which goals lead from one start to an answer: to the problem itself, or else to the best effort."""

from ....problem import bounds
from ...best_effort import Requirements, give_way, snr_over_target
from ..engine import OBJECTIVE, SHARE, SINR, Design, Start
from .search import Search

FAR_SHORT = 0.8  # a share of the SINR targets below which they are the trouble, and not the demands


def best_from(search: Search, targets: Requirements, start: Start) -> Design:
    """The best objective if `targets` can be met from `start`, and else the best effort."""
    block, tried = search.block, None
    short_before = isinstance(start, Design) and start.goal == SHARE
    if search.ends_at_objective(targets) and not short_before:
        start = tried = search.solve(OBJECTIVE, targets, start)
        if tried.feasible:
            return tried  # most blocks end here, and need no bound
    # A user's own limits come before the targets. One that cannot hold even alone is set aside.
    while len(targets.without) < len(block.limits):
        start = search.solve(SINR, targets, start, insist=True)
        if start.missed_limit is None:
            break
        targets = _without(targets, start.missed_limit)
    design = _best_effort(search, targets, start, tried)
    if design.missed_limit is None:
        return design
    return best_from(search, _without(targets, design.missed_limit), design)


def _without(targets: Requirements, limit: int) -> Requirements:
    return targets._replace(without=(*targets.without, limit))


def _best_effort(search: Search, targets: Requirements, start: Start, tried: Design | None) -> Design:
    block = search.block
    reach = bounds.reach(block)
    margins = snr_over_target(block, reach, search.split)
    # Whatever the power, sum(sinr / (1 + sinr)) stays below the number of antennas.
    antennas_needed = block.users.min_sinr / (1 + block.users.min_sinr)
    is_one_channel = block.is_scalar and not block.frame.has_turns

    def attempt(kept: Requirements) -> Design | None:
        nonlocal start
        if min(margins[kept.decoding].tolist(), default=1) < 1:
            return None
        if antennas_needed.dot(kept.decoding) >= block.links.antennas and is_one_channel:
            return None
        start = _meet(search, kept, start, tried)
        return start

    return give_way(block, targets, attempt, reach=reach, useful=search.useful(targets), split=search.split)


def _meet(search: Search, targets: Requirements, start: Start, tried: Design | None) -> Design:
    """The best objective if `targets` can be met, else the largest share of the demands.

    `tried` is a solve for the objective that failed, perhaps for more targets.
    """
    if not search.engine.has_objective(targets.decoding):
        return search.solve(SHARE, targets, start)
    demands = any(targets.demand.tolist())
    if tried is not None and tried.targets is targets and (tried.sinr_share < FAR_SHORT or not demands):
        design = tried
    else:
        design = search.solve(SHARE if demands else OBJECTIVE, targets, start)
    if not design.sinr_met:
        design = search.solve(SINR, targets, design)
        if design.sinr_met and demands:
            design = search.solve(SHARE, targets, design, insist=True)
    if search.can_do_better(design):
        improved = search.solve(OBJECTIVE, targets, design, insist=True)
        return improved if improved.feasible else design._replace(ended=False)
    return design
