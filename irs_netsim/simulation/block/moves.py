"""How far the hardware moves an answer that it cannot produce."""

import warnings
from collections.abc import Sequence

import numpy as np

from ...errors import ModelWarning
from ...physics.surfaces.blocks import distances
from ...problem.allocation import Allocation, coefficients_of
from .plan import BlockPlan

ROUNDING = 1e-3  # of a coefficient, as from a file with four digits


def warn_of_moves(plan: BlockPlan, allocations: Sequence[Allocation], maker: str) -> bool:
    """Returns whether there was anything to warn of."""
    for index, allocation in enumerate(allocations):
        if moved := _described(plan, index, allocation):
            where = plan.place(index)
            message = f"the answer of {maker} is changed in {where}: {moved}. Later changes are not reported"
            warnings.warn(message, ModelWarning, stacklevel=5)
            return True
    return False


def _described(plan: BlockPlan, index: int, asked: Allocation) -> str:
    """How a cell's surfaces differ from what was `asked`, in words; empty if that is only rounding."""
    problem, cell = plan.problems[index], plan.cells[index]
    wanted = coefficients_of(asked) if plan.sets_surface else None
    if wanted is None or (got := coefficients_of(problem.realise(asked))) is None:
        return ""
    in_use = np.repeat([irs.is_on for irs in cell.surfaces], [irs.elements for irs in cell.surfaces])
    count = len(in_use)
    through = [np.zeros(count) if one.transmission is None else one.transmission for one in (wanted, got)]
    apart = np.abs(wanted.reflection - got.reflection)
    if wanted.blocks or got.blocks:
        apart = distances(wanted.all_blocks, got.all_blocks, count)
    apart = np.hypot(apart, np.abs(through[0] - through[1])) * in_use
    moved = apart > ROUNDING * np.maximum(np.abs(got.reflection), 1.0)
    if not moved.any():
        return ""
    worst = int(apart.argmax())
    pairs = {
        "reflection": (wanted.reflection[worst], got.reflection[worst]),
        "transmission": (through[0][worst], through[1][worst]),
    }
    name = max(pairs, key=lambda name: abs(pairs[name][0] - pairs[name][1]))
    before, after = map(_shown, pairs[name])
    text = f"the hardware moves {moved.sum()} of {count} elements, by up to {apart[worst]:.3g}"
    if before == after:
        return text
    return f"{text}: the {name} of element {worst}, {before}, is applied as {after}"


def _shown(coefficient: complex) -> str:
    return f"amplitude {abs(coefficient):.3g} at {np.degrees(np.angle(coefficient)):.1f} degrees"
