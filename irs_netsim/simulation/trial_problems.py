"""Problems like those that a run will pose, for its allocator to look at beforehand."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ..channels.links.snapshot import at_ports
from ..control.association import gain
from ..control.cell import Cell
from ..control.demands import rf_to_ask
from ..control.policies import BatteryAwarePolicy
from ..control.problems import problem_of
from ..network.base_station import BaseStation
from ..network.user import User
from ..problem.problem import Problem
from ..randomness import complex_normal
from .deployment import Deployment
from .events import Event

# The parameters of nodes for which an allocator, or a user's function, might refuse a problem.
DECISIVE = (
    *("max_power", "max_antenna_power", "max_eirp", "antenna_gain", "max_supply_power"),
    *("present", "harvest_only", "min_sinr", "weight", "antenna_noise", "decoder_noise", "circuit_power"),
    *("cancels_energy_signal", "harvest_from"),
)


def trial_problems(deployment: Deployment, cell: Cell, events: Sequence[Event]) -> Iterator[Problem]:
    """One for the cell as it is, and one for each other state that the `events` leave it in."""
    station, network = cell.base_station, deployment.network
    # Where a newcomer goes is known only if there is no choice.
    takes_all = len(deployment.cells) == 1 and station.max_users is None
    users = [user for user in network.users if takes_all and not user.present] + list(cell.users)
    nodes: dict[str, Any] = {node.name: node for node in (station, *users)}
    relevant = [event for event in events if event.target in nodes and event.set.keys() & set(DECISIVE)]
    moments: dict[float, list[Event]] = {0.0: []}
    moments |= {time: list(group) for time, group in groupby(relevant, key=lambda event: event.time)}
    seen = set()
    for moment in moments.values():
        for event in moment:
            changes = {key: event.set[key] for key in DECISIVE if key in event.set}
            changes["name"] = event.target  # a copy would lose a default name
            nodes[event.target] = nodes[event.target].model_copy(update=changes)
        state = tuple(vars(node).get(key) for node in nodes.values() for key in DECISIVE)
        if state not in seen:
            seen.add(state)
            now = [nodes[user.name] for user in network.users if user.name in nodes]
            yield _trial_problem(
                deployment, cell, nodes[station.name], [user for user in now if user.present]
            )


def _trial_problem(
    deployment: Deployment, cell: Cell, station: BaseStation, users: Sequence[User]
) -> Problem:
    """The channels are arbitrary, but have the links' mean gains. Everyone that can decode does."""
    network, rules, generator = deployment.network, deployment.rules, np.random.default_rng(0)
    sizes, rows = [surface.elements for surface in cell.surfaces], [user.antennas for user in users]

    def drawn(senders: Sequence[Any], receivers: Sequence[Any], rows: Any, columns: Any) -> Any:
        gains = [[gain(network, one.name, other.name) for one in senders] for other in receivers]
        powers = np.reshape(gains, (len(receivers), len(senders))).repeat(rows, 0).repeat(columns, 1)
        return np.sqrt(powers) * complex_normal(generator, network._band_shape + powers.shape)

    channels = at_ports(
        drawn([station], users, rows, station.antennas),
        drawn([station], cell.surfaces, sizes, station.antennas),
        drawn(cell.surfaces, users, rows, sizes),
        cell.surfaces,
    )
    follows_drain = isinstance(rules.policy, BatteryAwarePolicy)
    demands = [max(user.min_harvest, user._demand_while_out, user.drain * follows_drain) for user in users]
    return problem_of(
        channels,
        cell,
        station,
        users,
        rules,
        min_sinr=[user.min_sinr * (not user.harvest_only) for user in users],
        min_rf_power=list(map(rf_to_ask, (user.assumed_harvester for user in users), demands)),
        decoding=[
            rules.wants_rate(user) if rules.frame.has_turns else not user.harvest_only for user in users
        ],
    )
