"""What a problem, a run or a surface has beyond the paper's, and which of those cannot work together.

Each names its features. An engine names those that it supports, and refuses all others.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from .errors import InputError


class Feature(Enum):
    """The value has the words for it, where a message knows no better ones."""

    OWN_LIMIT = "a limit of your own"
    ANTENNA_LIMIT = "max_antenna_power"
    EIRP_LIMIT = "max_eirp"
    JOINT_BUDGET = "max_total_power"
    NO_DECODER_NOISE = "a decoder_noise of 0"
    NO_CIRCUIT_POWER = "a circuit_power of 0"
    UNCANCELLED_ENERGY = "cancels_energy_signal = false"

    SUBCARRIERS = "subcarriers"
    USER_ANTENNAS = "a user with several antennas"
    TONES = "an energy_signal of tones"
    ENVELOPE_AT_ANTENNAS = "a user that has several antennas and harvests from the envelope"

    ARCHITECTURE = "an architecture other than passive"
    AMPLIFIER = "an architecture that amplifies"
    TWO_SIDES = "an architecture with two sides"
    SEVERAL_SHIFTERS = "an architecture with several phase shifters in an element"
    BLOCKS = "a block_size over 1"
    IMPEDANCE_NETWORK = "the architecture connected"
    REAL_ELEMENTS = "an element with states, a group_shape or stuck elements"
    USERS_BEHIND = "users behind a surface"
    COUPLING = "coupling"
    APERTURE = "element_gain = aperture"
    MIRROR = "when_off = mirror"
    SUPPLY = "a supply"
    DISPERSION = "elements that change over the subcarriers"

    PHASES = "a frame of several phases"
    DATA_PHASES = "a frame of several data phases"
    OWN_FRAME = "a frame of your own"
    TURNS = "the frame harvest_then_transmit"
    REPORTS = "reports"
    BACKSCATTER = "backscatter"
    DECODER_KEY = "a key of the decoder"
    RATE_CAP = "max_rate or rates"

    PILOT_POWER = "pilot_power"
    ESTIMATION_ERROR = "an estimation_error"
    PATTERNS = "patterns"
    MMSE = "estimator = mmse"
    STATISTICS = "a surface from statistics"
    SOUNDED_COUPLING = "the coupling of a surface that is sounded"
    SOUNDED_STUCK = "stuck elements of a sounded surface that is not passive"
    SURFACE_EIRP = "surface_eirp"
    SEVERAL_CELLS = "several cells"

    CHANNEL_TRACE = "a trace of whole channels"
    RAY_TRACING = "the model traced"
    PATH_LOSS_KEY = "exponent, reference_loss or path_loss"
    WALL_LOSS = "a wall's loss"

    FIXED_SPLIT = "fixed_split"
    IDEAL_PHASES = "design_for = ideal_phases"
    BLIND_ALLOCATOR = "an allocator that picks phases blindly, such as random_phases"
    REPLAY = "replay"
    GYM = "a Gymnasium environment"
    GYM_PHASES = "an action of the mode allocation or surface"
    GYM_ALLOCATION = "the mode allocation"


Features = Mapping[Feature, str]  # those in use, each with the words by which a message names it


class Conflict(NamedTuple):
    """Two features that cannot work together. The `template` has a place for the words of each."""

    first: Feature
    second: Feature
    template: str = "{0} cannot work with {1}"

    def message(self, features: Features) -> str:
        return self.template.format(features[self.first], features[self.second])


_F = Feature
_FOR_DOWNLINK = "{0} cannot work with {1}, whose amplifiers are set for the downlink"
_NEEDS_MOMENTS = "{0} needs the links' means and variances, so it cannot work with {1}"
_IN_AN_ARRAY = (
    "{0} does not work with {1}: it holds for an element inside a dense array, and coupling starts from "
    "one that stands alone"
)
_SET_FLAT = "{0} cannot work with {1}; set dispersion = false"

# Anywhere in one problem, or in one run.
CONFLICTS = (
    Conflict(_F.TURNS, _F.AMPLIFIER, _FOR_DOWNLINK),
    Conflict(_F.REPORTS, _F.AMPLIFIER, _FOR_DOWNLINK),
    Conflict(
        _F.REPORTS, _F.TURNS, "{0} cannot work with {1}, in which a user always has data; leave them out"
    ),
    Conflict(_F.DECODER_KEY, _F.TURNS, "{0} cannot work with {1}, in which no user decodes; leave it out"),
    Conflict(_F.RATE_CAP, _F.DATA_PHASES),
    Conflict(_F.BACKSCATTER, _F.SUBCARRIERS),
    Conflict(_F.BACKSCATTER, _F.USER_ANTENNAS),
    Conflict(_F.BACKSCATTER, _F.TONES),
    Conflict(_F.TONES, _F.ENVELOPE_AT_ANTENNAS, "{0} cannot serve {1}"),
    Conflict(_F.SURFACE_EIRP, _F.SUBCARRIERS),
    Conflict(_F.PILOT_POWER, _F.ESTIMATION_ERROR, "give {0} or {1}, not both: each of them sets the error"),
    Conflict(_F.PILOT_POWER, _F.SUBCARRIERS),
    Conflict(_F.PILOT_POWER, _F.USER_ANTENNAS),
    Conflict(
        _F.PILOT_POWER,
        _F.BACKSCATTER,
        "{0} cannot work with {1}, which has no power of its own for a pilot; "
        "use estimation_error and pilot_energy",
    ),
    Conflict(
        _F.PILOT_POWER,
        _F.AMPLIFIER,
        "{0} cannot work with {1}: its amplifiers' noise in a pilot is not modelled",
    ),
    Conflict(_F.PILOT_POWER, _F.SOUNDED_STUCK),
    Conflict(
        _F.PILOT_POWER,
        _F.SOUNDED_COUPLING,
        "{0} cannot work with {1}, which the patterns leave out; "
        'use estimation_error, or surface = "statistics"',
    ),
    Conflict(_F.PATTERNS, _F.BLIND_ALLOCATOR, "{0} cannot work with {1}, which sounds no surface"),
    Conflict(_F.MMSE, _F.CHANNEL_TRACE, _NEEDS_MOMENTS),
    Conflict(_F.MMSE, _F.BLIND_ALLOCATOR),
    Conflict(_F.MMSE, _F.MIRROR, "{0} cannot work with {1}: its statistics leave out the plate"),
    Conflict(_F.STATISTICS, _F.CHANNEL_TRACE, _NEEDS_MOMENTS),
    Conflict(_F.STATISTICS, _F.BLIND_ALLOCATOR),
    Conflict(_F.STATISTICS, _F.SUBCARRIERS),
    Conflict(_F.STATISTICS, _F.USER_ANTENNAS),
    Conflict(_F.FIXED_SPLIT, _F.PHASES, "{0} cannot serve {1}, in which nobody splits"),
    Conflict(_F.IDEAL_PHASES, _F.PHASES, "{0} holds one surface setting, so it cannot serve {1}"),
    Conflict(_F.REPLAY, _F.PHASES, "{0} holds one phase of a block, so it cannot serve {1}"),
    Conflict(_F.REPLAY, _F.SEVERAL_CELLS, "{0} holds the decisions of one cell, so it cannot serve {1}"),
    Conflict(_F.GYM, _F.SUBCARRIERS, "an observation of {0} has no place for {1}"),
    Conflict(_F.GYM, _F.USER_ANTENNAS, "an observation of {0} has no place for {1}"),
    Conflict(
        _F.GYM_PHASES,
        _F.PHASES,
        "{0} holds one setting of the surface, so it cannot serve {1}; use the mode demands",
    ),
    Conflict(
        _F.GYM_PHASES, _F.ARCHITECTURE, "{0} holds only phases, so it cannot set {1}; use the mode demands"
    ),
    Conflict(_F.GYM_ALLOCATION, _F.TONES, "{0} cannot serve {1}; use another mode"),
    Conflict(_F.CHANNEL_TRACE, _F.RAY_TRACING, "{0} does not work with {1}"),
    Conflict(_F.PATH_LOSS_KEY, _F.RAY_TRACING, "{0} does not work with {1}, whose rays give the loss"),
    Conflict(_F.WALL_LOSS, _F.RAY_TRACING, "{0} does not work with {1}; give a material"),
)
# Only on one and the same surface.
SURFACE_CONFLICTS = (
    Conflict(_F.COUPLING, _F.AMPLIFIER, "{0} does not work with {1}: its amplifiers could oscillate"),
    Conflict(_F.COUPLING, _F.TWO_SIDES, "{0} does not work with {1}: its far side has no ports"),
    Conflict(_F.APERTURE, _F.COUPLING, _IN_AN_ARRAY),
    Conflict(_F.MIRROR, _F.COUPLING, _IN_AN_ARRAY),
    Conflict(_F.SUPPLY, _F.AMPLIFIER, "{0} does not work with {1}, whose amplifiers need the mains"),
    Conflict(_F.SUPPLY, _F.COUPLING, "{0} does not work with {1}, which leaves out the harvester's load"),
    Conflict(
        _F.MIRROR,
        _F.SUPPLY,
        "{0} does not work with {1}, whose harvester takes all the power while it is off",
    ),
    Conflict(
        _F.IMPEDANCE_NETWORK, _F.REAL_ELEMENTS, "{0} is a network of ideal impedances, so it cannot have {1}"
    ),
    Conflict(_F.AMPLIFIER, _F.BLOCKS),
    Conflict(_F.DISPERSION, _F.COUPLING, _SET_FLAT),
    Conflict(_F.DISPERSION, _F.TWO_SIDES, _SET_FLAT),
    Conflict(_F.DISPERSION, _F.SEVERAL_SHIFTERS, _SET_FLAT),
)


def named(*features: Feature) -> dict[Feature, str]:
    """These features, each in its usual words."""
    return {feature: feature.value for feature in features}


def conflicts_among(features: Features, table: Sequence[Conflict] = CONFLICTS) -> Iterator[Conflict]:
    return (conflict for conflict in table if conflict.first in features and conflict.second in features)


def refuse_conflicts(features: Features, table: Sequence[Conflict] = CONFLICTS) -> None:
    """Raise an `InputError` that names the first pair which cannot work together."""
    for conflict in conflicts_among(features, table):
        raise InputError(conflict.message(features))


def unsupported(features: Features, supported: Collection[Feature]) -> list[str]:
    """The words of the features that are not `supported`."""
    return list(dict.fromkeys(words for feature, words in features.items() if feature not in supported))
