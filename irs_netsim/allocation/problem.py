"""The problem of one coherence block (the paper's P1), and how good an answer to it is."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, lru_cache
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..physics import link
from ..physics.channels import Channels
from ..physics.link import Flags, Reals
from .allocation import Allocation
from .diagnosis import Shortfall, Target
from .hardware import Hardware, States
from .measures import Measures, Receivers, harvest_with, measure
from .objectives import Objective, objective_of

# The rows of `Problem.table`, as the fast allocator's kernel reads them. The first two must be above 0.
_TABLE = (
    "decoder_noise",
    "circuit_power",
    "antenna_noise",
    "interference",
    "min_sinr",
    "min_rf_power",
    "rf_threshold",
)
_FLOAT = np.dtype(float)
_STREAM_ON_FIRST_USE: Any = cached_property(lambda _: np.random.default_rng(0))  # seeding takes a while


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluation:
    """What an allocation achieves. Arrays are (users,), and a negative slack is a missed constraint.

    Attributes:
        sinr: linear.
        rf_power: watts at the harvester.
        energy_efficiency: bit/s/Hz/W; NaN for a user that is not decoding.
        min_ee: the least of those; NaN if nobody decodes.
        transmit_power: watts.
        sinr_slack: SINR less its target.
        rf_power_slack: RF watts less the demand.
        power_slack: unused watts of the budget.
        feasible: whether every constraint holds, to a relative 1e-6.
    """

    sinr: Reals
    rf_power: Reals
    energy_efficiency: Reals
    min_ee: float
    transmit_power: float
    sinr_slack: Reals
    rf_power_slack: Reals
    power_slack: float
    feasible: bool


@dataclass(frozen=True, eq=False)
class Problem:
    """Maximise the least energy efficiency, subject to SINR targets, RF demands and the power budget.

    All in SI units. A per-user value may be given as one number; it is read back as a (users,) array.

    Attributes:
        channels: what the allocator believes the channels to be.
        antenna_noise: per user, watts added before the splitter.
        decoder_noise: per user, watts added after it.
        min_sinr: per user, linear.
        min_rf_power: per user, watts that must reach the harvester.
        circuit_power: per user, the static watts in its energy efficiency.
        max_power: the base station's budget in watts.
        states: the coefficients that an element can produce, in control order: one array for all,
            or one entry for each element. `None` is an ideal element, a single state a stuck one.
        groups: a label for each element; those with the same label share one coefficient.
        decoding: per user. One that is not has no beam, no SINR target and split 0, and keeps its demand.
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
    objective: str = "efficiency"
    states: States = field(default=None, repr=False)
    groups: ArrayLike | None = None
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
    hardware: Hardware = field(init=False, repr=False)  # `states` and `groups`, sorted by kind
    criterion: Objective = field(init=False, repr=False)  # what `objective` names
    table: Reals = field(init=False, repr=False)  # the per-user noises, powers and targets as one table

    def __post_init__(self) -> None:
        if not isinstance(self.channels, Channels):
            raise InputError("channels must be a Channels(direct=..., bs_irs=..., irs_user=...)")
        users, fields = self.channels.users, vars(self)
        table = fields["table"] = _table([fields[name] for name in _TABLE], users)
        fields.update(zip(_TABLE, table, strict=False))
        if fields["decoding"] is True:
            fields["decoding"] = _everybody(users)
        else:
            fields["decoding"] = _numbers("decoding", self.decoding, (users,)) > 0
            self.decoding.setflags(write=False)
        if not (isinstance(self.max_power, float) and 0 < self.max_power < inf):
            _numbers("max_power", self.max_power, (), positive=True)
        fields["max_power"] = float(self.max_power)
        if self.stored_energy is not None:
            fields["stored_energy"] = _numbers("stored_energy", self.stored_energy, (users,))
        if self.queued_bits is not None:
            fields["queued_bits"] = _numbers("queued_bits", self.queued_bits, (users,), finite=False)
        fields["user_names"] = tuple(self.user_names) or _default_names(users)
        if len(self.user_names) != users:
            raise InputError(f"user_names has {len(self.user_names)} entries; expected {users}")
        if self.rng is _STREAM_ON_FIRST_USE:
            del fields["rng"]
        fields["criterion"] = objective_of(self.objective)
        fields["hardware"] = Hardware.of(self.states, self.groups, self.channels.elements)

    def silence(self) -> Allocation:
        """The allocation that sends and reflects nothing."""
        return Allocation(np.zeros(self.channels.direct.shape), None, np.zeros(self.channels.users))

    def evaluate(self, allocation: Allocation) -> Evaluation:
        """Apply `allocation` to these channels, with its reflection moved to the elements' states."""
        found, target = self.measure(allocation), self.min_sinr * self.decoding
        sinr, rf_power, power = found.sinr, found.rf_power, float(found.transmit_power)
        missed = link.falls_short(sinr, target) | link.falls_short(rf_power, self.min_rf_power)
        efficiency = np.where(self.decoding, found.energy_efficiency, np.nan)
        return Evaluation(
            sinr=sinr,
            rf_power=rf_power,
            energy_efficiency=efficiency,
            min_ee=float(np.fmin.reduce(efficiency, initial=np.nan)),
            transmit_power=power,
            sinr_slack=sinr - target,
            rf_power_slack=rf_power - self.min_rf_power,
            power_slack=self.max_power - power,
            feasible=not missed.any() and power <= self.max_power * (1 + link.TOLERANCE),
        )

    def measure(self, allocation: Allocation) -> Measures:
        """What `allocation` gives on these channels, as an objective or a limit sees it."""
        allocation.check(self.channels, self.max_power)
        reflection = self.hardware.realise(allocation.reflection)
        noise, weights = self.antenna_noise + self.interference, np.ones(self.channels.users)
        return measure(
            self.channels.effective(reflection),
            np.zeros(self.channels.elements, complex) if reflection is None else reflection,
            allocation.beams,
            allocation.energy_covariance,
            allocation.split * self.decoding,
            Receivers(
                noise, self.decoder_noise, self.circuit_power, self.min_rf_power, self.decoding, weights
            ),
            harvest_with(None),
            self.user_names,
        )

    def reach(self) -> Reals:
        """(users,): watts that no allocation can exceed at each user's antenna, by the triangle inequality.

        reach[k] = max_power (|direct[k]| + sum over n of largest[n] |irs_user[k, n]| |bs_irs[n]|)^2,
        where largest[n] is the element's largest amplitude.
        """
        channels = self.channels
        paths = self.hardware.largest_amplitudes * np.sqrt(link.beam_powers(channels.bs_irs))
        norms = np.sqrt(link.beam_powers(channels.direct)) + np.abs(channels.irs_user) @ paths
        reach: Reals = self.max_power * norms**2
        return reach

    def diagnose(self, allocation: Allocation) -> list[Shortfall]:
        """Every target that `allocation` misses on these channels, in the order of the users."""
        found, reach = self.evaluate(allocation), self.reach()
        noise = self.antenna_noise + self.decoder_noise + self.interference
        targets: dict[Target, tuple[Reals, Reals, Reals]] = {
            "sinr": (self.min_sinr * self.decoding, found.sinr, reach / noise),
            "rf_power": (self.min_rf_power, found.rf_power, reach),
        }
        return [
            Shortfall(name, target, float(wanted[k]), float(delivered[k]), float(bound[k]))
            for k, name in enumerate(self.user_names)
            for target, (wanted, delivered, bound) in targets.items()
            if link.falls_short(delivered[k], wanted[k])
        ]


