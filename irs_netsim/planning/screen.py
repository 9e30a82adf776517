"""A cheap score for every place, from the links' mean powers. It runs no allocator."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..channels.links.path import Path
from ..channels.links.scene import Node, Scene
from ..channels.models.arrays import Panel
from ..channels.rays.model import RayTracing
from ..channels.rays.rays import tiles_of
from ..control.association import beam_power
from ..control.surfaces import amplitudes_of
from ..errors import InputError, model_warnings
from ..network.irs import IRS
from ..network.network import Network, size_of
from ..physics.link import Indices, Reals
from ..physics.single_user import aligned_path
from ..studies.link_budget import needed_power
from .mounts import Mounts
from .site import Spot

MOST_USERS = 48  # of more, an even sample stands for all
ONE_TILE = 1e4  # metres
WEAK_DIRECT = 0.1  # in power; a beam that goes to the surface leaves little for the direct path
MOST_PASSES = 8


def scene_for_screen(network: Network, seed: int) -> Scene:
    """A copy at the carrier, in which each array is traced as one tile."""
    changes = {"delay_spread": 0.0}
    if isinstance(network.channel, RayTracing):
        changes["tile"] = ONE_TILE
    radio = dict(network.settings)
    radio.update(trace=None, subcarriers=1, cyclic_prefix=None)
    radio["channel"] = network.channel.model_copy(update=changes)
    nodes = network.base_stations, network.surfaces, network.users
    with model_warnings():  # they were given once
        return Scene(Network(*nodes, links=network.links, walls=network.walls, **radio), seed)


class Screen(NamedTuple):
    """Powers at the users, each over what that user needs.

    Attributes:
        direct: (users,), from the strongest base station.
        fixed: (users,), through the surfaces that stay, if each were aligned to that user alone.
        reflected: (spots, users), the same through the panel at each spot.
    """

    direct: Reals
    fixed: Reals
    reflected: Reals

    @classmethod
    def of(cls, scene: Scene, name: str, spots: Sequence[Spot]) -> "Screen":
        """It moves the scene's surface of this `name`."""
        network, surface = scene.network, scene.network[name]
        users = network.users[:: -(-len(network.users) // MOST_USERS)]

        def power(sender: Node, receiver: Node) -> Reals:
            """(receiver, sender): the mean gain of each entry of the link."""
            if not scene.pairs((sender,), (receiver,))[0]:
                return np.zeros((size_of(receiver), size_of(sender)))
            return Path(scene, sender, receiver).statistics().power()

        def through(irs: IRS, amplitudes: Reals) -> Reals:
            feeds = (beam_power(one) * power(one, irs).mean(axis=1) for one in network.base_stations)
            falling = max(feeds, key=np.sum)
            if not falling.any():
                return np.zeros(len(users))
            onward = np.array([power(irs, user).mean(axis=0) for user in users])
            paths = aligned_path(irs.architecture, irs.elements, falling, onward, falling.sum())
            return np.asarray((paths @ amplitudes) ** 2)

        def move(spot: Spot) -> IRS:
            surface._settle("position", spot.position)
            surface._settle("facing", spot.facing)
            scene.forget(name)
            return surface  # type: ignore[no-any-return]

        if scene.traced:  # from the few nodes to all spots at once; the way back is the same
            nodes: tuple[Node, ...] = (*network.base_stations, *users)
            ends = [tiles_of(scene.array(move(spot)).points, ONE_TILE)[0] for spot in spots]
            scene.traced.prepare([scene.traced.tiles(node, scene.array(node))[0] for node in nodes], ends)
        amplitudes = amplitudes_of([surface])
        reflected = np.array([through(move(spot), amplitudes) for spot in spots])
        direct = [
            [beam_power(one) * power(one, user).mean() for user in users] for one in network.base_stations
        ]
        others = [irs for irs in network.surfaces if irs is not surface and irs.enabled and irs.elements]
        fixed = sum((through(irs, amplitudes_of([irs])) for irs in others), np.zeros(len(users)))
        needs = np.array([needed_power(user) for user in users])
        needs = np.maximum(needs, 1e-6 * needs.max()) if needs.any() else np.ones(len(users))
        return cls(np.max(direct, axis=0) / needs, fixed / needs, reflected / needs)

    def weakened(self, direct: float, reflected: float) -> "Screen":
        return Screen(self.direct / direct, self.fixed / reflected, self.reflected / reflected)

    def scores(self, layouts: Indices) -> Reals:
        """(layouts, 3), for rows of spots: what all users could have at once, the same with a weak
        direct path, and the mean of what each could have alone.
        """
        reflected = self.fixed + self.reflected[layouts].sum(axis=1)
        alone = (np.sqrt(self.direct) + np.sqrt(reflected)) ** 2
        shared = [common_power(self.direct * share, reflected) for share in (1.0, WEAK_DIRECT)]
        return np.column_stack([*shared, alone.mean(axis=1)])

    def best(self, layouts: Indices, score: int) -> Indices:
        """One of them. Where this `score` is level, as when one user is out of reach, the mean decides."""
        scores = self.scores(layouts)
        level = (scores[:, score] / (scores[:, score].max() or 1.0)).round(6)
        return np.asarray(layouts[np.lexsort((scores[:, -1], level))[-1]])

    def layouts(self, mounts: Mounts, count: int, score: int) -> Indices:
        """(layouts, count): the best by this `score`, and all that differ from it in one spot.

        The panels are placed one by one, and then each is moved in turn while that helps.
        """
        overlap = _overlap_test(mounts)

        def choices(others: list[int], at: int) -> Indices:
            free = [
                spot for spot in range(len(mounts.spots)) if not any(overlap(spot, one) for one in others)
            ]
            if not free:
                raise InputError(f"only {len(others)} of the {count} panels fit, since they may not overlap")
            return np.array([[*others[:at], spot, *others[at:]] for spot in free])

        layout: list[int] = []
        for at in range(count):
            layout = list(self.best(choices(layout, at), score))
        for _, at in np.ndindex(MOST_PASSES if count > 1 else 0, count):
            layout = list(self.best(choices(layout[:at] + layout[at + 1 :], at), score))
        near = np.vstack([choices(layout[:at] + layout[at + 1 :], at) for at in range(count)])
        return near[np.sort(np.unique(np.sort(near), axis=0, return_index=True)[1])]


def common_power(direct: Reals, reflected: Reals) -> Reals:
    """(layouts,): the largest power that every user can have at once, by bisection.

    A user that gets the share x of the surfaces has (sqrt(direct) + sqrt(x reflected))^2, and the
    shares sum to 1. `direct` is (users,), and `reflected` (layouts, users).
    """
    low, high = np.zeros(len(reflected)), (np.sqrt(direct) + np.sqrt(reflected)).min(axis=1)
    for _ in range(30):
        middle = (low + high) / 2
        lacking = np.maximum(middle[:, None] - np.sqrt(direct), 0.0)
        fits = (lacking**2 / np.maximum(reflected, 1e-200)).sum(axis=1) <= 1
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return np.asarray(low**2)


def _overlap_test(mounts: Mounts) -> Callable[[int, int], bool]:
    @cache
    def panel(spot: int) -> Panel:
        return mounts.panel(mounts.spots[spot])

    return cache(lambda one, other: panel(one).overlaps(panel(other)) or panel(other).overlaps(panel(one)))
