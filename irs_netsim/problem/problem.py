"""The problem of one coherence block."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..display import counted
from ..errors import InputError
from ..physics.channels import Channels, links_of
from ..physics.dispersion import Band
from ..physics.envelope import Rectifiers
from ..physics.harvesters import Harvester
from ..physics.link import Complexes, Flags, Reals
from ..physics.power_limits import PowerLimit, power_limits_of
from ..physics.streams import Counts, Partition, private_streams
from ..physics.surfaces.kinds import PASSIVE
from ..physics.uplink import Sender, Uplink
from ..physics.users import Users
from ..units import readable
from . import bounds, inputs
from .allocation import Allocation
from .block import Block
from .diagnosis import Shortfall, diagnose
from .evaluation import Evaluation, evaluate
from .features import check_solvable
from .frames.frame import Frame
from .frames.kinds import POWER_SPLITTING, PowerSplitting, frame_name
from .frames.turns import UplinkSide
from .hardware import Hardware, States
from .limits import Limit, limits_of
from .measures import Measures, View
from .objectives import DEFAULT_OBJECTIVE, objective_of
from .surfaces import Architectures, Responses, Surfaces, surfaces_of

_STREAM_ON_FIRST_USE: Any = cached_property(lambda _: np.random.default_rng(0))  # seeding takes a while
_PER_USER = (
    *("decoder_noise", "circuit_power", "antenna_noise", "interference"),
    *("min_sinr", "min_rf_power", "rf_threshold", "weights"),
)
_per_user_values = itemgetter(*_PER_USER)


class KnownSurfaces(NamedTuple):
    """What a run knows of a cell's surfaces beyond the public arguments of a `Problem`.

    Attributes:
        bands: the elements that follow the frequency.
        held: the responses between two updates, which the channels' `direct` holds already.
        noise: of held amplifiers, as `Users.disturbance`, where it is not white.
    """

    bands: Sequence[Band] = ()
    held: Responses = ()
    noise: Complexes | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """Reach the best objective, under SINR targets, RF demands, the power budget and any other limits.

    All in SI units. A per-user value may be given as one number; it is read back as a (users,) array.
    A noise or a circuit power may be 0 wherever the problem still has an optimum.

    Attributes:
        channels: what the allocator believes the channels to be.
        antenna_noise: per user, watts added before the splitter.
        decoder_noise: per user, watts added after it.
        min_sinr: per user, linear; 0 is no target.
        min_rf_power: per user, watts that must reach the harvester. Where a frame divides the block, the
            demand is the harvest that they would give if they came all the time.
        circuit_power: per user, the static watts in an energy efficiency.
        max_power: the base station's budget in watts.
        user_antennas: for each user, how many consecutive rows of the channels are its own; 1 by default.
            There is a beam for each row. A noise is that of one antenna, over the whole band.
        energy_signal: `gaussian`; or `tones`, a steady one on each subcarrier.
        objective: a name such as `sum_rate`, or a function of the `Measures` whose least entry is
            maximised. By default the least energy efficiency, which is the paper's problem.
        weights: per user, in the objectives that have them.
        limits: each an `AtMost` or an `AtLeast`.
        harvesters: one for all, or one for each user. They give `Measures.harvested_power`. The demand of
            an `EnvelopeHarvester` is the harvest of a Gaussian signal with its `min_rf_power`.
        max_antenna_power: the most mean watts of each antenna.
        max_eirp: the most mean watts along each row of `steering`.
        steering: (directions, antennas) complex, with the antennas' gain.
        max_total_power: one budget for the base station and its active surfaces together:
            transmit power / `amplifier_efficiency` + each surface's output / its `efficiency`.
        amplifier_efficiency: of the base station, in that budget.
        architecture: the kind of surface, as a name or an object; or a list of (kind, number of elements).
        behind: per user, whether the surface stands between it and the base station, so that only
            `transmission` reaches it. With a list of kinds it may be (users, surfaces).
        states: the coefficients that an element can produce, in any order: one array for all,
            or one entry for each element. `None` is an ideal element, a single state a stuck one.
        groups: a label for each element; those with the same label share one coefficient.
        frame: how the block is divided, as a name or an object.
        uplinks: one for all, or one for each user, for a frame with turns.
        upkeep: per user, the watts of its harvest that its turn cannot spend.
        uplink_noise: watts at each of the base station's antennas.
        self_interference: the share of what the base station sends that adds to that noise.
        cancels_energy_signal: per user. If not, that signal disturbs its decoder.
        decoding: per user. One that is not has no beam, no SINR target and split 0, and keeps its demand.
            Under a frame with turns it says who has a turn.
        rf_threshold: per user, watts below which its harvester gives nothing.
        interference: per user, watts from other cells. They disturb decoding and meet no demand.
        user_names: one for each user.
        cell: the base station's name.
        block: the block's number.
        previous: the last block's allocation, with its rows in the order of `user_names`.
        stored_energy: per user, joules.
        queued_bits: per user, the bits waiting to be sent; infinite for a full buffer.
        rng: a random stream for the allocator alone.
    """

    channels: Channels
    _: KW_ONLY
    antenna_noise: Reals
    decoder_noise: Reals
    min_sinr: Reals
    min_rf_power: Reals
    circuit_power: Reals
    max_power: float
    user_antennas: Sequence[int] | None = None
    energy_signal: Literal["gaussian", "tones"] = "gaussian"
    objective: str | Callable[[Measures], Any] = DEFAULT_OBJECTIVE
    weights: Reals = 1.0  # type: ignore[assignment]
    limits: Sequence[Limit] = ()
    harvesters: Sequence[Harvester] | None = field(default=None, repr=False)
    max_antenna_power: float | None = None
    max_eirp: float | None = None
    steering: Complexes | None = field(default=None, repr=False)
    max_total_power: float | None = None
    amplifier_efficiency: float = 1.0
    architecture: Architectures = PASSIVE
    behind: Flags | None = None
    states: States = field(default=None, repr=False)
    groups: ArrayLike | None = None
    frame: Frame = POWER_SPLITTING
    uplinks: Sequence[Uplink] = ()
    upkeep: Reals = 0.0  # type: ignore[assignment]
    uplink_noise: float = 1e-13
    self_interference: float = 0.0
    cancels_energy_signal: Flags | bool = True
    decoding: Flags = True  # type: ignore[assignment]
    rf_threshold: Reals = 0.0  # type: ignore[assignment]
    interference: Reals = 0.0  # type: ignore[assignment]
    user_names: tuple[str, ...] = ()
    cell: str = "base_station_0"
    block: int = 0
    previous: Allocation | None = field(default=None, repr=False)
    stored_energy: Reals | None = None
    queued_bits: Reals | None = None
    rng: np.random.Generator = field(default=_STREAM_ON_FIRST_USE, repr=False)
    _known: KnownSurfaces = field(default=KnownSurfaces(), repr=False)
    _block: Block = field(init=False, repr=False)

    def __post_init__(self) -> None:
        vars(self)["_block"] = _read(self)
        check_solvable(self._block)

    def __repr__(self) -> str:
        sizes = {"user": self.users, "antenna": self.channels.antennas, "element": self.channels.elements}
        words = [*(counted(count, noun) for noun, count in sizes.items()), readable(self.max_power, "W")]
        return f"<Problem of {self._block.objective.name}: {', '.join(words)}>"

    @property
    def users(self) -> int:
        """How many there are."""
        return len(self.user_names)

    def silence(self) -> Allocation:
        """The allocation that sends and reflects nothing."""
        return self._block.silence()

    def measure(self, allocation: Allocation) -> Measures:
        """What `allocation` gives on these channels, as an objective or a limit sees it."""
        self._block.check(allocation)
        return self._block.measure(allocation)

    def realise(self, allocation: Allocation) -> Allocation:
        """`allocation` as the hardware applies it: the nearest response, and splits for decoders only."""
        self._block.check(allocation)
        return self._block.realise(allocation)

    def evaluate(self, allocation: Allocation) -> Evaluation:
        """Apply `allocation` to these channels, with its surface moved to what the hardware can do."""
        self._block.check(allocation)
        return evaluate(self._block, allocation, self.steering)

    def reach(self) -> Reals:
        """(users,): watts that no allocation can exceed at each user's antenna, by the triangle inequality.

        reach[k] = power (|direct[k]| + sum over n of largest[n] |irs_user[k, n]| |bs_irs[n]|)^2, where
        largest[n] is the element's largest amplitude, and power the most that the limits let out.
        Other kinds of surface have bounds of their own.
        """
        return bounds.reach(self._block)

    def diagnose(self, allocation: Allocation) -> list[Shortfall]:
        """Every target that `allocation` misses on these channels, user by user; then the limits."""
        self._block.check(allocation)
        return diagnose(self._block, allocation)


def block_of(problem: Problem) -> Block:
    """The problem in the records of the core."""
    return problem._block


def _read(problem: Problem) -> Block:
    """Check the arguments, put their read-only copies in their place, and make the block of them."""
    fields, channels = vars(problem), problem.channels
    if not isinstance(channels, Channels):
        raise InputError("channels must be a Channels(direct=..., bs_irs=..., irs_user=...)")
    if problem.energy_signal not in ("gaussian", "tones"):
        raise InputError(f"energy_signal is {problem.energy_signal!r}; expected gaussian or tones")
    if problem.rng is _STREAM_ON_FIRST_USE:
        del fields["rng"]
    if problem.limits != ():
        fields["limits"] = limits_of(problem.limits)
    streams = private_streams(
        (1,) * channels.users if problem.user_antennas is None else _read_antennas(problem)
    )
    users = _read_users(problem, streams.antennas)
    hardware = Hardware.of(problem.states, problem.groups, channels.elements)
    surfaces, behind = surfaces_of(
        problem.architecture, problem.behind, hardware, channels.coupling, len(users.noise)
    )
    if (known := problem._known).bands or known.held:
        surfaces = replace(surfaces, bands=known.bands, held=known.held if surfaces.amplifiers else ())
    uplink = _read_frame(problem)
    return Block(
        links=links_of(channels, None if behind is None else streams.antennas.spread(behind)),
        users=users,
        streams=streams,
        surfaces=surfaces,
        power_limits=_read_power_limits(problem, surfaces),
        objective=objective_of(problem.objective),
        limits=fields["limits"],
        frame=problem.frame,
        view=View(problem.user_names, has_band=channels.direct.ndim == 3),
        uplink=uplink,
        has_tones=problem.energy_signal == "tones",
        previous=problem.previous,
    )


def _read_antennas(problem: Problem) -> Counts:
    counts = inputs.antenna_counts(problem.user_antennas, problem.channels.users)
    vars(problem)["user_antennas"] = counts if len(counts) < problem.channels.users else None
    return counts


def _read_users(problem: Problem, antennas: Partition) -> Users:
    fields, count = vars(problem), len(antennas.counts)
    fields.update(zip(_PER_USER, inputs.per_user(_PER_USER, _per_user_values(fields), count), strict=False))
    fields["decoding"] = inputs.flags("decoding", problem.decoding, count)
    if problem.stored_energy is not None:
        fields["stored_energy"] = inputs.numbers("stored_energy", problem.stored_energy, (count,))
    if problem.queued_bits is not None:
        fields["queued_bits"] = inputs.numbers("queued_bits", problem.queued_bits, (count,), finite=False)
    fields["user_names"] = tuple(problem.user_names) or inputs.default_names(count)
    if len(problem.user_names) != count:
        raise InputError(f"user_names has {len(problem.user_names)} entries; expected {count}")
    harvesters = rectifiers = uncancelled = None
    if problem.harvesters is not None:
        fields["harvesters"] = harvesters = inputs.harvesters_of(problem.harvesters, count)
        rectifiers = Rectifiers.of(harvesters, antennas, problem.energy_signal == "tones")
    if problem.cancels_energy_signal is not True:
        cancels = inputs.flags("cancels_energy_signal", problem.cancels_energy_signal, count)
        fields["cancels_energy_signal"] = True if cancels.all() else cancels
        uncancelled = None if cancels.all() else ~cancels
    noise = problem.antenna_noise
    if any(problem.interference.tolist()):
        noise = noise + problem.interference
    return Users(
        decoder_noise=problem.decoder_noise,
        circuit_power=problem.circuit_power,
        noise=noise,
        min_sinr=problem.min_sinr,
        min_rf_power=problem.min_rf_power,
        rf_threshold=problem.rf_threshold,
        weights=problem.weights,
        decoding=problem.decoding,
        harvest=harvesters,
        rectifiers=rectifiers,
        uncancelled=uncancelled,
        disturbance=problem._known.noise,
    )


def _read_power_limits(problem: Problem, surfaces: Surfaces) -> tuple[PowerLimit, ...]:
    fields = vars(problem)
    fields["max_power"] = inputs.watts("max_power", problem.max_power)
    for name in ("max_antenna_power", "max_eirp", "max_total_power"):
        if fields[name] is not None:
            fields[name] = inputs.watts(name, fields[name])
    if problem.steering is not None:
        fields["steering"] = inputs.steering_rows(problem.steering, problem.channels.antennas)
    elif problem.max_eirp is not None:
        raise InputError("max_eirp needs steering: a row for each direction in which it must hold")
    if problem.amplifier_efficiency != 1:
        fields["amplifier_efficiency"] = inputs.efficiency(
            "amplifier_efficiency", problem.amplifier_efficiency
        )
    return power_limits_of(
        problem.max_power,
        max_antenna_power=problem.max_antenna_power,
        max_eirp=problem.max_eirp,
        steering=problem.steering,
        max_total_power=problem.max_total_power,
        amplifier_efficiency=problem.amplifier_efficiency,
        amplifiers=surfaces.amplifiers,
    )


def _read_frame(problem: Problem) -> UplinkSide | None:
    """Returns what its turns need, if it has any."""
    if type(problem.frame) is PowerSplitting:
        return None
    fields, count = vars(problem), problem.users
    fields["frame"] = inputs.frame_of(problem.frame)
    if not problem.frame.has_turns:
        return None
    fields["uplinks"] = uplinks = inputs.uplinks_of(problem.uplinks or "none", count)
    fields["upkeep"] = inputs.numbers("upkeep", problem.upkeep, (count,))
    fields["uplink_noise"] = inputs.watts("uplink_noise", problem.uplink_noise)
    fields["self_interference"] = float(inputs.numbers("self_interference", problem.self_interference, ()))
    for name, sends, uplink in zip(problem.user_names, problem.decoding, uplinks, strict=True):
        if sends and not isinstance(uplink, Sender):
            raise InputError(
                f"{name} has no uplink, so the frame {frame_name(problem.frame)} has no turn for it"
            )
    return UplinkSide(uplinks, problem.upkeep, problem.uplink_noise, problem.self_interference)
