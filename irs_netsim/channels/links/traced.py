"""The links of a network whose channels are traced in its building."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...errors import InputError, ModelWarning
from ...network.base_station import BaseStation
from ...network.irs import IRS
from ...network.motion import Still
from ...network.network import Network
from ...network.user import User
from ...physics.link import Complexes, Reals
from ..models.arrays import Array
from ..models.propagation import LinkStatistics, Propagation
from ..rays.building import Building
from ..rays.model import check_traceable
from ..rays.rays import Anchor, Rays, RaySum, Tile, piece, tiles_of

Node = BaseStation | IRS | User


class TracedLinks:
    """Keeps the rays between the nodes' tiles. A user's tiles stay where they are until it is a step away."""

    def __init__(self, network: Network, building: Building) -> None:
        self._network, self._building, self._model = network, building, building.model
        self._tiles: dict[str, tuple[Reals, list[Tile]]] = {}  # with the points that they were made for
        self._rays: dict[Anchor, dict[Anchor, Rays]] = defaultdict(dict)  # by target, and by source
        self._left: set[str] = set()  # users that walked out of the scene, and were warned of

    def tiles(self, node: Node, array: Array) -> list[Tile]:
        points, before = self._tiles.get(node.name, (None, []))
        allowed = self._model.step if isinstance(node, User) else 0.0
        if points is None or np.linalg.norm(array.points - points, axis=1).max(initial=0.0) > allowed:
            self._check_place(node, array.points)
            for tile in before if isinstance(node, User) else ():  # or a long walk would fill the memory
                self._rays.pop(tile.anchor, None)
            self._tiles[node.name] = array.points, tiles_of(array.points, self._model.tile)
        return self._tiles[node.name][1]

    def prepare(self, sources: Sequence[Tile], targets: Sequence[Tile]) -> None:
        """Trace what is missing. Many targets at once cost little more than one."""
        for source, _ in sources:
            missing = list(dict.fromkeys(end for end, _ in targets if not self.knows(source, end)))
            for end, rays in zip(missing, self._building.trace(source, missing), strict=True):
                self._rays[end][source] = rays

    def knows(self, source: Anchor, target: Anchor) -> bool:
        return source in self._rays.get(target, ()) or target in self._rays.get(source, ())

    def link(
        self, sender: Array, sources: Sequence[Tile], receiver: Array, targets: Sequence[Tile]
    ) -> RaySum:
        """At the carrier, and then on each subcarrier of a wide band."""
        self.prepare(sources, targets)
        network, shape = self._network, (len(receiver.points), len(sender.points))
        frequencies = network.carrier + np.append(0.0, [] if network._offsets is None else network._offsets)
        channel, power = np.zeros((len(frequencies), *shape), complex), np.zeros(shape)
        for source, columns in sources:
            sending = piece(sender, columns)
            for target, rows in targets:
                rays = self._rays[target].get(source) or self._rays[source][target].reversed()
                found = rays.link(sending, piece(receiver, rows), frequencies, network.wavelength)
                channel[:, rows[:, None], columns], power[rows[:, None], columns] = found
        return RaySum(channel, power)

    def to_points(self, sender: Array, sources: Sequence[Tile], points: Reals) -> RaySum:
        """To a single antenna at each of these points, whose rays are not kept."""
        targets = [Tile(tuple(point), np.array([row])) for row, point in enumerate(points.tolist())]
        return TracedLinks(self._network, self._building).link(sender, sources, Array(points), targets)

    def delay_spread(self) -> float:
        """The median over the pairs of tiles that have been traced, in seconds."""
        spreads = [rays.delay_spread() for known in self._rays.values() for rays in known.values()]
        return float(np.median(spreads or 0.0))

    def _check_place(self, node: Node, points: Reals) -> None:
        """A user that walks, or whose place is drawn, knows nothing of the walls."""
        if not len(points):
            return
        is_free = isinstance(node, User) and (
            node._open_area is not None or not isinstance(node.motion, Still)
        )
        problem = self._building.outside(points) or (None if is_free else self._building.inside_wall(points))
        if problem is None or node.name in self._left:
            return
        where = ", ".join(f"{value:.4g}" for value in node.position or ())
        subject = f"a part of {node.name}" if len(points) > 1 else node.name
        message = f"{subject}, at [{where}], is {problem}"
        if not (is_free and node.name in self._tiles):
            raise InputError(message)
        self._left.add(node.name)
        warnings.warn(message, ModelWarning, stacklevel=1)


def with_fading(link: RaySum, settings: Propagation) -> tuple[LinkStatistics, Complexes | None]:
    """The statistics at the carrier, and in a wide band the mean on each subcarrier."""
    check_traceable(settings)
    diffuse = 0.0 if settings.rician_factor is None else 1 / (settings.rician_factor + 1)
    mean = link.channel * math.sqrt((1 - diffuse) / settings.extra_loss)
    deviation = np.sqrt(link.power * diffuse / settings.extra_loss)
    return LinkStatistics(mean[0], deviation), mean[1:] if len(mean) > 1 else None
