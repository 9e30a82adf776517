"""The true channel of one link, over time."""

import math
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...network.irs import IRS
from ...network.network import size_of
from ...physics.link import Complexes, Reals
from ...randomness import complex_normal, stream
from ..models import taps
from ..models.arrays import SPEED_OF_LIGHT, Array
from ..models.fading import COHERENT_CYCLES, JakesFading, correlation_root
from ..models.obstacles import Blocker
from ..models.propagation import LinkStatistics, scaled
from .scene import Node, Scene, place


def flight_phases(sender: Array, receiver: Array, offsets: Reals) -> Complexes:
    """(subcarriers, receiver, sender): the turn of phase over each exact distance, `offsets` hertz away."""
    seconds = np.linalg.norm(receiver.points[:, None] - sender.points, axis=2) / SPEED_OF_LIGHT
    return np.asarray(np.exp(-2j * np.pi * np.multiply.outer(offsets, seconds)))


def faded(
    statistics: LinkStatistics, in_band: Complexes | None, phases: Complexes | None, fading: Complexes
) -> Complexes:
    """The channel under one draw of `fading`.

    A wide band has its flight `phases`, and traced rays give the mean on each subcarrier, `in_band`.
    """
    if phases is None:
        return statistics.channel(fading)
    if in_band is None:
        return statistics.channel(fading) * phases
    return in_band + statistics.deviation * fading * phases


