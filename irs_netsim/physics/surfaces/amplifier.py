"""The amplifiers of a surface: the noise that they add, and the output that they cannot pass."""

from typing import NamedTuple

import numpy as np

from ..link import TOLERANCE, Tensor


class Amplifier(NamedTuple):
    """All the amplifiers of one surface. Their noise is not harvested.

    Attributes:
        noise: watts that each element adds, before its gain.
        max_power: the most watts that all elements send out together.
        efficiency: output over supplied power.
    """

    noise: Tensor
    max_power: Tensor
    efficiency: Tensor

    def output(self, power_gain: Tensor, incident: Tensor) -> Tensor:
        """Watts sent out: the sum over the elements of power_gain (incident + noise)."""
        return (power_gain * (incident + self.noise)).sum()

    def noise_at(self, scattered: Tensor) -> Tensor:
        """Square-root watts of each element's noise on each subcarrier, at some antennas.

        `scattered` is the link to them times the response. Both are (carriers, rows, elements).
        """
        return scattered * (self.noise / len(scattered)) ** 0.5

    def allowed_share(self, output: float) -> float:
        """The share of this output that keeps `max_power`. All gains go down together to reach it."""
        return 1.0 if output <= self.max_power * (1 + TOLERANCE) else float(self.max_power / output)

    def even_amplitude(self, incident: Tensor, elements: int) -> Tensor:
        """The amplitude at which equal elements reach `max_power`, under `incident` watts in all."""
        return np.sqrt(self.max_power / (incident + elements * self.noise + 1e-100))
