"""Path loss and Rician fading between two arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ...display import fields_repr
from ...parameters import Length, Number, Ratio, RatioOrInfinity, Settings, Time
from ...physics.link import Complexes, Reals
from .arrays import SPEED_OF_LIGHT, Array
from .obstacles import Blockage

LinkKind = Literal["direct", "bs_irs", "irs_user"]
PathLoss = Literal["power_law", "indoor_los", "indoor_nlos"]

# Where the indoor office of TR 38.901 holds, in metres and hertz.
SHORTEST, LONGEST, LOWEST, HIGHEST = 1.0, 150.0, 0.5e9, 100e9
_RANGE = f"3GPP's indoor path loss holds from {SHORTEST:g} to {LONGEST:g} m"
OUTSIDE = {
    "shorter": f"shorter than {SHORTEST:g} m; {_RANGE}, so the loss at {SHORTEST:g} m is used",
    "longer": f"longer than {LONGEST:g} m; {_RANGE}, so the loss is extrapolated",
}
OTHER_CARRIER = (
    f"3GPP's indoor path loss holds for a carrier from {LOWEST / 1e9:g} to {HIGHEST / 1e9:g} GHz, "
    "so the loss is extrapolated"
)


class Propagation(Settings):
    """How a link attenuates and fades. What is not given is taken from its kind of link."""

    path_loss: PathLoss | None = Field(
        default=None, description="power_law, or 3GPP TR 38.901's indoor office: indoor_los or indoor_nlos"
    )
    exponent: Number | None = Field(default=None, ge=0, le=10, description="of the power law")
    reference_loss: Ratio | None = Field(
        default=None,
        ge=1,
        description='of the power law at 1 m, such as "30 dB"; by default that of free space',
    )
    rician_factor: RatioOrInfinity | None = Field(
        default=None,
        ge=0,
        description='line-of-sight over scattered power; "0 linear" is Rayleigh, "inf" has no scattering',
    )
    extra_loss: Ratio = Field(default=1.0, ge=1e-6, description="loss on top of the path loss")
    shadowing: Ratio | None = Field(
        default=None, ge=1, le=1e3, description='standard deviation of log-normal shadowing, such as "3 dB"'
    )
    blockage: Blockage | None = Field(default=None, description="a loss that comes and goes")

    @field_validator("path_loss", "reference_loss")
    @classmethod
    def _one_law(cls, value: object, info: ValidationInfo) -> object:
        values = info.data | {str(info.field_name): value}
        if values.get("reference_loss") and values.get("path_loss") not in (None, "power_law"):
            raise ValueError(f"a reference_loss does not work with {values['path_loss']}, which has its own")
        return value

    def path_gain(self, distance: Reals, wavelength: float) -> Reals:
        """Power gain between isotropic antennas `distance` metres apart, or 1 m if they are nearer.

        With d in metres and f in GHz, the loss in dB is

            power_law:    reference_loss, by default 20 log10(4 pi / wavelength), + 10 exponent log10(d)
            indoor_los:   32.4 + 17.3 log10(d) + 20 log10(f)
            indoor_nlos:  the larger of that and 17.3 + 38.3 log10(d) + 24.9 log10(f)
        """
        distance, gigahertz = np.maximum(distance, 1.0), SPEED_OF_LIGHT / wavelength / 1e9
        if self.path_loss == "power_law":
            assert self.exponent is not None
            at_one_metre = 1 / self.reference_loss if self.reference_loss else (wavelength / (4 * np.pi)) ** 2
            return at_one_metre * distance**-self.exponent
        gain: Reals = 10**-3.24 * gigahertz**-2 * distance**-1.73
        if self.path_loss == "indoor_nlos":
            gain = np.minimum(gain, 10**-1.73 * gigahertz**-2.49 * distance**-3.83)
        return gain


def completed(link: Propagation, general: Propagation) -> Propagation:
    """The link's settings where given, else the `general` ones. The losses multiply."""
    values = dict(general) | {
        key: value for key in Propagation.model_fields if (value := getattr(link, key)) is not None
    }
    if link.path_loss is None and (link.exponent, link.reference_loss) != (None, None):
        values["path_loss"] = "power_law"
    if is_indoor(link):
        values["reference_loss"] = None
    values["extra_loss"] = link.extra_loss * general.extra_loss
    return Propagation.model_construct(**values)


def is_indoor(link: Propagation) -> bool:
    """Whether the link's path loss is 3GPP's."""
    return link.path_loss in ("indoor_los", "indoor_nlos")


