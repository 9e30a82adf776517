"""The kernel, as the strategy calls it."""

from functools import cache
from math import inf

import numpy as np

from ....physics.channels import Channels
from ....physics.link import Flags
from ...best_effort import Requirements
from ...problem import Problem
from ..engine import FIXED, MARGIN, OBJECTIVE, POWER, ColdStart, Design, Request, Start
from ..tuning import Tuning, tuning_of
from . import compiled
from .solve import solve_once

COLD = (np.empty(0), np.empty((0, 0)), np.empty(0), np.empty((0, 2, 0)), -1)  # an `Iterate` after its angles


class KernelEngine:
    """Solves for the least energy efficiency, and for the goals that lead to it."""

    def __init__(self, problem: Problem, tuning: Tuning) -> None:
        channels, self._wiring = problem.channels, tuning.arrays
        self._block = channels.direct, channels.bs_irs, channels.irs_user, problem.table, problem.max_power

    def solve(self, request: Request, targets: Requirements, start: Start) -> Design:
        min_ee, change = 0.0, inf
        if isinstance(start, ColdStart):
            iterate = (start.angles, *COLD)
        else:
            fits = start.targets.decoding.tobytes() == targets.decoding.tobytes()
            iterate, change = start.iterate if fits else (start.iterate[0], *COLD), start.change
            min_ee = start.value * (1 - 2 * MARGIN) if request.goal == POWER else 0.0
        block = (*self._block, targets.decoding, targets.demand)
        moved, found = solve_once(block, self._wiring, request[:], min_ee, iterate)
        return Design(request.goal, targets, max(moved, change), *found)

    def has_objective(self, decoding: Flags) -> bool:
        return any(decoding.tolist())


@cache
def prepare() -> None:
    """Compile the kernel, or load it from the disk."""
    zeros = dict.fromkeys(("antenna_noise", "min_sinr", "min_rf_power"), np.zeros(1))
    ones = dict.fromkeys(("decoder_noise", "circuit_power"), np.ones(1))
    problem = Problem(Channels([[1.0]]), max_power=1.0, **zeros, **ones)  # type: ignore[arg-type]
    request = Request(OBJECTIVE, FIXED, 0.0, 0.0, 1e-5, 30.0, inf, -inf, 10)
    targets = Requirements(problem.decoding, problem.min_rf_power)
    with compiled.announcing(solve_once):
        KernelEngine(problem, tuning_of(problem.hardware)).solve(request, targets, ColdStart(np.empty(0)))
    compiled.keep_to_signature(solve_once)
