"""A user's functions have no known scale. It is measured where a solve starts, and again where it ends."""

from collections.abc import Callable

import numpy as np

from ....physics import link
from ....physics.link import Reals
from ....problem.block import Block
from .descent import Effort, Solution
from .elements import Held
from .form import Setting
from .lagrangian import Prices
from .model import Variables

RESCALINGS = 8  # of a user's objective, in one solve
OFF_SCALE = 3.0  # a factor by which its scale may be wrong
LIMIT_WIDTH = 0.3  # of a limit's size or sensitivity; beyond it, the limit's row is a logarithm
TIGHTENING = 30.0  # the factor by which a limit far below its function is approached in each stage
MOST_STAGES = 12

Run = Callable[[Setting, Effort, Variables, Held, Prices], Solution]


class Scales:
    """For all solves of one problem. The limits keep their first scales, and merits their first reference."""

    def __init__(self, block: Block, run: Run) -> None:
        self._is_own, self._run = block.objective.is_own, run
        self._signs = np.array([limit.sign for limit in block.limits], float)
        self._limit_widths: Reals | None = None
        self._reference: tuple[float, float] | None = None  # a value of the objective, and its scale

    def at_start(
        self, setting: Setting, effort: Effort, x: Variables, held: Held, prices: Prices, uses_objective: bool
    ) -> tuple[Setting, Variables, Prices]:
        """`setting` with the functions' scales at `x`, and the variables and prices to start from.

        A deep null, asked for at once, would press every beam to nothing. So it is approached in stages.
        """
        if not (len(self._signs) or (self._is_own and uses_objective)):
            return setting, x, prices
        found = self._run(setting, effort._replace(max_evaluations=np.int64(1)), x, held, prices)
        setting = self._at(setting, found)
        is_cap = self._signs * setting.bounds < 0  # it keeps the function close to 0
        excess = link.ratio(np.nan_to_num(found.sensitivities[1:]) * is_cap, np.abs(setting.bounds))
        rough = effort._replace(
            tolerance=effort.first_tolerance, incumbent=np.float64(-np.inf), sweeps=np.int64(0)
        )
        for stage in range(1, MOST_STAGES):
            factors = np.maximum(excess / TIGHTENING**stage, 1.0)
            if (factors == 1).all():
                break
            looser = setting._replace(
                bounds=setting.bounds * factors, widths=setting.widths * np.append(1, factors)
            )
            found = self._run(looser, rough, x, held, prices)
            if not _is_feasible(found):
                break
            x, prices = found.best.x, Prices(found.prices.multipliers, prices.penalties)
        return setting, x, prices

    def run_rescaling(
        self, setting: Setting, effort: Effort, x: Variables, held: Held, prices: Prices
    ) -> Solution:
        """Solve for a user's objective, and again until a solve ends on the scale of its start."""
        effort = effort._replace(incumbent=np.float64(-np.inf))
        found, evaluations = self._run(setting, effort, x, held, prices), 0
        for _ in range(RESCALINGS):
            before, setting = setting, self._at(setting, found)
            ratio = setting.widths[0] / before.widths[0]
            moved = abs(setting.centre - before.centre) / before.widths[0]
            left = effort.max_evaluations - evaluations - found.evaluations
            if (1 / OFF_SCALE < ratio < OFF_SCALE and moved < OFF_SCALE) or left <= 0:
                break
            again = self._run(setting, effort._replace(max_evaluations=left), *found.best[:2], found.prices)
            if _is_feasible(found) and not (_is_feasible(again) and again.value > found.value):
                break
            found, evaluations = again, evaluations + int(found.evaluations)
        centre, width = self._reference = self._reference or (float(setting.centre), float(setting.widths[0]))
        merit = np.arcsinh(np.nan_to_num((found.value - centre) / width, nan=-1e300))
        finished = found.best.finished._replace(merit=merit if _is_feasible(found) else -np.inf)
        return found._replace(
            best=found.best._replace(finished=finished), evaluations=found.evaluations + evaluations
        )

    def _at(self, setting: Setting, found: Solution) -> Setting:
        known = np.isfinite(found.sensitivities) & (found.sensitivities > 0)
        scales = np.where(known, found.sensitivities, np.inf)
        if self._limit_widths is None:
            bounds = np.where(setting.bounds == 0, np.inf, np.abs(setting.bounds))
            widths = np.minimum(bounds, scales[1:])
            self._limit_widths = LIMIT_WIDTH * np.where(np.isfinite(widths), widths, 1.0)
        value = float(found.value) if np.isfinite(found.value) else 0.0
        width = scales[0] if known[0] else abs(value) or 1.0
        centre = value if self._is_own else 1.0
        return setting._replace(centre=np.float64(centre), widths=np.append(width, self._limit_widths))


def _is_feasible(found: Solution) -> bool:
    return bool(found.best.finished.merit > -np.inf)
