"""From a user to its base station. Channels are reciprocal, so `h` is the downlink's row."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from ..parameters import Power, Ratio, Settings, Share
from .link import Complexes, Reals, beam_powers, power


class Uplink(Settings):
    """How a user sends."""

    @property
    def draw(self) -> float:
        """Watts that it takes from the store while it sends at full power."""
        return 0.0

    @property
    def reflected_share(self) -> float:
        """Of the RF power that reaches it while it sends. It cannot harvest that."""
        return 0.0


class NoUplink(Uplink):
    """It sends nothing but pilots."""


class Sender(Uplink):
    """An uplink that sends data."""

    circuit_power: Power = Field(default=0.0, ge=0, description="drawn from the store while it sends")

    @abstractmethod
    def radiated(self, draw: float, received: float) -> float:
        """Watts from its antenna, if it takes `draw` watts from the store and `received` watts reach it."""


class Radio(Sender):
    """A transmitter of its own. It draws power / efficiency + circuit_power."""

    power: Power = Field(
        default=1e-3, ge=1e-15, description="radiated; the most that it radiates, where a frame chooses"
    )
    efficiency: Share = Field(default=1.0, ge=1e-6, le=1, description="radiated over its amplifier's draw")

    @property
    def draw(self) -> float:
        return self.power / self.efficiency + self.circuit_power

    def radiated(self, draw: float, received: float) -> float:
        return max(draw - self.circuit_power, 0.0) * self.efficiency


class Backscatter(Sender):
    """It reflects the base station's own signal, so the channel counts twice."""

    reflection_loss: Ratio = Field(default=10**0.6, ge=1, description="received over reflected power")

    @property
    def draw(self) -> float:
        return self.circuit_power

    @property
    def reflected_share(self) -> float:
        return 1 / self.reflection_loss

    def radiated(self, draw: float, received: float) -> float:
        return received / self.reflection_loss


NO_UPLINK = NoUplink()
UPLINKS: dict[str, type[Uplink]] = {"none": NoUplink, "radio": Radio, "backscatter": Backscatter}


def uplink_channel(rows: Complexes, heard: Complexes) -> Complexes:
    """(carriers, antennas): the channel of a user's one stream to a base station.

    The user sends along its strongest direction to its own base station. `rows` are its channels from that
    one, and `heard` those from the one that listens. Both are (carriers, its antennas, antennas).
    """
    if rows.shape[1] == 1:
        return heard[:, 0]
    direction = np.linalg.svd(rows)[0][..., :1].conj()
    return np.asarray((direction * heard).sum(axis=1))


def combined_sinr(signal: Complexes, others: Sequence[Complexes], noise: float) -> Reals:
    """(carriers,), after the best linear combining of the antennas: s^H (noise I + sum of o o^H)^-1 s.

    The `signal` and each of the `others` is (carriers, antennas), in square-root watts at the antennas.
    """
    if not len(others):
        return np.asarray(beam_powers(signal) / noise)
    # The singular values keep a noise far under the interference, which the matrix's sum would round away.
    _, amplitudes, directions = np.linalg.svd(np.stack(others, axis=1))
    watts = np.pad(amplitudes**2, ((0, 0), (0, signal.shape[1] - amplitudes.shape[1])))
    return np.asarray((power((directions.conj() @ signal[..., None])[..., 0]) / (noise + watts)).sum(axis=1))


def packet_error(sinr: float, bits: float, symbols: float) -> float:
    """The normal approximation of Polyanskiy, Poor and Verdu, for complex Gaussian noise.

    error = Q((symbols ln(1 + sinr) + ln(symbols) / 2 - bits ln 2) / sqrt(symbols (1 - (1 + sinr)^-2)))
    """
    if sinr <= 0:
        return 1.0
    spare = symbols * math.log1p(sinr) + math.log(symbols) / 2 - bits * math.log(2)
    deviation = math.sqrt(-symbols * math.expm1(-2 * math.log1p(sinr)))
    return math.erfc(spare / (deviation * math.sqrt(2))) / 2
