"""The link's equations: powers, the SINR, splits and rates. `propagate` and `receive` are made of them.

The functions are pure, and take NumPy and JAX arrays alike. Channel rows multiply the signal as
they stand (the paper's h^H), so no conjugate appears. K users, M antennas, N elements.
Channels, beams and covariances may have a leading axis of subcarriers, over which powers are summed.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
Tensor = Any  # an array of NumPy or of JAX

TOLERANCE = 1e-6  # a target missed by more than this share is an outage


def namespace(values: Tensor) -> Any:
    """`numpy` or `jax.numpy`, whichever `values` belongs to."""
    return values.__array_namespace__()


def power(amplitudes: Tensor) -> Tensor:
    """|amplitudes|^2."""
    return amplitudes.real**2 + amplitudes.imag**2


def adjoint(matrices: Tensor) -> Tensor:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def gram(values: Tensor) -> Tensor:
    """values values^H, for a stack of small matrices."""
    return (values[..., None, :] * values.conj()[..., None, :, :]).sum(axis=-1)


def ratio(top: Tensor, bottom: Tensor) -> Tensor:
    """top / bottom, for a `top` that is 0 wherever `bottom` is. The result is 0 there."""
    return top / (bottom + (bottom == 0))


def effective_channel(direct: Tensor, bs_irs: Tensor, irs_user: Tensor, reflection: Tensor | None) -> Tensor:
    """h = direct + (irs_user * reflection) @ bs_irs, shape (K, M). `None` reflects nothing."""
    return direct if reflection is None else direct + (irs_user * reflection) @ bs_irs


class Reception(NamedTuple):
    """Watts at each user's antenna, before the splitter.

    `gain[k, i]` is that of beam i at user k. `signal` and `interference` have an entry for each decoding,
    and `total`, of all that is sent, one for each user. The closed forms for splits need private streams.
    """

    gain: Tensor
    signal: Tensor
    interference: Tensor
    total: Tensor

    def sinr(self, split: Tensor, antenna_noise: Tensor, decoder_noise: Tensor) -> Tensor:
        """split signal / (split (interference + antenna_noise) + decoder_noise)."""
        return ratio(split * self.signal, split * (self.interference + antenna_noise) + decoder_noise)

    def rf_power(self, split: Tensor) -> Tensor:
        """(1 - split) total: the watts that reach the harvester."""
        return (1 - split) * self.total

    def largest_split(self, min_rf_power: Tensor) -> Tensor:
        """The largest split that leaves `min_rf_power` to the harvester; 0 where none does."""
        xp, enough = namespace(self.total), self.total > min_rf_power
        share = min_rf_power / xp.where(enough, self.total, 1.0)
        # One step down, or a tiny share would be lost in rounding 1 - share.
        return xp.where(enough, xp.nextafter(1 - share, 1.0 * (share == 0)), 0.0)

    def smallest_split(self, min_sinr: Tensor, antenna_noise: Tensor, decoder_noise: Tensor) -> Tensor:
        """The smallest split that reaches `min_sinr`; 1 where none does."""
        spare = self.signal - min_sinr * (self.interference + antenna_noise)
        xp, needed = namespace(spare), min_sinr * decoder_noise
        enough = spare > needed
        return xp.where(enough, needed / xp.where(enough, spare, 1.0), 1.0)

    def least_scale(
        self,
        min_sinr: Tensor,
        min_rf_power: Tensor,
        split: Tensor,
        antenna_noise: Tensor,
        decoder_noise: Tensor,
    ) -> Tensor:
        """The least factor c on all powers at which each user meets both targets; 0 where none does.

        A `split` of NaN is free. With margin = signal - min_sinr interference, c then solves
        min_sinr decoder_noise / (c margin - min_sinr antenna_noise) + min_rf_power / (c total) = 1.
        """
        xp, margin = namespace(self.total), self.signal - min_sinr * self.interference
        antenna, decoder = ratio(min_sinr * antenna_noise, margin), ratio(min_sinr * decoder_noise, margin)
        harvest = ratio(min_rf_power, self.total)
        half_sum = (antenna + decoder + harvest) / 2
        free = half_sum + xp.sqrt(xp.maximum(half_sum**2 - antenna * harvest, 0.0))
        held = xp.maximum(antenna + ratio(decoder, split), ratio(harvest, 1 - split))
        return xp.where(xp.isnan(split), free, held)


def received_power(channel: Tensor, beams: Tensor, energy_covariance: Tensor) -> Tensor:
    """Watts of all beams and the energy signal at each row of `channel`, whoever the beams are for."""
    return over_band(
        beam_powers(channel @ beams.swapaxes(-1, -2)) + energy_received(channel, energy_covariance)
    )


def over_band(values: Tensor) -> Tensor:
    """(n,): the sum of (..., n) over its leading axes."""
    return values.sum(axis=tuple(range(values.ndim - 1)))


def energy_received(channel: Tensor, energy_covariance: Tensor) -> Tensor:
    """Watts of the energy signal at each row of `channel`."""
    watts = (channel @ energy_covariance * channel.conj()).real.sum(axis=-1)
    return watts * (watts > 0)  # rounding can leave a null just below 0


def beam_powers(beams: Tensor) -> Tensor:
    """|beams[k]|^2 in watts."""
    return power(beams).sum(axis=-1)


def energy_power(energy_covariance: Tensor) -> Tensor:
    """Conducted watts of the energy signal."""
    return energy_covariance.trace(0, -2, -1).real.sum()


def transmit_power(beams: Tensor, energy_covariance: Tensor) -> Tensor:
    """Conducted watts: all information beams and the energy signal."""
    return namespace(beams).vdot(beams, beams).real + energy_power(energy_covariance)


def covariance_of(beams: Tensor, energy_covariance: Tensor) -> Tensor:
    """(M, M): of all that is sent, over the whole band."""
    flat = beams.reshape(-1, beams.shape[-1])
    return flat.T @ flat.conj() + energy_covariance.reshape(-1, *energy_covariance.shape[-2:]).sum(axis=0)


def covariance_on_carriers(beams: Tensor, energy_covariance: Tensor) -> Tensor:
    """(carriers, M, M): of all that is sent."""
    return beams.swapaxes(1, 2) @ beams.conj() + energy_covariance


def spectral_efficiency(sinr: Tensor) -> Tensor:
    """log2(1 + sinr), in bit/s/Hz."""
    return namespace(sinr).log1p(sinr) / math.log(2)


def sinr_for(rate: Tensor) -> Tensor:
    """2^rate - 1."""
    return namespace(rate).expm1(rate * math.log(2))


def energy_efficiency(rate: Tensor, beam_power: Tensor, energy_covariance: Tensor, circuit: Tensor) -> Tensor:
    """rate[k] / (beam_power[k] + trace(energy_covariance) + circuit[k]), in bit/s/Hz/W."""
    return ratio(rate, beam_power + energy_power(energy_covariance) + circuit)


def falls_short(value: Reals, target: Reals) -> Flags:
    """Where a target is missed by more than the tolerance."""
    return value < target * (1 - TOLERANCE)
