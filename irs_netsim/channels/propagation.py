"""Path loss and Rician fading between two arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..parameters import Number, Ratio, Settings
from ..physics.link import Complexes
from .arrays import Array

LinkKind = Literal["direct", "bs_irs", "irs_user"]


class Propagation(Settings):
    """How a link attenuates and fades. What is not given is taken from its kind of link."""

    exponent: Number | None = Field(default=None, ge=0, le=10, description="path-loss exponent")
    rician_factor: Ratio | None = Field(
        default=None, ge=0, description='line-of-sight over scattered power; "0 linear" is Rayleigh'
    )
    extra_loss: Ratio = Field(default=1.0, ge=1e-6, description="loss on top of the path loss")

    def over(self, general: "Propagation") -> "Propagation":
        """These settings where given, else the `general` ones. The losses multiply."""
        return Propagation.model_construct(
            exponent=general.exponent if self.exponent is None else self.exponent,
            rician_factor=general.rician_factor if self.rician_factor is None else self.rician_factor,
            extra_loss=self.extra_loss * general.extra_loss,
        )


_OBSTRUCTED = Propagation(exponent=3.6, rician_factor=0.0)
_IN_SIGHT = Propagation(exponent=2.2, rician_factor=10**0.5)  # 5 dB


@dataclass(frozen=True, eq=False)
class LinkStatistics:
    """A link's mean and the standard deviation of its scattered part, both (receiver, sender)."""

    mean: Complexes
    deviation: Complexes

    def channel(self, fading: Complexes) -> Complexes:
        """The channel for unit-variance `fading`."""
        return self.mean + self.deviation * fading


class ChannelModel(Settings):
    """Power-law path loss with Rician fading, drawn anew in every block.

    For each pair of an antenna and an element, at their exact distance d:

        gain = (wavelength / 4 pi)^2 max(d, 1 m)^-exponent element_gain / extra_loss
        h = sqrt(gain / (factor + 1)) (sqrt(factor) exp(-j 2 pi d / wavelength) + fading)
    """

    direct: Propagation = Field(default=_OBSTRUCTED, description="base station to user: 3.6, Rayleigh")
    bs_irs: Propagation = Field(default=_IN_SIGHT, description="base station to surface: 2.2, 5 dB")
    irs_user: Propagation = Field(default=_IN_SIGHT, description="surface to user: 2.2, 5 dB")

    @field_validator("direct", "bs_irs", "irs_user")
    @classmethod
    def _complete(cls, given: Propagation, info: ValidationInfo) -> Propagation:
        return given.over(_OBSTRUCTED if info.field_name == "direct" else _IN_SIGHT)

    def statistics(
        self, kind: LinkKind, own: Propagation, sender: Array, receiver: Array, wavelength: float
    ) -> LinkStatistics:
        """The statistics of one link of this `kind`, which has the settings `own` itself."""
        settings = own.over(getattr(self, kind))
        factor, exponent = settings.rician_factor, settings.exponent
        assert factor is not None
        assert exponent is not None
        offsets = receiver.points[:, None] - sender.points
        distance = np.linalg.norm(offsets, axis=2)
        directions = offsets / np.maximum(distance, 1e-12)[..., None]
        gain = (wavelength / (4 * np.pi)) ** 2 * np.maximum(distance, 1.0) ** -exponent
        gain = gain * sender.gain(directions) * receiver.gain(-directions) / settings.extra_loss
        deviation = np.sqrt(gain / (factor + 1))
        return LinkStatistics(
            deviation * np.sqrt(factor) * np.exp(-2j * np.pi * distance / wavelength), deviation
        )
