"""Harvest from the envelope: the mean of a harvester's curve over the signal's instantaneous power.

Data, and an energy signal without tones, are Gaussian. A user has one rectifier for all its antennas.
The functions take NumPy and JAX arrays alike, with the users along the last axis.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..errors import InputError, Mistake
from ..runtime.threads import importing
from ..units import readable
from . import link
from .harvesters import Harvest, Harvester, HarvesterChoice, Harvesters, in_watts
from .link import Flags, Reals, Tensor, namespace
from .phase import Phase
from .streams import Partition

SAMPLES = 8  # in time, for each tone
NODES, FINE_NODES = 96, 400  # of an integral over the amplitude: in a solve, and in a table
WIDTH = 5.0  # of the Gaussian part's amplitudes; beyond it lies 1e-11 of the probability
DIRECTIONS = 128  # over which the power divides among a user's antennas
_POWERS = np.logspace(-15, 3, 3601)  # watts, of a table
_LOGARITHMS = np.log(_POWERS)
_FAINT = 1e-30  # this share of the RF power is added to a table, so that it rises everywhere


class EnvelopeHarvester(Harvester):
    """A harvester's `curve`, behind a rectifier that follows the envelope.

    Called with a mean power P, it gives the harvest of a Gaussian signal at one antenna: the mean of
    curve(P x), for an exponential x. Tones and several antennas have other envelopes, which a `Problem`
    works out from the `curve`.
    """

    threshold: float = Field(default=0.0, exclude=True, description="0, since some peaks pass any threshold")
    curve: HarvesterChoice = Field(description="harvested over instantaneous power")

    def model_post_init(self, _: Any, /) -> None:
        if self.threshold or isinstance(self.curve, EnvelopeHarvester):
            problem = "expected a curve of the instantaneous power, which holds any threshold"
            raise InputError("invalid EnvelopeHarvester", [Mistake("curve", problem)])

    def __call__(self, rf_power: ArrayLike) -> Any:
        watts = in_watts(rf_power)
        inside = np.log(watts.clip(_POWERS[0], _POWERS[-1]))
        found = np.exp(np.interp(inside, _LOGARITHMS, _table(self.curve)))
        return found * np.minimum(watts / _POWERS[0], 1.0)

    def inverse(self, harvested: ArrayLike) -> Any:
        demand, table = in_watts(harvested), _table(self.curve)
        if not ((demand >= 0) & (demand <= math.exp(table[-1]))).all():
            limit = readable(math.exp(table[-1]), "W")
            raise InputError(f"a demand must be at least 0 and below the harvester's saturation, {limit}")
        logarithm = np.log(np.maximum(demand, 1e-300))
        return np.exp(np.interp(logarithm, table, _LOGARITHMS)) * (demand > 0)


class Rectifiers(NamedTuple):
    """The users' curves of the instantaneous power. Arrays are (users,).

    `is_shaped` marks those whose envelope is not that of a Gaussian signal at one antenna.
    """

    curve: Harvest
    threshold: Tensor
    is_shaped: Tensor

    @classmethod
    def of(cls, harvesters: Sequence[Harvester], antennas: Partition, has_tones: bool) -> "Rectifiers | None":
        """`None` if the mean RF power tells every user's harvest."""
        if antennas.is_single and not has_tones:
            return None
        follows_envelope = np.array([isinstance(one, EnvelopeHarvester) for one in harvesters], bool)
        is_shaped = follows_envelope & (has_tones or np.array(antennas.counts) > 1)
        if not is_shaped.any():
            return None
        curves = Harvesters(one.curve if isinstance(one, EnvelopeHarvester) else one for one in harvesters)
        return cls(curves, np.array([curve.threshold for curve in curves]), is_shaped)

    def select(self, mask: Flags) -> "Rectifiers | None":
        assert isinstance(self.curve, Harvesters)
        chosen = Rectifiers(self.curve.select(mask), self.threshold[mask], self.is_shaped[mask])
        return chosen if chosen.is_shaped.any() else None

    def harvested(self, channel: Tensor, phase: Phase, antennas: Partition, foreign: Tensor) -> Tensor:
        """(users,) watts. `foreign` has the watts of other cells at each user."""
        if phase.tones is None:
            return self._of_antennas(channel, phase, antennas, foreign)
        channel = channel if antennas.is_single else channel[:, antennas.slots[:, 0]]
        gaussian = link.received_power(channel, phase.beams, 0 * phase.energy_covariance) + foreign
        # Traced values cannot be tested, so JAX goes by whether there are beams at all.
        has_gaussian = gaussian.any() if isinstance(gaussian, np.ndarray) else phase.beams.size
        return self.with_tones(channel, phase.tones, 1 - phase.split, gaussian if has_gaussian else None)

    def with_tones(self, channel: Tensor, tones: Tensor, kept: Tensor, gaussian: Tensor | None) -> Tensor:
        """Harvested watts of users with one antenna, whose harvesters get the share `kept` of the power.

        `tones` is (S, antennas), and `gaussian` the watts of all else at each user, if there is any.
        """
        amplitudes = (channel * tones[:, None]).sum(axis=-1)
        count = len(amplitudes)
        samples = SAMPLES * count if count > 1 else 1
        turns = np.outer(np.arange(samples), np.arange(count)) / samples
        steady = kept * link.power(np.exp(2j * np.pi * turns) @ amplitudes)
        if gaussian is None:
            return self.curve(steady).mean(axis=0)
        return _rician(self.curve, self.threshold, steady, kept * gaussian).mean(axis=0)

    def _of_antennas(self, channel: Tensor, phase: Phase, antennas: Partition, foreign: Tensor) -> Tensor:
        """Harvested watts of users with several antennas, from Gaussian signals.

        The power is a gamma variable times a randomly weighted mean of the covariance's eigenvalues.
        The `foreign` watts, of other cells, are taken to come evenly from all directions.
        """
        xp, size, is_real = namespace(channel), antennas.slots.shape[1], antennas.is_real
        even = (foreign / is_real.sum(axis=1))[:, None, None] * np.eye(size) * is_real[..., None]
        sent = link.covariance_on_carriers(phase.beams, phase.energy_covariance)
        covariance = antennas.covariance_through(channel, sent).sum(axis=0) + even
        scales = (1 - phase.split) * xp.maximum(_shares(size) @ xp.linalg.eigvalsh(covariance).T, 0.0)
        return _gamma(self.curve, self.threshold, scales, size, NODES // 2).mean(axis=0)


def _rician(curve: Harvest, threshold: Tensor, steady: Tensor, gaussian: Tensor) -> Tensor:
    """The mean of curve(|m + g|^2), for |m|^2 = `steady` and a complex Gaussian g of that power."""
    xp = namespace(steady)
    variance = gaussian + 1e-10 * steady.mean(axis=0) + 1e-60
    deviation, centre = xp.sqrt(variance), xp.sqrt(steady + 1e-12 * variance)
    low = xp.maximum(centre - WIDTH * deviation, xp.sqrt(threshold))
    span = xp.maximum(centre, low) + WIDTH * deviation - low
    nodes, weights = (part[:, None, None] for part in _legendre(NODES))
    amplitude = low + span * nodes
    density = 2 * amplitude / variance * xp.exp(-((amplitude - centre) ** 2) / variance)
    density = density * _scaled_bessel(2 * amplitude * centre / variance)
    return span * (weights * density * curve(amplitude**2)).sum(axis=0)


def _gamma(curve: Harvest, threshold: Tensor, scale: Tensor, order: int, count: int) -> Tensor:
    """The mean of curve(scale x), for a sum x of `order` unit exponentials. It starts at the threshold."""
    xp = namespace(scale)
    nodes, weights = (part.reshape(-1, *[1] * scale.ndim) for part in _legendre(count))
    span = WIDTH + math.sqrt(order)
    x = xp.minimum(threshold / (scale + 1e-60), 600.0) + (span * nodes) ** 2  # exp(-600) is as good as 0
    density = xp.exp((order - 1) * xp.log(x) - x - math.lgamma(order)) * 2 * span**2 * nodes
    return (weights * density * curve(scale * x)).sum(axis=0)


def _scaled_bessel(values: Tensor) -> Tensor:
    """exp(-x) I0(x)."""
    with importing:
        if isinstance(values, np.ndarray):
            from scipy.special import i0e
        else:
            from jax.scipy.special import i0e
    return i0e(values)


@lru_cache(maxsize=4)
def _legendre(count: int) -> tuple[Reals, Reals]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@lru_cache(maxsize=16)
def _shares(size: int) -> Reals:
    """(DIRECTIONS, size): shares that sum to about 1, spread evenly. Each column's mean is 1 / size."""
    with importing:
        from scipy.stats.qmc import Sobol

    points = Sobol(size - 1, scramble=False).random(DIRECTIONS) + 0.5 / DIRECTIONS
    left = np.cumprod(points ** (1 / np.arange(size - 1, 0, -1)), axis=1)
    shares: Reals = -np.diff(left, axis=1, prepend=1.0, append=0.0)[:, ::-1]
    return np.asarray(shares / (size * shares.mean(axis=0)))


_tables: dict[bytes, Reals] = {}


def _table(curve: Harvester) -> Reals:
    """The logarithm of a Gaussian signal's harvest at each of `_POWERS`. A curve is known by its values."""
    key = np.append(curve(curve.threshold + _POWERS[::40]), curve.threshold).tobytes()
    if (table := _tables.get(key)) is None:
        if len(_tables) > 64:
            _tables.clear()
        found = _gamma(
            lambda watts: curve(watts.ravel()).reshape(watts.shape), curve.threshold, _POWERS, 1, FINE_NODES
        )
        table = _tables[key] = np.maximum.accumulate(np.log(found + _FAINT * _POWERS))
    return table
