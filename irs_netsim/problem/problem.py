"""The problem of one coherence block."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..choices import choice_name
from ..display import counted
from ..errors import AllocationError, InputError, ModelWarning
from ..physics import link, radiation
from ..physics.channels import Channels
from ..physics.dispersion import Band
from ..physics.envelope import Rectifiers
from ..physics.harvesters import Harvester, rf_needed
from ..physics.link import Complexes, Flags, Reals
from ..physics.streams import Counts, rows_of
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.kinds import PASSIVE
from ..physics.uplink import NO_AMPLIFIED_UPLINK, Sender, Uplink
from ..units import readable
from . import inputs, power_limits, refusals
from .allocation import Allocation, tones_of
from .diagnosis import Shortfall, Target
from .evaluation import Evaluation
from .frames.frame import Frame, Phases
from .frames.kinds import FRAMES, POWER_SPLITTING
from .frames.turns import Turns
from .hardware import Hardware, States
from .limits import Limit, limits_of
from .measures import NO_AMPLIFIERS, Measures, Receivers, Waveform, harvest_with, measure, rectifiers_of
from .objectives import DEFAULT_OBJECTIVE, EFFICIENCY, SUM_HARVEST, Objective, objective_of
from .surfaces import Architectures, Responses, Surfaces, with_responses

_STREAM_ON_FIRST_USE: Any = cached_property(lambda _: np.random.default_rng(0))  # seeding takes a while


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
    # Internal, for the built-in allocators.
    _frozen: Complexes | None = field(default=None, repr=False)  # a reflection that `direct` holds already
    _held: Responses | None = field(default=None, repr=False)  # the same, of amplifiers, which draw power
    _turns: tuple[Allocation, ...] = field(default=(), repr=False)  # uplink turns, if settled already
    _bands: Sequence[Band] = field(default=(), repr=False)  # elements that follow the frequency
    _coloured: Complexes | None = field(default=None, repr=False)  # noise of amplifiers that are held
    users: int = field(init=False, repr=False)
    counts: Counts | None = field(init=False, repr=False)  # `user_antennas`; `None` for the narrow link
    rectifiers: Rectifiers | None = field(init=False, repr=False)  # where the waveform matters
    criterion: Objective = field(init=False, repr=False)  # what `objective` stands for
    hardware: Hardware = field(init=False, repr=False)  # `states` and `groups`, sorted by kind
    table: Reals = field(init=False, repr=False)  # the per-user noises, powers and targets
    has_zeros: bool = field(init=False, repr=False)  # among the decoder noises and circuit powers
    is_plain: bool = field(init=False, repr=False)  # passive surfaces with no coupling, and nobody behind
    is_usual: bool = field(init=False, repr=False)  # the paper's problem, with no weights

    def __repr__(self) -> str:
        sizes = {"user": self.users, "antenna": self.channels.antennas, "element": self.channels.elements}
        words = [*(counted(count, noun) for noun, count in sizes.items()), readable(self.max_power, "W")]
        return f"<Problem of {self.criterion.name}: {', '.join(words)}>"

    def __post_init__(self) -> None:
        if not isinstance(self.channels, Channels):
            raise InputError("channels must be a Channels(direct=..., bs_irs=..., irs_user=...)")
        fields = vars(self)
        shape = self.channels.direct.shape
        fields["users"], fields["counts"], fields["rectifiers"] = shape[-2], None, None
        is_wide = self.user_antennas is not None or len(shape) == 3 or self.energy_signal != "gaussian"
        is_wide = is_wide and self._read_waveform()
        users = self.users
        table, positive, unweighted = inputs.table_of([fields[name] for name in inputs.TABLE], users)
        fields.update(zip(inputs.TABLE, table, strict=False), table=table, has_zeros=not positive)
        if fields["decoding"] is True:
            fields["decoding"] = inputs.everybody(users)
        else:
            fields["decoding"] = inputs.numbers("decoding", self.decoding, (users,)) > 0
            self.decoding.setflags(write=False)
        fields["max_power"] = inputs.watts("max_power", self.max_power)
        if self.max_antenna_power is not None:
            fields["max_antenna_power"] = inputs.watts("max_antenna_power", self.max_antenna_power)
        if self.max_eirp is not None:
            fields["max_eirp"] = inputs.watts("max_eirp", self.max_eirp)
        if self.steering is not None:
            fields["steering"] = inputs.steering_rows(self.steering, self.channels.antennas)
        elif self.max_eirp is not None:
            raise InputError("max_eirp needs steering: a row for each direction in which it must hold")
        if self.stored_energy is not None:
            fields["stored_energy"] = inputs.numbers("stored_energy", self.stored_energy, (users,))
        if self.queued_bits is not None:
            fields["queued_bits"] = inputs.numbers("queued_bits", self.queued_bits, (users,), finite=False)
        if self.limits != ():
            fields["limits"] = limits_of(self.limits)
        fields["user_names"] = tuple(self.user_names) or inputs.default_names(users)
        if len(self.user_names) != users:
            raise InputError(f"user_names has {len(self.user_names)} entries; expected {users}")
        if self.rng is _STREAM_ON_FIRST_USE:
            del fields["rng"]
        fields["criterion"] = (
            EFFICIENCY if self.objective is DEFAULT_OBJECTIVE else objective_of(self.objective)
        )
        is_divided = self.frame is not POWER_SPLITTING and self._read_frame()
        if self.cancels_energy_signal is not True:
            cancels = inputs.numbers("cancels_energy_signal", self.cancels_energy_signal, (users,)) > 0
            fields["cancels_energy_signal"] = bool(cancels.all()) or cancels
        if self.harvesters is not None:
            needed = self.criterion.is_own or self.criterion is SUM_HARVEST or bool(self.limits)
            fields["harvesters"] = inputs.harvesters_of(self.harvesters, users, needed or is_divided)
            if is_wide:
                fields["rectifiers"] = rectifiers_of(self.harvesters, self.counts, self.has_tones)
        fields["hardware"] = Hardware.of(self.states, self.groups, self.channels.elements)
        if self.max_total_power is not None or self.amplifier_efficiency != 1:
            fields["max_total_power"], fields["amplifier_efficiency"] = inputs.joint_budget(
                self.max_total_power, self.amplifier_efficiency
            )
        is_passive = (
            self.architecture == "passive" if type(self.architecture) is str else self.architecture is PASSIVE
        )
        is_bare = is_passive and self.behind is None and self.channels.coupling is None
        fields["is_plain"] = is_bare or not self.surfaces.features
        further = (
            self.limits or self.max_antenna_power or self.max_eirp or self.has_zeros or not self.is_plain
        )
        further = further or is_wide or is_divided or self.cancels_energy_signal is not True
        fields["is_usual"] = self.criterion is EFFICIENCY and unweighted and not further
        if self.has_zeros:
            refusals.check_optimum_exists(self)
        if self.frame.has_turns and self.surfaces.amplifiers:
            raise InputError(f"the frame {self.frame_name} {NO_AMPLIFIED_UPLINK}")
        if is_wide:
            refusals.check_waveform(self)

    def _read_waveform(self) -> bool:
        """Returns whether it has subcarriers, several antennas or tones."""
        fields, rows = vars(self), self.channels.users
        if self.energy_signal not in ("gaussian", "tones"):
            raise InputError(f"energy_signal is {self.energy_signal!r}; expected gaussian or tones")
        counts = None if self.user_antennas is None else inputs.antenna_counts(self.user_antennas, rows)
        fields.update(user_antennas=counts, users=len(counts) if counts else rows)
        fields["counts"] = counts or ((1,) * rows if self.channels.direct.ndim == 3 else None)
        return self.counts is not None or self.has_tones

    @property
    def has_tones(self) -> bool:
        """Internal: whether its energy signal is made of tones."""
        return self.energy_signal != "gaussian"

    @property
    def plans_harvest(self) -> bool:
        """Internal: whether demands are on the harvest, because the mean RF power does not tell it."""
        return self.frame.is_divided or self.rectifiers is not None

    def _read_frame(self) -> bool:
        """Returns whether it divides the block."""
        users, fields = self.users, vars(self)
        fields["frame"] = frame = inputs.frame_of(self.frame)
        if frame.has_turns:
            fields["uplinks"] = inputs.uplinks_of(self.uplinks or "none", users)
            fields["upkeep"] = inputs.numbers("upkeep", self.upkeep, (users,))
            fields["uplink_noise"] = inputs.watts("uplink_noise", self.uplink_noise)
            fields["self_interference"] = float(
                inputs.numbers("self_interference", self.self_interference, ())
            )
            for name, decodes, uplink in zip(self.user_names, self.decoding, self.uplinks, strict=True):
                if decodes and not isinstance(uplink, Sender):
                    raise InputError(
                        f"{name} has no uplink, so the frame {self.frame_name} has no turn for it"
                    )
        return frame.is_divided

    @property
    def frame_name(self) -> str:
        """Internal: for messages."""
        return choice_name(self.frame, FRAMES)

    @cached_property
    def surfaces(self) -> Surfaces:
        """Internal: `architecture` and `behind`, with the channels and the elements."""
        return Surfaces.of(
            self.channels, self.hardware, self.architecture, self.behind, self._held, self.counts, self._bands
        )

    @property
    def budget(self) -> float:
        """Internal: the most watts that both budgets let the base station send."""
        return min(self.max_power, (self.max_total_power or math.inf) * self.amplifier_efficiency)

    @property
    def shifters(self) -> Hardware:
        """Internal: all phase shifters, of which some kinds have several in each element.

        Those of an energy phase follow those of the allocation's own phase.
        """
        shifters = self.hardware if self.is_plain else self.surfaces.shifters
        return shifters.twice if self.frame.has_energy_phase else shifters

    def shifters_for(self, reflection: Complexes) -> Complexes:
        """Internal: coefficients of the `shifters` that start a search near this reflection."""
        return np.tile(self.surfaces.shifters_for(reflection), 1 + self.frame.has_energy_phase)

    def first_controls(self) -> list[Reals]:
        """Internal: of each section. Amplifiers start with half of a joint budget."""
        return self.surfaces.first_controls(self.budget, (self.max_total_power or math.inf) / 2)

    @cached_property
    def probes(self) -> Complexes:
        """Internal: the rows of `physics.radiation` for the limits that can bind within the budget."""
        rows = radiation.probes_of(
            self.channels.antennas, self.max_antenna_power, self.max_eirp, self.steering
        )
        binding: Complexes = rows[self.max_power * link.beam_powers(rows) > 1]
        return binding

    @property
    def receivers(self) -> Receivers:
        """Internal: its users, as the link needs them."""
        noise = self.antenna_noise + self.interference
        of_users = self.decoder_noise, self.circuit_power, self.min_rf_power, self.decoding, self.weights
        cancels = self.cancels_energy_signal
        uncancelled = None if cancels is True else np.logical_not(cancels)
        return Receivers(noise, *of_users, 0.0, uncancelled, self._coloured)

    @property
    def frozen(self) -> Complexes:
        """Internal: the reflection that measures show when an allocation has none."""
        return np.zeros(self.channels.elements, complex) if self._frozen is None else self._frozen

    def beyond_the_paper(self, *also: Objective, zeros: bool = True) -> list[str]:
        """Internal: what it has that the paper's problem lacks, in words, but for the objectives `also`.

        `zeros` says whether a noise or a circuit power of 0 counts.
        """
        usual = self.criterion is EFFICIENCY or self.criterion in also
        features = [] if usual else [f"the objective {self.criterion.name}"]
        features += [f"the limit {limit}" for limit in self.limits]
        if (self.max_antenna_power or self.max_eirp) and len(self.probes):
            features += [name for name in ("max_antenna_power", "max_eirp") if getattr(self, name)]
        features += refusals.waveform_features(self)
        features += [] if self.is_plain else self.surfaces.features
        features += [f"the frame {self.frame_name}"] if self.frame.is_divided else []
        features += ["cancels_energy_signal = false"] * (self.cancels_energy_signal is not True)
        features += ["max_total_power"] * (self.budget < self.max_power)
        if self.has_zeros and zeros:
            features += [f"a {name} of 0" for name in inputs.TABLE[:2] if not getattr(self, name).all()]
        return features

    def warn_of_idle_weights(self, read: bool | None = None) -> None:
        """Internal: `read` says whether its own functions read them, where that is known."""
        used = read if self.criterion.is_own else self.criterion.weighted or (read if self.limits else False)
        if used is False and set(self.weights.tolist()) - {1.0}:
            message = f"the objective {self.criterion.name} does not use the users' weights"
            warnings.warn(message, ModelWarning, stacklevel=1)  # from one place, so that it is shown once

    def with_surfaces_at(self, responses: Responses | None) -> "Problem":
        """Internal: the problem of the beams alone. What the surfaces pass on joins the direct path.

        Amplifiers still limit the beams, so their elements stay, with no path to the users.
        """
        channels, (direct, noise) = self.channels, self.surfaces.cascade(responses)
        changes: dict[str, Any] = {"_bands": ()}
        changes |= {"antenna_noise": self.antenna_noise + noise} if np.ndim(noise) < 2 else {}
        changes |= {"_coloured": self.receivers.with_noise(noise).coloured}
        if responses and self.surfaces.amplifiers:
            left = Channels(direct, channels.bs_irs, np.zeros(channels.irs_user.shape), channels.coupling)
            return replace(self, channels=left, _held=responses, **changes)
        changes |= {"states": None, "groups": None, "architecture": PASSIVE, "behind": None, "_held": None}
        frozen = Coefficients.of(responses).reflection if responses else self.frozen
        return replace(self, channels=Channels(direct), _frozen=frozen, **changes)

    def silence(self) -> Allocation:
        """The allocation that sends and reflects nothing."""
        return Allocation(np.zeros(self.channels.direct.shape), None, np.zeros(self.users))

    def check_answer(self, allocation: Allocation) -> None:
        """Internal: raise an `AllocationError` unless `allocation` has the form of an answer."""
        allocation.check(self.channels, self.max_power, self.users)
        for phase in allocation.phases:
            if (phase.tones is None) == self.has_tones and phase.energy_covariance.any():
                expected = "tones" if self.has_tones else "an energy_covariance, and no tones"
                raise AllocationError(f"the energy_signal is {self.energy_signal}; expected {expected}")
        if self.frame.is_divided or len(allocation.shares) > 1:
            self.frame.check_answer(allocation, self.frame_name)

    def measure(self, allocation: Allocation) -> Measures:
        """What `allocation` gives on these channels, as an objective or a limit sees it."""
        self.check_answer(allocation)
        energy = self._measure_phase(allocation.energy_phase) if allocation.energy_phase else None
        turns = self.turns_of(allocation.turns) if allocation.turns else None
        return self.frame.overall(Phases(self._measure_phase(allocation), energy, allocation.shares), turns)

    def channel_of(self, phase: Allocation) -> tuple[Complexes, Complexes | None, Responses | None, Any]:
        """Internal: a phase's effective channel, its reflection, the responses, and the amplifiers' noise."""
        if self.is_plain and not self._bands:
            reflection = self.hardware.realise(phase.reflection)
            return self.channels.effective(reflection), reflection, None, 0.0
        responses = self.surfaces.realise(phase)
        channel, noise = self.surfaces.cascade(responses)
        return channel, None if responses is None else Coefficients.of(responses).reflection, responses, noise

    def turns_of(self, turns: Sequence[Allocation]) -> Turns:
        """Internal: what one such phase for each user gives."""
        carriers = np.array([turn.energy_covariance for turn in turns])
        noise = self.uplink_noise + self.self_interference * np.array(list(map(link.energy_power, carriers)))
        channels = [self.channel_of(turn)[0] for turn in turns]
        return Turns.of(channels, carriers, self.uplinks, self.upkeep, noise, self.harvesters, self.counts)

    def _measure_phase(self, phase: Allocation) -> Measures:
        (channel, reflection, responses, noise), receivers = self.channel_of(phase), self.receivers
        return measure(
            channel,
            reflection if reflection is not None and len(reflection) else self.frozen,
            phase.beams,
            phase.energy_covariance,
            phase.split * self.decoding,
            receivers.with_noise(noise),
            harvest_with(self.harvesters),
            self.user_names,
            NO_AMPLIFIERS if self.is_plain else self.surfaces.outputs(responses, phase),
            Waveform(self.counts, self.rectifiers, tones_of(phase) if self.has_tones else None),
        )

    def realise(self, allocation: Allocation) -> Allocation:
        """`allocation` as the hardware applies it: the nearest response, and splits for decoders only."""
        self.check_answer(allocation)
        applied = replace(allocation, split=allocation.split * self.decoding)
        return applied.in_each_phase(lambda phase: with_responses(phase, self.surfaces.realise(phase)))

    def _steady_rf_power(self, found: Measures) -> Reals:
        """(users,): the RF watts that would give the same harvest if they came all the time."""
        if not self.plans_harvest or self.harvesters is None:
            return np.asarray(found.rf_power)
        steady = np.array(list(map(rf_needed, self.harvesters, found.harvested_power.tolist())))
        met = found.harvested_power >= harvest_with(self.harvesters)(self.min_rf_power)
        # On a flat part of the curve, less RF power than the demand's is no miss.
        return np.asarray(np.maximum(steady, met * self.min_rf_power))

    def evaluate(self, allocation: Allocation) -> Evaluation:
        """Apply `allocation` to these channels, with its surface moved to what the hardware can do."""
        found, target = self.measure(allocation), self.min_sinr * self.decoding
        steady = self._steady_rf_power(found)
        missed = link.falls_short(found.sinr, target) | link.falls_short(steady, self.min_rf_power)
        slacks = tuple(limit.slack(found) for limit in self.limits)
        efficiency = np.where(self.decoding, found.energy_efficiency, np.nan)
        power = float(found.transmit_power)
        return Evaluation(
            value=self.criterion.value(found),
            sinr=found.sinr,
            rf_power=found.rf_power,
            energy_efficiency=efficiency,
            min_ee=float(np.fmin.reduce(efficiency, initial=np.nan)),
            transmit_power=power,
            eirp=max(power_limits.eirp(self, phase) for phase in allocation.phases),
            sinr_slack=found.sinr - target,
            rf_power_slack=steady - self.min_rf_power,
            power_slack=self.max_power - power,
            limit_slack=slacks,
            feasible=not (missed.any() or self.excess(allocation))
            and all(limit.allows(slack) for limit, slack in zip(self.limits, slacks, strict=True)),
        )

    def excess(self, allocation: Allocation) -> str:
        """Internal: how `allocation` goes beyond the budget or a limit on radiation; empty if it does not."""
        return next(filter(None, (power_limits.excess(self, phase) for phase in allocation.phases)), "")

    def reach(self) -> Reals:
        """(users,): watts that no allocation can exceed at each user's antenna, by the triangle inequality.

        reach[k] = power (|direct[k]| + sum over n of largest[n] |irs_user[k, n]| |bs_irs[n]|)^2, where
        largest[n] is the element's largest amplitude, and power the most that the limits let out.
        Other kinds of surface have bounds of their own.
        """
        channels, power = self.channels, power_limits.most_sent(self)
        if not self.is_plain or self.counts is not None:
            direct = np.sqrt(power * link.beam_powers(channels.direct))
            bound: Reals = (direct + self.surfaces.bound(power)) ** 2
            if self.counts is not None:  # all the power may go to its best subcarrier
                bound = np.atleast_2d(bound @ rows_of(self.counts).member.T).max(axis=0)
            return bound
        paths = self.hardware.largest_amplitudes * np.sqrt(link.beam_powers(channels.bs_irs))
        norms = np.sqrt(link.beam_powers(channels.direct)) + np.abs(channels.irs_user) @ paths
        reach: Reals = power * norms**2
        return reach

    def best_sinr(self, reach: Reals, split: float = 1.0) -> Reals:
        """Internal: (users,), a bound on each one's SINR at this `split`, from its `reach`."""
        if not self.frame.has_turns:
            noise = self.antenna_noise + self.interference + self.decoder_noise / split
            streams = np.minimum(self.user_antennas or 1, self.channels.antennas)
            snr = link.ratio(reach, noise)
            return np.asarray(np.expm1(streams * np.log1p(snr / streams)) if self.user_antennas else snr)
        pairs = zip(self.uplinks, reach.tolist(), strict=True)
        radiated = [one.radiated(one.draw, watts) if isinstance(one, Sender) else 0.0 for one, watts in pairs]
        return np.asarray(radiated * reach / (power_limits.most_sent(self) * self.uplink_noise))

    def best_rf_power(self, reach: Reals) -> Reals:
        """Internal: (users,), a bound on what counts towards each demand. Peaks can count for any power."""
        return reach if self.rectifiers is None else np.where(self.rectifiers.is_shaped, np.inf, reach)

    def diagnose(self, allocation: Allocation) -> list[Shortfall]:
        """Every target that `allocation` misses on these channels, user by user; then the limits."""
        found, reach = self.measure(allocation), self.reach()
        targets: dict[Target, tuple[Reals, Reals, Reals]] = {
            "sinr": (self.min_sinr * self.decoding, found.sinr, self.best_sinr(reach)),
            "rf_power": (self.min_rf_power, self._steady_rf_power(found), self.best_rf_power(reach)),
        }
        return [
            Shortfall(name, target, float(wanted[k]), float(delivered[k]), float(bound[k]))
            for k, name in enumerate(self.user_names)
            for target, (wanted, delivered, bound) in targets.items()
            if link.falls_short(delivered[k], wanted[k])
        ] + [
            Shortfall(repr(limit), "limit", limit.limit, limit.value(found), math.inf)
            for limit in self.limits
            if not limit.allows(limit.slack(found))
        ]
