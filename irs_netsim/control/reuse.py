"""Channel reuse, by colouring the graph of interference between cells."""

import bisect

import networkx as nx

from ..errors import InputError
from ..network.network import Network
from .association import strengths_at


def radio_channels(network: Network, count: int) -> dict[str, int]:
    """Each base station's own `radio_channel`, or else one of `count`, by `colour`."""
    given = {station.name: station.radio_channel for station in network.base_stations}
    chosen = {name: channel for name, channel in given.items() if channel is not None}
    if not chosen:
        return dict.fromkeys(given, 0) if count == 1 else colour(interference_graph(network), count)
    if len(chosen) < len(given):
        missing = ", ".join(name for name in given if name not in chosen)
        raise InputError(f"give every base station a radio_channel, or none; it is missing at {missing}")
    return chosen


def interference_graph(network: Network) -> nx.Graph:
    """An edge's `weight` sums, over the users of both cells, the other's mean power over their own cell's."""
    graph = nx.empty_graph(station.name for station in network.base_stations)
    for user in network.users:
        own = network.graph.nodes[user.name]["cell"]
        strength = strengths_at(network, user).get(own)
        for other, edge in network.graph.adj[user.name].items():
            if strength and other != own and edge["kind"] == "direct" and edge.get("gain"):
                before = graph.get_edge_data(own, other, {"weight": 0.0})["weight"]
                graph.add_edge(
                    own, other, weight=before + network[other].usable_power * edge["gain"] / strength
                )
    return graph


def colour(graph: nx.Graph, count: int) -> dict[str, int]:
    """Separate the strongest edges that `count` colours can, then move nodes while that lowers the rest."""
    edges = sorted(graph.edges, key=lambda edge: -graph.edges[edge]["weight"])

    def colours_for(kept: int) -> dict[str, int]:
        strongest = nx.empty_graph(graph)
        strongest.add_edges_from(edges[:kept])
        return dict(nx.greedy_color(strongest, "saturation_largest_first"))

    # The most edges, strongest first, that a greedy colouring can separate with `count` colours.
    kept = bisect.bisect_left(
        range(1, len(edges) + 1), count, key=lambda kept: max(colours_for(kept).values())
    )
    colours, moved = colours_for(kept), True
    while moved:
        moved = False
        for node, neighbours in graph.adjacency():
            interference = [0.0] * min(count, len(graph))
            for other, edge in neighbours.items():
                interference[colours[other]] += edge["weight"]
            if min(interference) < interference[colours[node]] * (1 - 1e-9):
                colours[node], moved = interference.index(min(interference)), True
    return colours