class Path:
    """One link. Its fading, its blockage and the error of its estimate each have a stream of their own.

    Attributes:
        fading: the present unit-variance draw, (receiver, sender), or that for each subcarrier. A change
            within a block keeps it.
        blocker: `None` if the link has no blockage.
    """

    def __init__(self, scene: Scene, sender: Node, receiver: Node) -> None:
        self.sender, self.receiver, self._scene = sender, receiver, scene
        self.edge = scene.network._join(sender, receiver)
        self.fading: Complexes | None = None
        self.blocker: Blocker | None = None
        self._shape = size_of(receiver), size_of(sender)
        self._generator = self._stream("fading")
        self._jakes: JakesFading | None = None
        self._last = 0.0, place(sender), place(receiver)  # the time and the ends of the last fading
        self.forget()

    def forget(self) -> None:
        """Work the link out again, since one of its ends or its settings changed."""
        self._settings = self._scene.settings(self.sender, self.receiver)
        blockage = self._settings.blockage
        if blockage != (self.blocker and self.blocker.blockage):
            self.blocker = None if blockage is None else Blocker(blockage, self._stream("blockage"))
        for name in ("_moments", "_clear_gain", "_delays"):
            vars(self).pop(name, None)

    def fade(self, time: float) -> None:
        """Draw the next block's fading, or under Jakes that at `time`."""
        network = self._scene.network
        model, spread = network.channel, network.channel.delay_spread * network.bandwidth
        shape = (taps.tap_count(spread), *self._shape) if spread else self._shape
        if model.time_correlation == "none":
            white = complex_normal(self._generator, shape)
        else:
            self._jakes = self._jakes or JakesFading(self._generator, shape)
            (before, *ends), self._last = self._last, (time, place(self.sender), place(self.receiver))
            walked = math.dist(ends[0], self._last[1]) + math.dist(ends[1], self._last[2])
            standing = COHERENT_CYCLES * (time - before) / (model.coherence_time or math.inf)
            cycles = max(walked / network.wavelength, standing)
            if not cycles and self.fading is not None:
                return
            white = self._jakes.advance(cycles)
        self.fading = self._correlated(white)
        if spread:
            self.fading = np.tensordot(taps.exponential_profile(network.subcarriers, spread), self.fading, 1)

    def channel(self) -> Complexes:
        assert self.fading is not None
        clear = faded(*self._moments, self._delays, self.fading)
        return clear if self.blocker is None else clear / math.sqrt(self.blocker.loss)

    def gain(self) -> float:
        """The mean power of an entry."""
        return self._clear_gain / (self.blocker.loss if self.blocker else 1.0)

    def statistics(self) -> LinkStatistics:
        """As they are now, with any blockage."""
        amplitude = self.blocker.loss**-0.5 if self.blocker else 1.0
        return scaled(self._moments[0], amplitude)

    def correlation_root(self) -> Reals | None:
        """What correlates white fading across a surface's elements; `None` if it stays white."""
        surface, network = self.sender if isinstance(self.sender, IRS) else self.receiver, self._scene.network
        if not isinstance(surface, IRS) or not surface.elements:
            return None
        if surface._ports is not None:  # independent fading would feed currents that cannot radiate
            return surface._ports.correlation_root
        if not network.channel.spatial_correlation:
            return None
        spacing = 0.5 if surface.spacing is None else surface.spacing / network.wavelength
        return correlation_root(surface.shape, spacing)

    def error(self) -> Complexes:
        """A new Gaussian draw with the power of this channel, to scale into an estimate's error."""
        gain = float(np.mean(np.abs(self.channel()) ** 2)) if self._is_stored() else self.gain()
        return math.sqrt(gain) * complex_normal(self._errors, self._scene.network._band_shape + self._shape)

    @cached_property
    def _errors(self) -> np.random.Generator:
        return self._stream("estimation")

    @cached_property
    def _moments(self) -> tuple[LinkStatistics, Complexes | None]:
        """The statistics with no blockage, and the mean on each subcarrier if rays give one."""
        scene, settings, in_band = self._scene, self._settings, None
        if self._is_stored():
            free = LinkStatistics(
                np.zeros(self._shape, complex), np.full(self._shape, settings.extra_loss**-0.5)
            )
        else:
            free, in_band = scene.statistics(self.sender, self.receiver, settings)
            self._check(free)
            scene.check_range(self.sender, self.receiver, settings)
        amplitude = scene.loss(self.sender, self.receiver, settings) ** -0.5
        return scaled(free, amplitude), None if in_band is None else in_band * amplitude

    @cached_property
    def _delays(self) -> Complexes | None:
        """The `flight_phases` in a wide band. Stored channels hold them already."""
        scene, offsets = self._scene, self._scene.network._offsets
        if offsets is None:
            return None
        if self._is_stored():
            return np.ones((len(offsets), *self._shape), complex)
        return flight_phases(scene.array(self.sender), scene.array(self.receiver), offsets)

    @cached_property
    def _clear_gain(self) -> float:
        power = self._moments[0].power()
        return float(power.sum()) / max(power.size, 1)

    def _check(self, given: LinkStatistics) -> None:
        """A user's model may give shapes that would broadcast to something else."""
        shapes = [np.shape(getattr(given, name, 0.0)) for name in ("mean", "deviation")]
        if shapes != [self._shape] * 2:
            raise InputError(
                f"{type(self._scene.network.channel).__name__}.statistics gave shapes {shapes} from "
                f"{self.sender.name} to {self.receiver.name}; expected a LinkStatistics whose mean and "
                f"deviation are both (receiver, sender), {self._shape}"
            )

    def _is_stored(self) -> bool:
        trace = self._scene.network.settings.trace
        return trace is not None and trace.holds == "channels"

    def _correlated(self, white: Complexes) -> Complexes:
        if (root := self.correlation_root()) is None:
            return white
        axis = -1 if isinstance(self.sender, IRS) else -2
        columns = np.ascontiguousarray(white.swapaxes(0, axis))
        found = root @ columns.reshape(len(root), -1).view(float)  # a real product is four times quicker
        fading: Complexes = found.view(complex).reshape(columns.shape).swapaxes(0, axis)
        return fading

    def _stream(self, purpose: str) -> np.random.Generator:
        return stream(self._scene.seed, purpose, self.sender.name, self.receiver.name)
