"""Where a cell's users, antennas and elements lie in arrays over the whole network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..network.network import Network
from ..physics.link import Indices
from ..problem.problem import Problem


class Sizes(NamedTuple):
    """The network's totals. They hold for a whole run, whoever is present."""

    users: int
    antennas: int
    elements: int
    cells: int

    @classmethod
    def of(cls, network: Network) -> "Sizes":
        antennas = sum(station.antennas for station in network.base_stations)
        elements = sum(surface.elements for surface in network.surfaces)
        return cls(len(network.users), antennas, elements, len(network.base_stations))


class Place(NamedTuple):
    """One cell's part of those arrays, in one block."""

    users: Indices
    antennas: slice
    elements: slice
    cell: int


def places(network: Network, problems: Sequence[Problem]) -> list[Place]:
    """Antennas and elements run cell by cell, and users in the network's order."""
    row = {user.name: index for index, user in enumerate(network.users)}
    found, antenna, element = [], 0, 0
    for cell, problem in enumerate(problems):
        users = np.array([row[name] for name in problem.user_names], dtype=np.intp)
        antennas = slice(antenna, antenna := antenna + problem.channels.antennas)
        elements = slice(element, element := element + problem.channels.elements)
        found.append(Place(users, antennas, elements, cell))
    return found
