"""What is said before a run: impossible settings, misleading ones, and runs too large or too slow."""

import itertools
import logging
import math
import warnings
from collections.abc import Iterator, Sequence

from ..channels.models.fading import COHERENT_CYCLES
from ..control.association import gain, strengths_at
from ..errors import InputError, ModelWarning
from ..files.memory import available_memory
from ..network.motion import Waypoints
from ..network.network import Network
from ..units import readable
from . import panels, senders
from .deployment import Deployment
from .events import Event, Rehearsal
from .recorder import Recorder
from .settings import SimulationSettings

LONG_BLOCK = 2.0  # coherence times
SHORTEST_PREFIX = 2.0  # delay spreads; a shorter cyclic prefix gets a warning
LONG_RUN = 3600.0  # seconds of solving
COPIES = 3  # of the log: the rows, the result, and what saving it needs
MOST_NAMED = 8  # users or routes, in warnings of one kind


def check_parts(network: Network, timetable: Sequence[Event], slot_duration: float) -> list[Event]:
    """The nodes as they start, and every part as the events will leave it. Returns the events to apply."""
    for part in (*network.surfaces, *network.users):
        part._check(slot_duration)
    rehearsal = Rehearsal(slot_duration)
    events = [rehearsal.play(event, network[event.target])[0] for event in timetable]
    for event in events:
        if event.set.get("cell") is not None:
            network._station_named(event.set["cell"], "cell", network[event.target])
    return events


def warn(deployment: Deployment, settings: SimulationSettings) -> None:
    network = deployment.network
    notes = [
        *_long_blocks(network, deployment.rules.block_duration),
        *_coarse_delay(network, deployment.rules.knowledge.delay, settings),
        *_blind_surfaces(deployment),
        *_unserved(network),
        *_idle_fading(network),
        *_late_routes(network, settings.duration),
        *panels.notes(network),
        *senders.notes(deployment),
        *_of_wide_band(deployment),
    ]
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)


def _of_wide_band(deployment: Deployment) -> Iterator[str]:
    network = deployment.network
    spread = deployment.truth.delay_spread() if network.subcarriers > 1 else 0.0
    prefix = network.cyclic_prefix
    if prefix < SHORTEST_PREFIX * spread * (1 - 1e-9):
        yield (
            f"the delay spread of {readable(spread, 's')} reaches beyond the cyclic prefix of "
            f"{readable(prefix, 's')}, and the interference between symbols is not modelled; lengthen "
            "network.cyclic_prefix, or use more subcarriers"
        )
    for surface in network.surfaces:
        if not surface.dispersion_known and surface._band is None:
            yield f"dispersion_known has no effect, since the elements of {surface.name} are flat here"


def _long_blocks(network: Network, block: float) -> list[str]:
    speed = max((user.motion.top_speed() for user in network.users), default=0.0)
    walking = COHERENT_CYCLES * network.wavelength / speed if speed else math.inf
    coherence = min(walking, network.channel.coherence_time or math.inf)
    if block <= LONG_BLOCK * coherence:
        return []
    moving = network.channel.each_slot and network.channel.time_correlation == "jakes"
    effect = (
        "beams are stale for most of it" if moving else "holding the channel through it flatters the results"
    )
    return [
        f"a block of {readable(block, 's')} is much longer than the coherence time of "
        f"{readable(coherence, 's')}: {effect}"
    ]


def _idle_fading(network: Network) -> list[str]:
    model = network.channel
    given = {
        "channel.time_correlation": model.time_correlation != "none",
        "channel.spatial_correlation": model.spatial_correlation,
        "channel.delay_spread": model.delay_spread,
        "trace": network.settings.trace,
    }
    return [
        f"network.{key} has no effect: it shapes the fading, and no traced link has a rician_factor"
        for key, value in given.items()
        if value and not network._has_fading
    ]


def _late_routes(network: Network, duration: float) -> list[str]:
    routes = (user.motion for user in network.users if isinstance(user.motion, Waypoints))
    return list(dict.fromkeys(filter(None, (route._lateness(duration) for route in routes))))[:MOST_NAMED]


def _coarse_delay(network: Network, delay: float, settings: SimulationSettings) -> list[str]:
    slots, block, model = settings.slots_in(delay), settings.slots_per_block, network.channel
    if slots and model.time_correlation == "none" and network.settings.trace is None and network._has_fading:
        return [
            "fading is independent between blocks, so an estimate with any delay is of another draw; "
            'set network.channel.time_correlation = "jakes"'
        ]
    if slots % block and not model.each_slot:
        acting = math.ceil(slots / block) * block * settings.slot_duration
        return [
            f"channels change once a block, so the delay of {readable(delay, 's')} acts as "
            f"{readable(acting, 's')}; see network.channel.each_slot"
        ]
    return []


def _blind_surfaces(deployment: Deployment) -> list[str]:
    network, notes = deployment.network, []
    for cell in deployment.cells:
        station = cell.base_station.name
        for name in (surface.name for surface in cell.surfaces if surface.elements and cell.users):
            if not gain(network, station, name):
                notes.append(
                    f"{name} reflects nothing of {station}: it faces away from it, or is out of its reach"
                )
            elif not any(gain(network, name, user.name) for user in cell.users):
                notes.append(
                    f"{name} faces away from all the users of {station}, or none is within its reach"
                )
    return notes


def _unserved(network: Network) -> list[str]:
    causes: dict[str, list[str]] = {}
    for user in (user for user in network.users if user.present):
        strongest = max(strengths_at(network, user).values(), default=0.0)
        if not strongest:
            cause = "no cell can reach {}: every link is longer than max_link_length"
        elif strongest < user.antenna_noise:
            cause = (
                "no cell can reach {}: even with the whole budget, the signal is under the antenna's noise"
            )
        elif network.graph.nodes[user.name]["cell"] is None:
            cause = "no cell serves {}: those in reach are at their max_users"
        else:
            continue
        causes.setdefault(cause, []).append(user.name)
    return [cause.format(_first_few(names)) for cause, names in causes.items()]


def _first_few(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def check_memory(recorder: Recorder, settings: SimulationSettings, slots: int) -> None:
    """Refuse a log that would not fit, and name a `record_every` with which it would."""
    room, block = available_memory() / COPIES, settings.slots_per_block
    size = recorder.size(slots, settings.record_every)
    if size <= room:
        return
    widths = (block * step * 10**power for power, step in itertools.product(range(10), (1, 2, 5)))
    # Half the room, since a thinned log has a few more variables.
    fitting = next((width for width in widths if recorder.size(slots, width) <= room / 2), None)
    advice = (
        f"set simulation.record_every = {fitting}" if fitting else "leave arrays out of simulation.record"
    )
    raise InputError(
        f"the log of {slots:,} slots needs about {readable(COPIES * size, 'B')} of memory, "
        f"and there is {readable(COPIES * room, 'B')}; {advice}"
    )


def announce_length(allocator: str, seconds: float, blocks: int) -> bool:
    """Say so if `blocks` of this many seconds each take hours, and return whether they do."""
    if seconds * blocks >= LONG_RUN:
        logging.getLogger("irs_netsim").warning(
            f"{allocator} takes about {seconds:.3g} s a block, so these {blocks:,} blocks will take about "
            f"{seconds * blocks / 3600:,.1f} h. A stopped run keeps the slots done."
        )
    return seconds * blocks >= LONG_RUN
