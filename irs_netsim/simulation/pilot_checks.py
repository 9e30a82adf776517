"""What is refused before a run, of pilots and of a surface that is set from statistics."""

from collections.abc import Iterator

import numpy as np

from ..channels.links.moments import MOST_ELEMENTS, Moments
from ..channels.links.sounding import Patterns
from ..control.cell import Cell
from ..errors import InputError, Mistake
from ..parameters import as_table, show
from ..units import readable
from .deployment import Deployment

WEAKEST = 1e-8  # an unknown that is heard 80 dB under the best one is not determined in practice


def check_pilots(deployment: Deployment, slot_duration: float) -> None:
    knowledge = deployment.rules.knowledge
    values = as_table(knowledge)
    mistakes = [
        Mistake(f"knowledge.{key}", problem, show(values[key])) for key, problem in _beyond_limits(deployment)
    ]
    if mistakes:
        raise InputError("this knowledge does not suit the run", list(dict.fromkeys(mistakes)))
    for cell in deployment.cells:
        _check_cost(deployment, cell, slot_duration)
        if knowledge.patterns and knowledge.estimator == "least_squares":
            _check_rank(deployment, cell)


def _beyond_limits(deployment: Deployment) -> Iterator[tuple[str, str]]:
    """Each key that cannot hold here, and why."""
    rules, network, knowledge = deployment.rules, deployment.network, deployment.rules.knowledge
    needs_matrix = rules.sounds_surfaces or knowledge.estimator == "mmse" or knowledge._from_statistics
    for cell in deployment.cells if needs_matrix else ():
        if (count := sum(surface.elements for surface in cell.surfaces)) > MOST_ELEMENTS:
            problem = f"it needs a matrix over all {count:,} elements of {cell.base_station.name}"
            key = "surface" if knowledge._from_statistics else "pilot_power"
            yield key, f"{problem}, and the limit is {MOST_ELEMENTS:,} elements"
    if knowledge.pilot_power is not None and (symbols := knowledge.pilot_time * network.bandwidth) < 1 - 1e-9:
        problem = f"that is {symbols:.3g} symbols in a band of {readable(network.bandwidth, 'Hz')}"
        yield "pilot_time", f"{problem}; a pilot needs at least {readable(1 / network.bandwidth, 's')}"


def _check_cost(deployment: Deployment, cell: Cell, slot_duration: float) -> None:
    """With one cell, every user counts, since all may join. Otherwise those of the first block do."""
    knowledge, block = deployment.rules.knowledge, deployment.rules.block_duration
    station, pilots = cell.base_station, deployment.rules.pilots(cell.surfaces)
    users = deployment.network.users if len(deployment.cells) == 1 else cell.users
    antennas = sorted((user.antennas for user in users), reverse=True)[: station.max_users]  # at worst
    senders = len(antennas)
    if (seconds := sum(antennas) * pilots * knowledge.pilot_time) >= block:
        advice = 'group the elements, set surface = "statistics"' if pilots > 1 else "shorten the pilots"
        problem = (
            f"{senders} users of {station.name} with {pilots} pilots each take {readable(seconds, 's')}, "
            f"and a block has {readable(block, 's')}; {advice}, or lengthen the block"
        )
        mistake = Mistake("knowledge.pilot_time", problem, readable(knowledge.pilot_time, "s"))
        raise InputError("the pilots do not fit", [mistake])
    for user in users:
        joules = user.antennas * pilots * knowledge._pilot_cost(user)
        restart = user.store._in_joules()._restart_level
        if knowledge.pilot_power and joules > restart:
            problem = (
                f"{pilots} pilots cost {user.name} {readable(joules, 'J')} in a block, more than its store's "
                f"restart level of {readable(restart, 'J')}; send fewer or weaker ones, or raise that level"
            )
            mistake = Mistake("knowledge.pilot_power", problem, readable(knowledge.pilot_power, "W"))
            raise InputError("the pilots cannot be paid for", [mistake])
        if joules:
            user._check(slot_duration, joules)


def _check_rank(deployment: Deployment, cell: Cell) -> None:
    """On a draw of its own, so that the run's fading is left alone."""
    station, nobody = cell.base_station, np.empty(0, np.intp)
    if deployment.rules.tunes_surface:
        moments = Moments.of(deployment.truth, station, cell.surfaces, nobody)
        _, bs_irs, _ = moments.draw(np.random.default_rng(0))
        patterns = Patterns(station.antennas, cell.surfaces, deployment.rules.knowledge.patterns)
        patterns.least_squares(station, bs_irs, WEAKEST)