def outside_range(link: Propagation, distance: float) -> str | None:
    """The key in `OUTSIDE`, if the link's path loss does not hold for ends this many metres apart."""
    if not is_indoor(link) or SHORTEST <= round(distance, 9) <= LONGEST:
        return None
    return "shorter" if distance < SHORTEST else "longer"


_OBSTRUCTED = Propagation(path_loss="power_law", exponent=3.6, rician_factor=0.0)
_IN_SIGHT = Propagation(path_loss="power_law", exponent=2.2, rician_factor=10**0.5)  # 5 dB


@dataclass(frozen=True, eq=False)
class LinkStatistics:
    """A link's `mean` and the standard `deviation` of its scattered part, both (receiver, sender)."""

    mean: Complexes
    deviation: Reals

    __repr__ = fields_repr

    def channel(self, fading: Complexes) -> Complexes:
        """The channel for unit-variance `fading`."""
        return self.mean + self.deviation * fading

    def power(self) -> Reals:
        """The mean squared magnitude of each entry."""
        power: Reals = np.abs(self.mean) ** 2 + self.deviation**2
        return power


def scaled(link: LinkStatistics, amplitude: float | Reals) -> LinkStatistics:
    """The statistics of the same link times `amplitude`."""
    return LinkStatistics(link.mean * amplitude, link.deviation * amplitude)


class ChannelModel(Settings):
    """Path loss with Rician fading. For each pair of an antenna and an element, at their exact distance d:

        gain = path_gain(d) element_gain / extra_loss
        h = sqrt(gain / (factor + 1)) (sqrt(factor) exp(-j 2 pi d / wavelength) + fading)

    Walls, shadowing and blockage scale a whole link. For another model, subclass it and write
    `statistics`. The fading is always Gaussian.
    """

    direct: Propagation = Field(default=_OBSTRUCTED, description="base station to user: 3.6, Rayleigh")
    bs_irs: Propagation = Field(default=_IN_SIGHT, description="base station to surface: 2.2, 5 dB")
    irs_user: Propagation = Field(default=_IN_SIGHT, description="surface to user: 2.2, 5 dB")
    time_correlation: Literal["none", "jakes"] = Field(
        default="none", description="none: fading is independent between blocks; jakes: it follows the speed"
    )
    coherence_time: Time | None = Field(
        default=None,
        gt=0,
        description="with jakes: when a link whose ends stand still has correlation 0.5; never if not given",
    )
    delay_spread: Time = Field(
        default=0.0, ge=0, le=1, description="the rms of each link's scattered part; it needs subcarriers"
    )
    each_slot: bool = Field(default=False, description="move users and Jakes fading in every slot, not block")
    spatial_correlation: bool = Field(
        default=False, description="elements d apart fade with correlation sinc(2 d / wavelength)"
    )
    shadowing_distance: Length = Field(
        default=10.0,
        ge=1e-3,
        description="over which the shadowing's correlation falls to 1 / e; in 3GPP's NLOS it is 6 m",
    )
    max_link_length: Length | None = Field(
        default=None, gt=0, description="longer links are left out, which makes large networks cheap"
    )

    @field_validator("direct", "bs_irs", "irs_user")
    @classmethod
    def _complete(cls, given: Propagation, info: ValidationInfo) -> Propagation:
        return completed(given, _OBSTRUCTED if info.field_name == "direct" else _IN_SIGHT)

    @field_validator("coherence_time")
    @classmethod
    def _has_an_effect(cls, time: float | None, info: ValidationInfo) -> float | None:
        if time is not None and info.data.get("time_correlation") == "none":
            raise ValueError('it needs time_correlation = "jakes"')
        return time

    def statistics(
        self, propagation: Propagation, sender: Array, receiver: Array, wavelength: float
    ) -> LinkStatistics:
        """The statistics of one link, whose own `propagation` has been completed from that of its kind."""
        factor = propagation.rician_factor
        assert factor is not None
        offsets = receiver.points[:, None] - sender.points
        distance = np.linalg.norm(offsets, axis=2)
        directions = offsets / np.maximum(distance, 1e-12)[..., None]
        gain = propagation.path_gain(distance, wavelength)
        gain = gain * sender.gain(directions) * receiver.gain(-directions) / propagation.extra_loss
        deviation = np.sqrt(gain / (factor + 1))
        amplitude = deviation * np.sqrt(factor) if factor < np.inf else np.sqrt(gain)
        return LinkStatistics(amplitude * np.exp(-2j * np.pi * distance / wavelength), deviation)
