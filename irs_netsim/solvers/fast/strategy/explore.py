"""The best design over several starts, and its move to the elements' states."""

from dataclasses import replace
from math import inf

from ...best_effort import Requirements
from ..engine import DISCRETE, FIXED, SHARE, SINR, ColdStart, Design, Start
from .goals import best_from
from .search import Search
from .starts import further_starts

STARTS = {"quick": 1, "careful": 12, "thorough": 48}  # at least
SECOND_CHANCES = 2  # at least, to keep a target that was nearly met
WORTHWHILE = 5e-4  # the gain in merit for which a later start is followed to its end
COARSE_GAIN = 0.1  # a search among few states may leave its start's optimum, and gain this much
POLISH = 100  # beyond a quick effort, the last solve has a tolerance this many times finer


def explore(search: Search, targets: Requirements, start: Start, effort: str, age: int) -> Design:
    """The best design from `start`, and from as many other starts as the effort and the block call for."""
    best = _on_states(search, best_from(search, targets, start))
    can_turn = search.tuning.tunable and best.reflected_share > 0
    if can_turn and best.targets.missed:
        for seed in range(1, max(STARTS[effort], 1 + SECOND_CHANCES)):
            best = _second_chance(search, best, seed)
    for other in further_starts(search, best, STARTS[effort], age, can_turn):
        best = _challenge(search, best, other)
    if effort == "quick":
        return best
    finer = replace(
        search, tolerance=search.tolerance / POLISH, mode=search.mode if best.relaxed else DISCRETE
    )
    polished = finer.solve(best.goal, best.targets, best, insist=True)
    if search.can_do_better(polished):
        return best
    return search.better(best, polished._replace(ended=best.ended))


def try_all(search: Search, targets: Requirements, found: Design) -> Design:
    """The best of `found` and of every setting of the surface, with the beams solved for each."""
    fixed = replace(search, mode=FIXED)
    for angles in search.tuning.every_setting():
        found = search.better(found, best_from(fixed, targets, ColdStart(angles)))
    return found


def rounded(search: Search, relaxed: Design, allowed_loss: float) -> Design:
    """Move to the nearest states and solve for the beams again. If that costs much, search the states."""
    design = replace(search, mode=FIXED).solve(relaxed.goal, relaxed.targets, relaxed)
    whole = design.feasible or not search.starved(design).any()
    if design.merit > relaxed.merit - allowed_loss and whole and not search.can_do_better(design):
        return design
    return best_from(replace(search, mode=DISCRETE), relaxed.targets, design)


def _second_chance(search: Search, best: Design, seed: int) -> Design:
    """Try from another start to keep what `best` gave up last."""
    missed = best.targets.missed
    if missed is None:
        return best
    start = ColdStart(search.tuning.scattered_angles(seed))
    dropped = missed.decoding.tolist() != best.targets.decoding.tolist()
    design = (
        search.solve(SINR, missed, start, incumbent=0.0) if dropped else search.solve(SHARE, missed, start)
    )
    if not design.sinr_met or (not dropped and search.starved(design).any()):
        return best
    return search.better(best, _on_states(search, best_from(search, missed, design)))


def _challenge(search: Search, best: Design, start: ColdStart) -> Design:
    """Try from `start` to beat `best` at its goal and targets, but stop once that is clearly in vain."""
    incumbent = best.merit + WORTHWHILE - search.tuning.coarse * COARSE_GAIN
    nulls_first = best.goal == SHARE and best.sinr_share < inf and not start.odds
    if nulls_first:  # the energy beams then grow from nothing, so an early bound says little
        design = search.solve(SHARE, best.targets, search.solve(SINR, best.targets, start), insist=True)
    else:
        design = search.solve(best.goal, best.targets, start, insist=True, incumbent=incumbent)
    if search.can_do_better(design):
        design = best_from(search, best.targets, design)
    return search.better(best, _on_states(search, design))


def _on_states(search: Search, design: Design) -> Design:
    """Among few states, only a search of them shows what a start is worth."""
    if search.tuning.coarse and design.relaxed and design.merit > -inf:
        return best_from(replace(search, mode=DISCRETE), design.targets, design)
    return design
