"""The features of a block, and the blocks that no solver could answer."""

import warnings
from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np

from ..errors import InputError, ModelWarning
from ..features import Feature, Features, named, refuse_conflicts, unsupported
from ..physics.power_limits import AntennaLimit, EirpLimit, JointBudget, OutputLimit
from ..physics.surfaces.kinds import PASSIVE
from .block import Block
from .frames.frame import Frame
from .frames.kinds import FRAMES, PowerSplitting, frame_name
from .objectives import EFFICIENCY, TOTAL_EFFICIENCY

MOST_IN_BAND = 2**22  # subcarriers times the square of the antennas at one end; a solve keeps 50 of such

Support = Mapping[str, Collection[Feature]]  # an engine's objectives by name, each with the features it takes

_OF_POWER_LIMITS = {
    AntennaLimit: Feature.ANTENNA_LIMIT,
    EirpLimit: Feature.EIRP_LIMIT,
    JointBudget: Feature.JOINT_BUDGET,
    OutputLimit: Feature.AMPLIFIER,
}


def features_of(block: Block) -> Features:
    """What it has that the paper's problem lacks, but for its objective."""
    found: dict[Feature, str] = {}
    if block.limits:
        found[Feature.OWN_LIMIT] = " or ".join(f"the limit {limit}" for limit in block.limits)
    if len(block.power_limits) > 1:
        found |= named(*(_OF_POWER_LIMITS[type(limit)] for limit in block.binding_limits[1:]))
    if block.view.has_band or block.has_tones or not block.streams.antennas.is_single:
        _add_waveform(found, block)
    if not block.is_diagonal:
        _add_surfaces(found, block)
    if type(block.frame) is not PowerSplitting:
        found |= features_of_frame(block.frame)
    if block.uplink is not None and any(uplink.reflected_share for uplink in block.uplink.uplinks):
        found |= named(Feature.BACKSCATTER)
    if block.users.uncancelled is not None:
        found |= named(Feature.UNCANCELLED_ENERGY)
    if 0 in block.users.decoder_noise.tolist():
        found |= named(Feature.NO_DECODER_NOISE)
    if 0 in block.users.circuit_power.tolist():
        found |= named(Feature.NO_CIRCUIT_POWER)
    return found


def beyond(block: Block, support: Support) -> list[str]:
    """What the block has that an engine with this `support` cannot serve, in words."""
    if block.objective.name in support:
        features = features_of(block)
        return unsupported(features, support[block.objective.name]) if features else []
    return [f"the objective {block.objective.name}", *unsupported(features_of(block), ())]


def check_solvable(block: Block) -> None:
    """Raise an `InputError` for a block whose values are each in order, and that still cannot be solved."""
    features = features_of(block)
    if not features:
        return
    if Feature.NO_DECODER_NOISE in features and not block.frame.has_turns:
        _check_noiseless(block)
    if Feature.NO_CIRCUIT_POWER in features:
        _check_costless(block)
    refuse_conflicts(features)
    links = block.links
    size = links.carriers * max(links.rows, links.antennas) ** 2
    if size > MOST_IN_BAND and (block.has_tones or not block.is_scalar):
        raise InputError(
            f"{links.carriers} subcarriers with {links.rows} receiving and {links.antennas} sending antennas "
            f"need matrices of {size:,} entries, and the limit is {MOST_IN_BAND:,}; use fewer subcarriers"
        )


def warn_of_idle_weights(block: Block, are_read: bool | None = None) -> None:
    """`are_read` says whether a user's own functions read the weights, where that is known."""
    objective = block.objective
    if objective.weighted and not objective.is_own:
        return
    are_used = are_read if objective.is_own or block.limits else False
    if are_used is False and block.users.weights.tolist().count(1.0) < block.user_count:
        message = f"the objective {objective.name} does not use the users' weights"
        warnings.warn(message, ModelWarning, stacklevel=1)  # from one place, so that it is shown once


def _add_waveform(found: dict[Feature, str], block: Block) -> None:
    antennas, rectifiers = block.streams.antennas, block.users.rectifiers
    if block.view.has_band:
        found |= named(Feature.SUBCARRIERS)
    if not antennas.is_single:
        found |= named(Feature.USER_ANTENNAS)
    if block.has_tones:
        found |= named(Feature.TONES)
    if rectifiers is not None:
        names = compress(block.view.user_names, rectifiers.is_shaped & (np.array(antennas.counts) > 1))
        if name := next(names, None):
            found[Feature.ENVELOPE_AT_ANTENNAS] = (
                f"{name}, which has several antennas and harvests from the envelope"
            )


def _add_surfaces(found: dict[Feature, str], block: Block) -> None:
    kinds = [section.kind for section in block.surfaces.sections if section.kind != PASSIVE]
    titles = dict.fromkeys(f"the architecture {kind._title}" for kind in kinds)
    if titles:
        found[Feature.ARCHITECTURE] = " or ".join(titles)
    if amplifying := next((kind for kind in kinds if kind.amplifier), None):
        found[Feature.AMPLIFIER] = f"the architecture {amplifying._title}"
    if block.links.behind is not None:
        found |= named(Feature.USERS_BEHIND)
    if block.links.coupling is not None:
        found |= named(Feature.COUPLING)


def features_of_frame(frame: Frame) -> dict[Feature, str]:
    applies = {
        Feature.PHASES: frame.is_divided,
        Feature.DATA_PHASES: sum(kind.has_beams for kind in frame.phases) > 1,
        Feature.TURNS: frame.has_turns,
        Feature.OWN_FRAME: type(frame) not in FRAMES.values(),
    }
    return {feature: f"the frame {frame_name(frame)}" for feature in applies if applies[feature]}


def _check_noiseless(block: Block) -> None:
    """Refuse a decoder noise of 0 with which every answer has a better one."""
    users, objective = block.users, block.objective
    gains_from_harvest = objective.of_harvest and not objective.is_own
    for user in np.flatnonzero(users.decoding & (users.decoder_noise == 0)):
        name = block.view.user_names[user]
        if users.noise[user] == 0:
            raise InputError(
                f"decoder_noise and antenna_noise are both 0 for {name}, so its SINR has no bound"
            )
        if (users.min_rf_power[user] > 0 or gains_from_harvest) and not block.frame.is_divided:
            raise InputError(
                f"decoder_noise is 0 for {name}, which also harvests, so it must be above 0: "
                "a smaller split would always be better, and there would be no optimum"
            )


def _check_costless(block: Block) -> None:
    """Refuse a circuit power of 0 with which every answer has a better one."""
    users, objective = block.users, block.objective
    if objective not in (EFFICIENCY, TOTAL_EFFICIENCY) or not users.decoding.any():
        return
    costs = users.circuit_power * users.decoding if objective is EFFICIENCY else users.circuit_power
    has_targets = (users.min_sinr * users.decoding).any() or users.min_rf_power.any()
    if not (costs.any() or has_targets or block.limits):
        raise InputError(
            "circuit_power is 0, and nobody has a target or a demand: for the objective "
            f"{objective.name}, less power is then always better, so there is no optimum"
        )