def _table(given: list[Any], users: int) -> Reals:
    """The read-only table. Checking all rows at once is several times faster than one by one."""
    table = np.empty((len(given), users))
    for row, values in enumerate(given):
        plain = isinstance(values, float) or (
            type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == (users,)
        )
        table[row] = values if plain else _numbers(_TABLE[row], values, (users,), positive=row < 2)
    flat = table.ravel().tolist()
    if not (flat and sum(flat) < inf and min(flat) >= 0 and min(flat[: 2 * users]) > 0):
        for row, values in enumerate(given):
            _numbers(_TABLE[row], values, (users,), positive=row < 2)
    table.setflags(write=False)
    return table


@lru_cache(maxsize=64)
def _everybody(users: int) -> Flags:
    flags = np.ones(users, dtype=bool)
    flags.setflags(write=False)
    return flags


@lru_cache(maxsize=64)
def _default_names(users: int) -> tuple[str, ...]:
    return tuple(f"user_{index}" for index in range(users))


def _numbers(
    name: str, given: ArrayLike, shape: tuple[int, ...], positive: bool = False, finite: bool = True
) -> NDArray[np.float64]:
    """A read-only copy of the given shape, from one number or from as many as the shape holds."""
    values = np.asarray(given)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} is {given!r}; expected real numbers in SI units")
    if values.shape not in ((), shape):
        expected = f"one number, or one for each of {shape[0]} users" if shape else "one number"
        raise InputError(f"{name} has shape {values.shape}; expected {expected}")
    if not all(
        (value > 0 if positive else value >= 0) and (value < inf or not finite)
        for value in values.ravel().tolist()
    ):
        bound = "above 0" if positive else "of at least 0"
        raise InputError(f"{name} is {values}; expected {'finite ' * finite}values {bound}")
    filled = np.empty(shape)
    filled[...] = values
    filled.setflags(write=False)
    return filled
