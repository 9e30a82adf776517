"""What an allocation gives to each user. Objectives and limits are functions of it."""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from ..display import fields_repr
from ..errors import InputError
from ..names import full_name, suggest_member
from ..physics import link
from ..physics.link import Tensor
from ..physics.phase import Phase
from ..physics.power_limits import NO_OUTPUTS
from ..physics.propagate import Paths
from ..physics.receive import receive
from ..physics.streams import Streams
from ..physics.users import Users


@dataclass(frozen=True, eq=False, kw_only=True)
class Measures:
    """What an objective or a limit is a function of. Arrays are (users,) unless stated, in SI units.

    Where a frame divides the block, rates and powers are means over it, and `sinr` is 2^rate - 1. `beams`
    and `reflection` are then those of the allocation's own phase. With subcarriers or several antennas,
    powers are sums over them, and `sinr` is 2^rate - 1 too. `beams` then has the shape of the channel.

    Attributes:
        sinr: linear; 0 for a user that does not decode.
        rate: log2(1 + sinr), in bit/s/Hz.
        received_power: watts at the antenna, before the splitter, with the energy signal.
        rf_power: watts at the harvester.
        harvested_power: watts out of the harvester; `rf_power` if the problem has no `harvesters`.
        beam_power: watts in each user's beam.
        gain: (users, users); `gain[k, i]` is the watts of beam i at the antenna of user k.
        transmit_power: one number, the watts of all beams and the energy signal.
        beams: (users, antennas) complex, in square-root watts.
        energy_covariance: (antennas, antennas) complex, in watts.
        reflection: (elements,) complex; zeros if nothing is reflected.
        surface_power: (active surfaces,), the watts that each sends out.
        decoding: whether each user decodes.
        weights: each user's weight.
        circuit_power: each user's static watts.
        min_rf_power: each user's demand, in watts at the harvester.
        user_names: in the order of the arrays.
    """

    sinr: Tensor
    rate: Tensor
    received_power: Tensor
    rf_power: Tensor
    harvested_power: Tensor
    beam_power: Tensor
    gain: Tensor
    transmit_power: Tensor
    beams: Tensor
    energy_covariance: Tensor
    reflection: Tensor
    surface_power: Tensor = field(default_factory=NO_OUTPUTS.copy)
    decoding: Tensor
    weights: Tensor
    circuit_power: Tensor
    min_rf_power: Tensor
    user_names: tuple[str, ...] = ()

    __repr__ = fields_repr

    # Those that an allocation changes.
    OUTCOMES: ClassVar = (
        *("sinr", "rate", "received_power", "rf_power", "harvested_power", "beam_power", "gain"),
        *("transmit_power", "beams", "energy_covariance", "reflection", "surface_power"),
    )

    @property
    def energy_efficiency(self) -> Tensor:
        """rate / (beam_power + the energy signal's power + circuit_power), in bit/s/Hz/W."""
        return link.energy_efficiency(self.rate, self.beam_power, self.energy_covariance, self.circuit_power)

    def index(self, name: str) -> int:
        """The position of a user in the arrays. In a run it can change, since users come and go."""
        name = full_name(name, self.user_names)
        if name not in self.user_names:
            raise InputError(
                f"no user named {name!r} is in this cell now; {suggest_member(name, self.user_names)} "
                f"(a function can ask first: {name!r} in m.user_names)"
            )
        return self.user_names.index(name)


class View(NamedTuple):
    """How a cell's `Measures` look to a user's function.

    Beams and covariances have an axis of subcarriers only where the cell `has_band`, as its `Channels` do.
    """

    user_names: tuple[str, ...]
    has_band: bool

    def of(self, values: Tensor) -> Tensor:
        """The public form of an array whose first axis is that of the subcarriers."""
        return values if self.has_band else values[0]


def measure(
    paths: Paths,
    phase: Phase,
    users: Users,
    streams: Streams,
    view: View,
    reflection: Tensor,
    surface_power: Tensor = NO_OUTPUTS,
) -> Measures:
    """What one phase gives while it lasts. `reflection` and `surface_power` are only shown."""
    received = receive(paths, phase, users, streams)
    beams = phase.beams if phase.beams.shape[1] else link.namespace(paths.channel).zeros_like(paths.channel)
    return Measures(
        sinr=received.sinr,
        rate=link.spectral_efficiency(received.sinr),
        received_power=received.received_power,
        rf_power=received.rf_power,
        harvested_power=received.harvested_power,
        beam_power=streams.beams.total(link.beam_powers(beams)),
        gain=received.gain,
        transmit_power=link.transmit_power(beams, phase.energy_covariance),
        beams=view.of(beams),
        energy_covariance=view.of(phase.energy_covariance),
        reflection=reflection,
        surface_power=surface_power,
        decoding=users.decoding,
        weights=users.weights,
        circuit_power=users.circuit_power,
        min_rf_power=users.min_rf_power,
        user_names=view.user_names,
    )
