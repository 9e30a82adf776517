"""Single solves of one problem, each for a goal and a set of targets."""

from dataclasses import dataclass
from math import inf

import numpy as np

from ....physics import link
from ....physics.link import Flags, Reals
from ....problem.block import Block
from ...best_effort import Requirements
from ..engine import CONTINUOUS, FIXED, SHARE, SINR, ColdStart, Design, Engine, Request, Start
from ..tuning import Tuning

HOPELESS = 30.0  # the sum of multipliers at which a solve gives up; at feasible optima it is far less
INSISTENT = 1e4  # the same, for a solve that must not give up early
COMFORTABLE = 0.03  # the merit of targets exceeded by a tenth, from where the next goal can start
HARVEST_ODDS = 3.0  # harvested over decoded power, at which a solve for RF power starts


@dataclass
class Search:
    """What all solves of one problem share. `split` is 0 where the splits are free."""

    block: Block
    tuning: Tuning
    engine: Engine
    tolerance: float
    max_evaluations: int
    split: float = 0.0
    max_harvest: bool = False
    mode: int = CONTINUOUS
    is_seeded: bool = False  # its first start is the best of several on passive surfaces

    def solve(
        self, goal: int, targets: Requirements, start: Start, *, insist: bool = False, incumbent: float = -inf
    ) -> Design:
        """Unless told to `insist`, give up early where the constraints seem out of reach.

        Also give up when the merit will not pass that of the `incumbent`.
        """
        odds = HARVEST_ODDS * (goal == SHARE)
        request = Request(
            goal,
            self.mode if self.tuning.tunable else FIXED,
            self.split,
            (start.odds or odds) if isinstance(start, ColdStart) else odds,
            self.tolerance,
            INSISTENT if insist else HOPELESS,
            COMFORTABLE if self._leads_on(goal, targets) else inf,
            incumbent,
            self.max_evaluations,
        )
        return self.engine.solve(request, targets, start)

    def ends_at_objective(self, targets: Requirements) -> bool:
        """If not, the last goal is the largest share of the demands."""
        return not self.max_harvest and self.engine.has_objective(targets.decoding)

    def can_do_better(self, design: Design) -> bool:
        """Whether `design` meets its targets on the way to the objective, and has not gone on to that."""
        return design.feasible and self._leads_on(design.goal, design.targets)

    def useful(self, targets: Requirements) -> Reals:
        """(users,): RF watts below which serving a demand is of no use."""
        useful: Reals = np.minimum(self.block.users.rf_threshold, targets.demand) * (not self.max_harvest)
        return useful

    def starved(self, design: Design) -> Flags:
        """(users,): whose demand is served, but to no use."""
        return link.falls_short(design.rf_power, self.useful(design.targets))

    def better(self, first: Design, second: Design) -> Design:
        """By the best effort's rule; the first if they are equal."""

        def rank(design: Design) -> tuple[float, ...]:
            decoders, demands = (sum(map(bool, values.tolist())) for values in design.targets[:2])
            capped = design.feasible and self.ends_at_objective(design.targets)
            limits = -len(design.targets.without)
            return (
                design.merit > -inf,
                limits,
                decoders,
                demands,
                1.0 if capped else design.share,
                design.value,
            )

        return max(first, second, key=rank)

    def _leads_on(self, goal: int, targets: Requirements) -> bool:
        return goal == SINR or (goal == SHARE and self.ends_at_objective(targets))
