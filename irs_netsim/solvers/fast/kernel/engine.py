"""The kernel, as the strategy calls it."""

from functools import cache
from math import inf
from typing import Any

import numpy as np

from ....physics.channels import Channels
from ....physics.link import Flags
from ....problem.block import Block
from ....problem.problem import Problem, block_of
from ...best_effort import Requirements
from ..engine import FIXED, MARGIN, OBJECTIVE, POWER, WEIGHT_OF_A_RATIO, ColdStart, Design, Request, Start
from ..tuning import Tuning, tuning_of
from . import compiled, model
from .solve import solve_once

COLD = (np.empty(0), np.empty((0, 0)), np.empty(0), np.empty((0, 2, 0)), -1, False)  # after the angles
OBJECTIVES = {
    "efficiency": model.EFFICIENCY,
    "max_harvest": model.EFFICIENCY,  # it ends at the goal SHARE
    "max_min_rate": model.LEAST_RATE,
    "sum_rate": model.SUM_RATE,
    "min_power": model.NO_RATE,
}


class KernelEngine:
    """Solves for the objectives in `OBJECTIVES`, and for the goals that lead to them."""

    def __init__(self, block: Block, tuning: Tuning) -> None:
        links, users = block.links, block.users
        self._wiring, self._users = tuning.arrays, users
        values = users.decoder_noise, users.circuit_power, users.noise, users.min_sinr, users.weights
        self._arrays = links.direct[0], links.to_surface[0], links.from_surface[0], values, block.max_power
        self._objective = OBJECTIVES[block.objective.name]
        self._last: tuple[Flags | None, int, Flags] = None, 0, block.users.decoding

    def solve(self, request: Request, targets: Requirements, start: Start) -> Design:
        goal, floor, change = request.goal, 0.0, inf
        objective, beamed = self._objective, targets.decoding
        if objective != model.EFFICIENCY:
            objective, beamed = self._what_counts(targets.decoding, request.split)
            if objective == model.NO_RATE and goal in (OBJECTIVE, POWER):
                request = _for_least_power(request)
        served = beamed
        iterate: tuple[Any, ...]
        if isinstance(start, ColdStart):
            iterate, served = (start.angles, *COLD), served if start.favoured is None else start.favoured
        else:
            fits = start.targets.decoding.tobytes() == targets.decoding.tobytes()
            iterate = (*start.iterate, start.is_earlier) if fits else (start.iterate[0], *COLD)
            floor, change = start.value * (1 - 2 * MARGIN), start.change
        posed = (*self._arrays, objective, beamed, served, targets.demand)
        moved, found = solve_once(posed, self._wiring, request[:], floor, iterate)
        return Design(goal, targets, max(moved, change), *found)

    def has_objective(self, decoding: Flags) -> bool:
        """Where no user counts in a rate, the least power takes its place."""
        return self._objective != model.EFFICIENCY or any(decoding.tolist())

    def _what_counts(self, decoding: Flags, split: float) -> tuple[int, Flags]:
        """The objective with these decoders, and who needs a beam. A held split is every decoder's."""
        if self._last[0] is not decoding:
            users = self._users
            rated = users.weights * decoding * (self._objective != model.NO_RATE) > 0
            beamed = decoding if split else rated | (users.min_sinr * decoding > 0)
            self._last = decoding, self._objective if any(rated.tolist()) else model.NO_RATE, beamed
        return self._last[1:]


def _for_least_power(request: Request) -> Request:
    """The budget is then no constraint, so the solve gives up once it is clear that it needs more."""
    tolerance, incumbent = request.tolerance * WEIGHT_OF_A_RATIO, max(request.incumbent, -MARGIN)
    return request._replace(goal=POWER, tolerance=tolerance, incumbent=incumbent)


@cache
def prepare() -> None:
    """Compile the kernel, or load it from the disk."""
    zeros = dict.fromkeys(("antenna_noise", "min_sinr", "min_rf_power"), np.zeros(1))
    ones = dict.fromkeys(("decoder_noise", "circuit_power"), np.ones(1))
    block = block_of(Problem(Channels([[1.0]]), max_power=1.0, **zeros, **ones))  # type: ignore[arg-type]
    request = Request(OBJECTIVE, FIXED, 0.0, 0.0, 1e-5, 30.0, inf, -inf, 10)
    targets = Requirements(block.users.decoding, block.users.min_rf_power)
    with compiled.announcing(solve_once):
        KernelEngine(block, tuning_of(block.shifters)).solve(request, targets, ColdStart(np.empty(0)))
    compiled.keep_to_signature(solve_once)
