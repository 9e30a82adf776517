"""A block as a list of groups of variables and a list of constraints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ....physics.link import Flags, Tensor
from ....physics.phase import Phase
from .constraints import Constraint, RowInputs
from .form import Form, Measured, PaddedBlock, Reflected, Setting, Signal, whole_block
from .variables.group import Context, Draft, VariableGroup


class Variables(NamedTuple):
    """The surface's variables run through the phases as `form.of_phase` says."""

    angles: Tensor  # (G,), along each group of elements' curve
    controls: Tensor  # of the kinds of surface that have them, flat
    groups: tuple[Any, ...]  # the values of each of the model's groups


class Formulation(NamedTuple):
    """All that a program is made for. The groups write the signal in their order."""

    form: Form
    groups: tuple[VariableGroup, ...]
    constraints: tuple[Constraint, ...]

    @property
    def rows(self) -> int:
        return sum(constraint.size for constraint in self.constraints)

    def by_name(self, rows: Tensor) -> dict[str, Tensor]:
        """Each constraint's part of an array that has an entry for each row."""
        parts, first = {}, 0
        for constraint in self.constraints:
            parts[constraint.name] = rows[first : first + constraint.size]
            first += constraint.size
        return parts

    def is_logarithm(self, x: Variables) -> Flags:
        """For each entry of the flattened variables."""
        flags = Variables(False, False, tuple(group.logarithms() for group in self.groups))
        pairs = zip(jax.tree.leaves(x), jax.tree.leaves(flags), strict=True)
        return np.concatenate([np.full(values.size, flag) for values, flag in pairs])

    def draft_of(
        self, block: PaddedBlock, setting: Setting, x: Variables, reflected: Sequence[Reflected]
    ) -> Draft:
        """What the variables send through the surfaces, as they are set in each phase."""
        carriers, _, antennas = block.links.direct.shape
        no_beams, no_energy = (
            jnp.zeros((carriers, 0, antennas), complex),
            jnp.zeros((carriers, antennas, antennas)),
        )
        phases = [
            Phase(no_beams, no_energy, jnp.zeros_like(setting.split), None, one.responses)
            for one in reflected
        ]
        draft, context = Draft(phases, [one.paths for one in reflected]), Context(self.form, block, setting)
        for group, values in zip(self.groups, x.groups, strict=True):
            group.apply(context, values, draft)
        return draft

    def signal_of(
        self, block: PaddedBlock, setting: Setting, x: Variables, reflected: Sequence[Reflected]
    ) -> Signal:
        return finished(self.draft_of(block, setting, x, reflected))

    def rows_of(self, block: PaddedBlock, setting: Setting, measured: Measured) -> Tensor:
        """(rows,): every row, in force or not."""
        inputs = RowInputs(self.form, block, setting, measured, whole_block(self.form, block, measured))
        return jnp.concatenate([constraint.rows(inputs) for constraint in self.constraints])


def finished(draft: Draft) -> Signal:
    return Signal(tuple(draft.phases), tuple(draft.paths), draft.shares)
