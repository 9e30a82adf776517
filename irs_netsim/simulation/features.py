"""The features of a run, and the refusal of those that cannot work together."""

from collections.abc import Iterator
from typing import NamedTuple

from ..control.rules import Rules
from ..errors import InputError, Mistake
from ..features import Feature, conflicts_among
from ..network.network import Network
from ..network.traffic import FullBuffer
from ..network.user import User
from ..physics.surfaces.kinds import PASSIVE
from ..physics.uplink import Backscatter
from ..problem.features import features_of_frame
from ..problem.frames.frame import Frame
from .settings import SimulationSettings


class Use(NamedTuple):
    """A feature, the scenario's key that turns it on, and its words if the usual ones will not do."""

    feature: Feature
    key: str
    words: str = ""


def check_features(network: Network, rules: Rules, settings: SimulationSettings) -> None:
    """Raise an `InputError` that names every pair which cannot work together."""
    uses = [*_of_network(network, rules.frame), *_of_knowledge(network, rules)]
    if "surface_eirp" in settings.record:
        uses.append(Use(Feature.SURFACE_EIRP, "simulation.record"))
    first = {use.feature: use for use in reversed(uses)}
    features = {feature: use.words or feature.value for feature, use in first.items()}
    mistakes = [Mistake(first[one.first].key, one.message(features)) for one in conflicts_among(features)]
    if mistakes:
        raise InputError("these features do not work together", mistakes)


def features_of_network(network: Network, frame: Frame) -> dict[Feature, str]:
    return {use.feature: use.words or use.feature.value for use in _of_network(network, frame)}


def _of_network(network: Network, frame: Frame) -> Iterator[Use]:
    for feature, words in features_of_frame(frame).items():
        yield Use(feature, "frame", words)
    if network.subcarriers > 1:
        yield Use(Feature.SUBCARRIERS, "network.subcarriers")
    if (trace := network.settings.trace) is not None and trace.holds == "channels":
        yield Use(Feature.CHANNEL_TRACE, "network.trace", f"{trace.file.name}, which holds whole channels")
    for station in network.base_stations:
        if station.energy_signal == "tones":
            yield Use(Feature.TONES, f"{station.name}.energy_signal")
    for surface in network.surfaces:
        name, kind = surface.name, surface.architecture
        if kind != PASSIVE:
            yield Use(Feature.ARCHITECTURE, name, f"the architecture {kind._title} of {name}")
        if kind.amplifier is not None:
            yield Use(Feature.AMPLIFIER, name, f"the architecture {kind._title} of {name}")
        if surface.when_off == "mirror":
            yield Use(Feature.MIRROR, name, f'when_off = "mirror" of {name}')
    for user in network.users:
        yield from _of_user(user)


def _of_user(user: User) -> Iterator[Use]:
    table = f"users.{user.name}"
    if user.antennas > 1:
        yield Use(Feature.USER_ANTENNAS, f"{table}.antennas")
    if user.reports:
        yield Use(Feature.REPORTS, f"{table}.reports")
    if isinstance(user.uplink, Backscatter):
        yield Use(Feature.BACKSCATTER, f"{table}.uplink")
    of_decoder = {
        "decoding_load": user.decoding_load,
        "energy_per_bit": user.energy_per_bit,
        "max_rate": user.max_rate,
        "rates": user.rates,
        "traffic": not isinstance(user.traffic, FullBuffer),
        "cancels_energy_signal": not (user.cancels_energy_signal or user.harvest_only),
    }
    for key in (key for key, is_set in of_decoder.items() if is_set):
        yield Use(Feature.DECODER_KEY, f"{table}.{key}", key)
        if key in ("max_rate", "rates"):
            yield Use(Feature.RATE_CAP, f"{table}.{key}", key)


def _of_knowledge(network: Network, rules: Rules) -> Iterator[Use]:
    knowledge = rules.knowledge
    if knowledge.pilot_power is not None:
        yield Use(Feature.PILOT_POWER, "knowledge.pilot_power")
    if knowledge.patterns:
        yield Use(Feature.PATTERNS, "knowledge.patterns")
    if knowledge.estimator == "mmse":
        yield Use(Feature.MMSE, "knowledge.estimator")
    if knowledge._from_statistics:
        yield Use(Feature.STATISTICS, "knowledge.surface")
    if rules.reflects and not rules.tunes_surface and network.surfaces:
        yield Use(Feature.BLIND_ALLOCATOR, "allocator")
    for surface in network.surfaces if rules.sounds_surfaces else ():
        name, kind = surface.name, surface.architecture
        if surface._ports is not None:
            yield Use(Feature.SOUNDED_COUPLING, name, f"the coupling of {name}")
        if surface.stuck and kind.controls and kind.amplifier is None:
            yield Use(Feature.SOUNDED_STUCK, name, f"the stuck elements of {name}, which is {kind._title}")
