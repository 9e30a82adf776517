"""The users of a cell, as the link needs them."""

from typing import Any, NamedTuple

from .envelope import Rectifiers
from .harvesters import Harvest
from .link import Flags, Tensor


class Users(NamedTuple):
    """Arrays are (users,) unless stated, in SI units, with the meanings of `Problem`.

    Attributes:
        noise: the white watts that disturb a decoder before the splitter, at each antenna, over the band.
        harvest: the harvested watts for the mean RF watts; with `None`, the RF power counts as it is.
        rectifiers: of those whose harvest depends on the envelope, if there are any.
        uncancelled: who hears the energy signal while it decodes, if anybody does.
        disturbance: (carriers, users, antennas, antennas), the covariance of a noise that is not white.
        foreign_power: the watts of other cells at its antennas, which it harvests.
    """

    decoder_noise: Tensor
    circuit_power: Tensor
    noise: Tensor
    min_sinr: Tensor
    min_rf_power: Tensor
    rf_threshold: Tensor
    weights: Tensor
    decoding: Tensor
    harvest: Harvest | None = None
    rectifiers: Rectifiers | None = None
    uncancelled: Tensor | None = None
    disturbance: Tensor | None = None
    foreign_power: Tensor | None = None

    def harvested(self, rf_power: Tensor) -> Tensor:
        """(..., users) watts, for a signal with these mean RF watts."""
        return rf_power if self.harvest is None else self.harvest(rf_power)

    def disturbed(self, covariance: Tensor) -> "Users":
        """The same users under a further noise. On one carrier and one antenna, any noise is white."""
        carriers, _, antennas, _ = covariance.shape
        if carriers == antennas == 1:
            return self._replace(noise=self.noise + covariance[0, :, 0, 0].real)
        before = self.disturbance
        return self._replace(disturbance=covariance if before is None else before + covariance)

    def select(self, mask: Flags, antennas: int) -> "Users":
        """The users of this mask, of whom none has more than so many `antennas`."""
        chosen = Users(*(_selected(values, mask) for values in self._replace(disturbance=None)))
        if chosen.uncancelled is not None and not chosen.uncancelled.any():
            chosen = chosen._replace(uncancelled=None)
        if self.disturbance is None:
            return chosen
        return chosen.disturbed(self.disturbance[:, mask, :antennas, :antennas])


def _selected(values: Any, mask: Flags) -> Any:
    if values is None:
        return None
    return values.select(mask) if isinstance(values, tuple) else values[mask]  # type: ignore[attr-defined]
