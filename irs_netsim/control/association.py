"""Which base station serves each user and controls each surface, by min-cost flow.

It reads the mean power `gain` on the edges of the network's graph, and writes each node's `cell`.
"""

import math
from collections import Counter
from collections.abc import Mapping

import networkx as nx
from pydantic import Field

from ..errors import InputError
from ..network.base_station import BaseStation
from ..network.irs import IRS
from ..network.network import Network
from ..network.user import User
from ..parameters import Ratio, Settings, Whole
from ..physics.link import Tensor
from ..physics.single_user import aligned_path

FAINTEST = 1e-100  # stands in for a strength of 0
OUT_OF_REACH = 1e-80  # a gain under that of any link; divided by the distance, it stays above FAINTEST
COST_PER_DECADE = 1000  # of each 10 dB that is lost; the flow needs whole numbers
COST_IF_LEFT_OUT = 10**9  # more than any chain of moves that would make room


class Association(Settings):
    """How cells share users and spectrum."""

    hysteresis: Ratio = Field(
        default=10**0.3, ge=1, description="how much stronger another cell must be for a handover"
    )
    radio_channels: Whole = Field(
        default=1, ge=1, le=10**6, description="how many the cells share, each as wide as the bandwidth"
    )


def assign(strengths: Mapping[str, Mapping[str, float]], limits: Mapping[str, int | None]) -> dict[str, str]:
    """Give as many items as `limits` allow one of their stations, with the largest sum of strengths in dB."""
    best = {item: max(offers, key=offers.__getitem__) for item, offers in strengths.items() if offers}
    load = Counter(best.values())
    if all(limit is None or load[station] <= limit for station, limit in limits.items()):
        return best
    flow = nx.DiGraph()
    flow.add_node("sink", demand=len(best))
    for station, limit in limits.items():
        flow.add_edge(("station", station), "sink", capacity=len(best) if limit is None else limit)
    for item in best:
        flow.add_node(("item", item), demand=-1)
        flow.add_edge(("item", item), "sink", weight=COST_IF_LEFT_OUT)
        for station, strength in strengths[item].items():
            cost = round(-COST_PER_DECADE * math.log10(max(strength, FAINTEST)))
            flow.add_edge(("item", item), ("station", station), weight=cost)
    routes = nx.min_cost_flow(flow)
    return {
        item: station
        for item in best
        for station in strengths[item]
        if routes["item", item]["station", station]
    }


def associate_surfaces(network: Network) -> None:
    """Each goes to its `controller`, or by the gain from the base stations, within their `max_surfaces`."""
    graph, stations = network.graph, network.base_stations
    chosen = {surface.name: surface.controller for surface in network.surfaces if surface.controller}
    taken = Counter(chosen.values())
    strengths = {
        surface.name: {
            # A surface that no base station reaches goes to the nearest.
            station.name: gain(network, station.name, surface.name)
            or OUT_OF_REACH / (1 + math.dist(station.position, surface.position))
            for station in stations
        }
        for surface in network.surfaces
        if surface.name not in chosen
    }
    chosen |= assign(
        strengths, {one.name: _places_left(one.max_surfaces, taken[one.name]) for one in stations}
    )
    for surface in network.surfaces:
        if surface.name not in chosen:
            raise InputError(f"no base station can control {surface.name}: all are at their max_surfaces")
        graph.nodes[surface.name]["cell"] = chosen[surface.name]


def associate_users(network: Network, hysteresis: float) -> None:
    """Each present one goes to its `cell`, or by strength within `max_users`. Else its cell is `None`."""
    nodes, present = network.graph.nodes, [user for user in network.users if user.present]
    chosen = {
        user.name: network._station_named(user.cell, "cell", user).name for user in present if user.cell
    }
    taken = Counter(chosen.values())
    offers = {
        user.name: {
            station: strength * (hysteresis if station == nodes[user.name].get("cell") else 1.0)
            for station, strength in strengths_at(network, user).items()
        }
        for user in present
        if user.name not in chosen
    }
    chosen |= assign(
        offers, {one.name: _places_left(one.max_users, taken[one.name]) for one in network.base_stations}
    )
    for user in network.users:
        nodes[user.name]["cell"] = chosen.get(user.name)


def strengths_at(network: Network, user: User) -> dict[str, float]:
    """The mean watts that each base station in reach could deliver, with its own surfaces aligned.

    strength = usable_power antennas amplitude^2
    amplitude = sqrt(direct) + sum over surfaces of elements sqrt(first hop second hop) element amplitude
    """
    nodes, amplitudes = network.graph.nodes, dict[str, float]()
    for name, edge in network.graph.adj[user.name].items():
        last_hop = edge.get("gain", 0.0)
        if edge["kind"] == "irs_user":
            station = nodes[name]["cell"]
            amplitude = reflected_amplitude(network, nodes[name]["entity"], last_hop)
        else:
            station, amplitude = name, math.sqrt(last_hop)
        if amplitude:
            amplitudes[station] = amplitudes.get(station, 0.0) + amplitude
    return {name: beam_power(network[name]) * total**2 for name, total in amplitudes.items()}


def beam_power(station: BaseStation) -> float:
    """The watts that one antenna would need for what its beam delivers along a line of sight."""
    return station.usable_power * station.antennas


def reflected_amplitude(network: Network, surface: IRS, last_hop: Tensor) -> Tensor:
    """The amplitude through an aligned surface, from its base station to users with these mean gains."""
    if not surface.enabled:
        return 0.0
    station = network[network.graph.nodes[surface.name]["cell"]]
    first_hop = gain(network, station.name, surface.name)
    incident = beam_power(station) * first_hop * surface.elements
    each = aligned_path(surface.architecture, surface.elements, first_hop, last_hop, incident)
    return surface.elements * each


def gain(network: Network, one: str, other: str) -> float:
    """A link's mean power gain; 0 if it is left out."""
    return float(network.graph.adj[one].get(other, {}).get("gain", 0.0))


def _places_left(limit: int | None, taken: int) -> int | None:
    return None if limit is None else max(limit - taken, 0)
