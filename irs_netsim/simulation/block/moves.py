"""How far the hardware moves an answer that it cannot produce."""

import warnings
from collections.abc import Sequence

import numpy as np

from ...allocation.allocation import Allocation
from ...errors import ModelWarning
from ...physics.link import Flags
from ...physics.surfaces.answers import Coefficients
from ...physics.surfaces.blocks import distances
from .plan import BlockPlan

ROUNDING = 1e-3  # of a coefficient or a split, as from a file with four digits


def warn_of_moves(plan: BlockPlan, allocations: Sequence[Allocation], maker: str) -> bool:
    """Returns whether there was anything to warn of."""
    for index, allocation in enumerate(allocations):
        if moved := _described(plan, index, allocation):
            where = f"block {plan.number}" + f" of {plan.problems[index].cell}" * (len(plan.cells) > 1)
            message = f"the answer of {maker} is changed in {where}: {moved}. Later changes are not reported"
            warnings.warn(message, ModelWarning, stacklevel=5)
            return True
    return False


def _described(plan: BlockPlan, index: int, asked: Allocation) -> str:
    """What a cell applies otherwise than it was `asked`, in words; empty if that is only rounding."""
    problem, cell = plan.problems[index], plan.cells[index]
    applied, causes = problem.realise(asked), []
    if plan.sets_surface and (wanted := asked.coefficients) and (got := applied.coefficients):
        in_use = np.repeat([irs.enabled for irs in cell.surfaces], [irs.elements for irs in cell.surfaces])
        causes += _of_surface(wanted, got, in_use)
    if (unused := np.abs(asked.split - applied.split)).max(initial=0.0) > ROUNDING:
        name = problem.user_names[unused.argmax()]
        causes.append(f"{name} does not decode, so its split of {unused.max():.3g} is applied as 0")
    return "; ".join(causes)


def _of_surface(wanted: Coefficients, got: Coefficients, in_use: Flags) -> list[str]:
    count = len(in_use)
    through = [np.zeros(count) if one.transmission is None else one.transmission for one in (wanted, got)]
    apart = np.abs(wanted.reflection - got.reflection)
    if wanted.blocks or got.blocks:
        apart = distances(wanted.all_blocks, got.all_blocks, count)
    apart = np.hypot(apart, np.abs(through[0] - through[1])) * in_use
    moved = apart > ROUNDING * np.maximum(np.abs(got.reflection), 1.0)
    if not moved.any():
        return []
    worst = int(apart.argmax())
    text = f"the hardware moves {moved.sum()} of {count} elements, by up to {apart[worst]:.3g}"
    name, pair = max(
        {"reflection": (wanted.reflection, got.reflection), "transmission": through}.items(),
        key=lambda item: abs(item[1][0][worst] - item[1][1][worst]),
    )
    before, after = (
        f"amplitude {abs(values[worst]):.3g} at {np.degrees(np.angle(values[worst])):.1f} degrees"
        for values in pair
    )
    return [
        text if before == after else f"{text}: the {name} of element {worst}, {before}, is applied as {after}"
    ]
