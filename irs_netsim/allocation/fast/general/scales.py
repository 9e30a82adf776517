"""A user's functions have no known scale. It is measured where a solve starts, and again where it ends."""

from collections.abc import Callable

import numpy as np

from ....physics.link import Reals
from ...problem import Problem
from .descent import Effort, Solution
from .elements import Held
from .lagrangian import Prices
from .model import Setting, Variables

RESCALINGS = 8  # of a user's objective, in one solve
OFF_SCALE = 3.0  # a factor by which its scale may be wrong
LIMIT_WIDTH = 0.3  # of a limit's size or sensitivity; beyond it, the limit's row is a logarithm

Run = Callable[[Setting, Effort, Variables, Held, Prices], Solution]


class Scales:
    """For all solves of one problem. The limits keep their first scales, and merits their first reference."""

    def __init__(self, problem: Problem, run: Run) -> None:
        self._is_own, self._run = problem.criterion.is_own, run
        self._limit_widths: Reals | None = None if problem.limits else np.zeros(0)
        self._reference: tuple[float, float] | None = None  # a value of the objective, and its scale

    def at_start(
        self, setting: Setting, effort: Effort, x: Variables, held: Held, prices: Prices, uses_objective: bool
    ) -> Setting:
        """`setting` with the scales that the functions have at `x`."""
        if self._limit_widths is not None and not (self._is_own and uses_objective):
            return setting._replace(widths=np.append(1.0, self._limit_widths))
        return self._at(
            setting, self._run(setting, effort._replace(max_evaluations=np.int64(1)), x, held, prices)
        )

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
