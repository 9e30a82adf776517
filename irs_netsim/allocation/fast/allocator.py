"""The `fast` allocator's options, and its entry."""

from functools import cache
from typing import Any

from pydantic import Field

from ...channels.channels import Channels
from ...parameters import Number, Settings, Whole
from ..allocation import Allocation
from ..allocator import ResourceAllocator
from ..problem import Problem


class FastOptions(Settings):
    """Options of the `fast` allocator."""

    warm_start: bool = Field(default=True, description="start from the previous block's answer")
    tolerance: Number = Field(
        default=1e-5,
        ge=1e-12,
        le=1e-2,
        description="stop when a step promises less than this share of the EE",
    )
    max_evaluations: Whole = Field(default=3000, ge=10, le=10**9, description="limit for each solve")


class FastAllocator(ResourceAllocator):
    """Optimises beams, energy signal, surface and splits together, in milliseconds.

    It is a local method with no state and no randomness: one problem always gets one answer.
    The keywords are those of `FastOptions`.
    """

    def __init__(self, **options: Any) -> None:
        self.options = FastOptions(**options)

    def table(self) -> dict[str, Any]:
        return self.options.table()

    def prepare(self) -> None:
        _compile()

    def allocate(self, problem: Problem) -> Allocation:
        _compile()
        return _solve(problem, self.options)


def _solve(problem: Problem, options: FastOptions) -> Allocation:
    from .strategy import solve_block  # imports Numba, which is slow

    return solve_block(problem, options.warm_start, options.tolerance, options.max_evaluations)


@cache
def _compile() -> None:
    from .compiled import announcing

    limits: dict[str, Any] = dict.fromkeys(("antenna_noise", "min_sinr", "min_rf_power"), 0.0)
    limits |= dict.fromkeys(("decoder_noise", "circuit_power", "max_power"), 1.0)
    with announcing():
        _solve(Problem(Channels([[1.0]]), **limits), FastOptions())
