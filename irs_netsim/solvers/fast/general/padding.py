"""A block's arrays as a program takes them: with its harvesters as tables, and with idle users added."""

from typing import Any

import jax
import numpy as np

from ....physics.envelope import Rectifiers
from ....physics.harvesters import Harvesters
from ....physics.link import Tensor
from ....physics.propagate import Links
from ....physics.streams import Streams, private_streams
from ....physics.users import Users
from ....problem import bounds
from ....problem.block import Block
from ....problem.frames.turns import Turns
from ....problem.objectives import MAX_HARVEST
from .dispersion import dispersion_of
from .elements import Quantiser
from .form import PaddedBlock
from .harvest import HarvestTable
from .surface import SurfaceArrays

PEAK = 100.0  # of a Gaussian signal's power over its mean, as far as a table goes


def padded_streams(block: Block) -> Streams:
    """For 4, 8, 12, 16, 24, 32, 48 users and so on, so that few programs serve users who come and go."""
    users, counts = block.user_count, block.streams.antennas.counts
    if users <= 2 and (block.has_tones or not block.is_scalar):  # padding would cost too much
        return block.streams
    if block.objective is MAX_HARVEST and block.plans_harvest and not block.users.min_rf_power.any():
        return block.streams  # with no demands, everybody counts, and so would the padding
    step = max(2 ** (max(users - 1, 1).bit_length() - 2), 4)
    count = max(-(-users // step), 1) * step
    return private_streams(counts + (max(counts),) * (count - users))


def padded(values: Tensor, size: int, axis: int = 0) -> Tensor:
    """`values`, filled up with zeros along this axis."""
    shape = list(values.shape)
    shape[axis] = size - shape[axis]
    return np.concatenate([values, np.zeros(shape, values.dtype)], axis) if shape[axis] else values


def padded_block(
    block: Block, streams: Streams, quantiser: Quantiser, needs_harvest: bool, shows_reflection: bool
) -> PaddedBlock:
    """For the users of these `streams`. What no function reads is left out, so that it needs no program."""
    users, rows = len(streams.antennas.counts), len(streams.antennas.owner)
    to_surface, dispersion = dispersion_of(block, quantiser.elements, quantiser.stuck)
    return PaddedBlock(
        links=_links(block, rows)._replace(to_surface=to_surface),
        users=_users(block, users, needs_harvest),
        power_limits=jax.tree.map(np.asarray, block.binding_limits),
        elements=quantiser.elements,
        surface=SurfaceArrays.of(block.surfaces),
        reflection=block.shown_reflection(()) if shows_reflection else np.zeros(0, complex),
        turns=_turns(block, users) if block.frame.has_turns else None,
        dispersion=dispersion,
    )


def _links(block: Block, rows: int) -> Links:
    links, sections = block.links, block.surfaces.sections
    behind = links.behind
    if behind is None and any(section.kind.transmits for section in sections):
        behind = np.zeros(
            (links.rows, len(sections)), bool
        )  # so that a user who crosses needs no new program
    return links._replace(
        direct=padded(links.direct, rows, axis=1),
        from_surface=padded(links.from_surface, rows, axis=1),
        behind=None if behind is None else padded(behind, rows),
    )


def _users(block: Block, count: int, needs_harvest: bool) -> Users:
    users, spare = block.users, count - block.user_count
    harvest: Any = None
    rectifiers = None
    if isinstance(users.harvest, Harvesters) and needs_harvest:
        harvest = HarvestTable.of(users.harvest, bounds.reach(block), spare)
    if users.rectifiers is not None and isinstance(users.rectifiers.curve, Harvesters):
        peaks = bounds.reach(block) * PEAK * (block.links.carriers if block.has_tones else 1)
        instant: Any = HarvestTable.of(users.rectifiers.curve, peaks, spare)
        rectifiers = Rectifiers(instant, instant.threshold, padded(users.rectifiers.is_shaped, count))
    disturbance = None if users.disturbance is None else padded(users.disturbance, count, axis=1)
    vectors = users._replace(harvest=None, rectifiers=None, disturbance=None)
    filled = Users(*(None if values is None else padded(values, count) for values in vectors))
    return filled._replace(harvest=harvest, rectifiers=rectifiers, disturbance=disturbance)


def _turns(block: Block, count: int) -> Turns:
    """Silent ones stand in while the program is only compiled."""
    assert block.uplink is not None
    settled = block.turns_of(block.uplink.turns or [block.silence() for _ in range(block.user_count)])
    turns: Turns = jax.tree.map(lambda values: padded(values, count), settled)
    at_users = ("received_power", "rf_power", "harvested_power")
    return turns._replace(**{name: padded(getattr(turns, name), count, axis=1) for name in at_users})
