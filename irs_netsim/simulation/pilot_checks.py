"""What is refused before a run, of pilots and of a surface that is set from statistics."""

from collections.abc import Iterator

import numpy as np

from ..channels.links.moments import MOST_ELEMENTS, Moments
from ..channels.links.sounding import Patterns
from ..control.cell import Cell
from ..errors import InputError, Mistake
from ..parameters import as_table, show
from ..physics.uplink import Backscatter
from ..units import readable
from .deployment import Deployment

WEAKEST = 1e-8  # an unknown that is heard 80 dB under the best one is not determined in practice


def check_pilots(deployment: Deployment, slot_duration: float) -> None:
    knowledge = deployment.rules.knowledge
    values = as_table(knowledge)
    mistakes = [
        Mistake(f"knowledge.{key}", problem, show(values[key])) for key, problem in _conflicts(deployment)
    ]
    if mistakes:
        raise InputError("this knowledge does not suit the run", list(dict.fromkeys(mistakes)))
    for cell in deployment.cells:
        _check_cost(deployment, cell, slot_duration)
        if knowledge.patterns and knowledge.estimator == "least_squares":
            _check_rank(deployment, cell)


def _conflicts(deployment: Deployment) -> Iterator[tuple[str, str]]:
    """Each key that cannot hold here, and why."""
    rules, network, knowledge = deployment.rules, deployment.network, deployment.rules.knowledge
    trace, mmse = network.settings.trace, knowledge.estimator == "mmse"
    for key in ["surface"] * knowledge.from_statistics + ["estimator"] * mmse:
        if trace is not None and trace.holds == "channels":
            yield key, f"it needs the links' means and variances, and {trace.file.name} holds whole channels"
        if rules.reflects and not rules.tunes_surface and network.surfaces:
            yield key, "it does not work with an allocator that picks phases blindly, such as random_phases"
    if knowledge.patterns and rules.reflects and not rules.tunes_surface:
        yield "patterns", "an allocator that picks phases blindly, such as random_phases, sounds no surface"
    sounds = knowledge.pilot_power is not None and rules.tunes_surface and not knowledge.from_statistics
    for cell in deployment.cells if sounds or mmse or knowledge.from_statistics else ():
        if (count := sum(surface.elements for surface in cell.surfaces)) > MOST_ELEMENTS:
            problem = f"it needs a matrix over all {count:,} elements of {cell.base_station.name}"
            key = "surface" if knowledge.from_statistics else "pilot_power"
            yield key, f"{problem}, and the limit is {MOST_ELEMENTS:,} elements"
    if knowledge.pilot_power is None:
        return
    if (symbols := knowledge.pilot_time * network.bandwidth) < 1 - 1e-9:
        problem = f"that is {symbols:.3g} symbols in a band of {readable(network.bandwidth, 'Hz')}"
        yield "pilot_time", f"{problem}; a pilot needs at least {readable(1 / network.bandwidth, 's')}"
    if user := next((user for user in network.users if isinstance(user.uplink, Backscatter)), None):
        problem = f"the uplink of {user.name} is backscatter, which has no power of its own for a pilot"
        yield "pilot_power", f"{problem}; use estimation_error and pilot_energy"
    for surface in network.surfaces:
        name, kind = surface.name, surface.architecture
        if surface in deployment.amplifiers:
            yield "pilot_power", f"{name} is active, and its amplifiers' noise in a pilot is not modelled"
        elif sounds and surface.stuck and kind.controls:
            yield "pilot_power", f"the stuck elements of {name} cannot be sounded, since it is {kind.title}"
        if sounds and surface.ports is not None:
            problem = f"the patterns that sound {name} leave out its coupling"
            yield "pilot_power", f'{problem}; use estimation_error, or surface = "statistics"'
        if mmse and surface.when_off == "mirror":
            yield "estimator", f'its statistics leave out the plate of {name}, which has when_off = "mirror"'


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
        joules = user.antennas * pilots * knowledge.pilot_cost(user)
        restart = user.store.in_joules().restart_level
        if knowledge.pilot_power and joules > restart:
            problem = (
                f"{pilots} pilots cost {user.name} {readable(joules, 'J')} in a block, more than its store's "
                f"restart level of {readable(restart, 'J')}; send fewer or weaker ones, or raise that level"
            )
            mistake = Mistake("knowledge.pilot_power", problem, readable(knowledge.pilot_power, "W"))
            raise InputError("the pilots cannot be paid for", [mistake])
        if joules:
            user.check(slot_duration, joules)


def _check_rank(deployment: Deployment, cell: Cell) -> None:
    """On a draw of its own, so that the run's fading is left alone."""
    station, nobody = cell.base_station, np.empty(0, np.intp)
    if deployment.rules.tunes_surface:
        moments = Moments.of(deployment.truth, station, cell.surfaces, nobody)
        _, bs_irs, _ = moments.draw(np.random.default_rng(0))
        patterns = Patterns(station.antennas, cell.surfaces, deployment.rules.knowledge.patterns)
        patterns.least_squares(station, bs_irs, WEAKEST)
