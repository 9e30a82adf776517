"""What a kind of surface must say about itself."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from ...errors import InputError
from ...features import SURFACE_CONFLICTS, Feature, Features, named, refuse_conflicts
from ...parameters import Settings
from ..link import Complexes, Indices, Reals, Tensor, namespace, power
from .amplifier import Amplifier

MOST_ENTRIES = 2**21  # of a scattering matrix's blocks; a solve keeps about 80 copies of them

# Gives the coefficients, (elements,), that the elements produce when they are asked for these.
Project = Callable[[Complexes], Complexes]


class Response(NamedTuple):
    """What a surface does to the waves that fall on it.

    Attributes:
        reflection: (elements,) complex; or (groups, size, size), the blocks of a scattering matrix.
        transmission: (elements,) complex, to the other side; `None` for a surface that lets nothing through.
    """

    reflection: Tensor
    transmission: Tensor = None

    @property
    def diagonal(self) -> Tensor:
        """What each element reflects of the wave that falls on itself, of shape (elements,)."""
        return self.reflection if self.reflection.ndim == 1 else self.reflection.diagonal(0, 1, 2).ravel()

    @property
    def power_gain(self) -> Tensor:
        """The watts that each element sends to both sides, for each watt that falls on itself."""
        reflected = power(self.diagonal)
        return reflected if self.transmission is None else reflected + power(self.transmission)

    def _scaled(self, factor: float) -> "Response":
        """With every amplitude times `factor`."""
        return Response(*(None if part is None else factor * part for part in self))

    def scatter(self, rows: Tensor, behind: Tensor | None = None) -> Tensor:
        """`rows`, (users, elements), times the response. `behind`, (users,), marks those on the far side."""
        if self.reflection.ndim == 1:
            front = rows * self.reflection
        else:
            grouped = rows.reshape(*rows.shape[:-1], *self.reflection.shape[:2], 1)
            front = (grouped * self.reflection).sum(axis=-2).reshape(rows.shape)
        if behind is None:
            return front
        back = 0.0 if self.transmission is None else rows * self.transmission
        return namespace(front).where(behind[:, None], back, front)

    def _following(self, leader: Indices) -> "Response":
        """With each element's coefficients taken from its `leader`."""
        if self.reflection.ndim > 1:
            return self
        return Response(*(None if part is None else part[leader] for part in self))

    def _from_behind(self) -> "Response":
        """For a wave from the far side, which is reflected by -conj(r) t / conj(t)."""
        if self.transmission is None:
            return self._scaled(0.0)
        turn = np.exp(2j * np.angle(self.transmission))
        back = np.where(self.transmission == 0, self.reflection, -self.reflection.conj() * turn)
        return Response(back, self.transmission)


class Architecture(Settings):
    """A kind of surface: how phase shifters and further controls make its response.

    Subclass it, and write `response` and `nearest`. No gradient is needed.

    Attributes:
        transmits: whether it also serves its far side.
        includes_passive: whether it can do all that a passive surface does. `fast` then starts from one.
        needs_free_elements: whether it refuses elements that have states, share a group or are stuck.
        arguments: its real parameters that `fast` passes to a compiled program, so that new values need no
            new program. `response` must then treat them as arrays of JAX.
    """

    transmits: ClassVar[bool] = False
    includes_passive: ClassVar[bool] = False
    needs_free_elements: ClassVar[bool] = False
    arguments: ClassVar[tuple[str, ...]] = ()

    @property
    def _title(self) -> str:
        """Its name in messages and tables."""
        name = type(self).__name__
        return name.removesuffix("Surface").lower() if self.__module__.startswith("irs_netsim.") else name

    @property
    def shifters(self) -> int:
        """The phase shifters of each element. Each has the states of the surface's `element`."""
        return 1

    @property
    def controls(self) -> int:
        """The further real numbers that the allocator chooses for each element."""
        return 0

    @property
    def block_size(self) -> int:
        """How many consecutive elements share a block of the scattering matrix."""
        return 1

    @property
    def tunable_parts(self) -> float:
        """Of each element, on average. Each part draws the surface's `control_power`."""
        return self.shifters + self.controls

    @property
    def pilots(self) -> float:
        """What each user sends for each element: one for each distinct entry of a symmetric block."""
        return (self.block_size + 1) / 2

    @property
    def largest_amplitude(self) -> float:
        """A bound on the response, with ideal elements."""
        return 1.0

    @property
    def amplifier(self) -> Amplifier | None:
        """The noise and the output limit of a kind that amplifies; `None` for any other."""
        return None

    @abstractmethod
    def response(self, phases: Tensor, controls: Tensor, ideal: bool) -> Response:
        """The response, by `jax.numpy`. Every value of the controls must give one that the hardware has.

        Args:
            phases: (shifters, elements), the complex coefficient of each phase shifter.
            controls: (elements, controls), real. A change by 1 should matter about as much as a radian.
            ideal: whether the shifters have every phase, so that an amplitude may change its sign.
        """

    @abstractmethod
    def nearest(self, wanted: Response, project: Project) -> Response:
        """What the hardware does when it is asked for `wanted`, by NumPy. A possible response must stay.

        `project(coefficients)` gives the phase shifters' states that are nearest in phase.
        """

    def first_controls(self, incident: Reals, share_behind: float) -> Reals:
        """(elements, controls), where a search starts.

        Args:
            incident: (elements,), the most watts that can fall on each.
            share_behind: the share of the users that are on the far side.
        """
        return np.zeros((len(incident), self.controls))

    def _with_max_power(self, watts: float) -> "Architecture":
        """The kind with an output of at most these watts, as far as its `first_controls` care."""
        return self

    def _shifters_for(self, reflection: Complexes) -> Complexes:
        """The shifters' coefficients with which its first controls about give this reflection."""
        return reflection

    def _even_amplitude(self, incident: Tensor, elements: int) -> Tensor:
        """The largest amplitude that all its elements can have, under `incident` watts in all."""
        if self.amplifier is None:
            return self.largest_amplitude
        return np.minimum(self.amplifier.even_amplitude(incident, elements), self.largest_amplitude)

    def aligned(self, rows: Complexes, incident: Complexes) -> Complexes:
        """Each row times the response that is best for that user alone, with ideal elements.

        Both are (users, elements). `incident` is the user's own beam at the elements, in square-root watts.
        """
        size = self._even_amplitude(power(incident).sum(axis=1, keepdims=True), rows.shape[1])
        aligned: Complexes = size * np.abs(rows) * np.exp(-1j * np.angle(incident))
        return aligned


class Section(NamedTuple):
    """Consecutive elements of one kind, such as one surface of a cell."""

    kind: Architecture
    first: int
    elements: int

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.elements)


def silent(kind: Architecture, elements: int) -> Response:
    """Zeros, in the form of this kind's response."""
    size = kind.block_size
    zeros = np.zeros(elements if size == 1 else (elements // size, size, size), complex)
    return Response(zeros, np.zeros(elements, complex) if kind.transmits else None)


def features_of_kind(kind: Architecture) -> dict[Feature, str]:
    """Those that decide what else a surface of this kind can have."""
    applies = {
        Feature.AMPLIFIER: kind.amplifier is not None,
        Feature.TWO_SIDES: kind.transmits,
        Feature.SEVERAL_SHIFTERS: kind.shifters > 1,
        Feature.IMPEDANCE_NETWORK: kind.needs_free_elements,
    }
    features = {feature: f"the architecture {kind._title}" for feature in applies if applies[feature]}
    return features | named(Feature.BLOCKS) if kind.block_size > 1 else features


def check_surface(kind: Architecture, features: Features, elements: int = 0) -> None:
    """Raise an `InputError` unless a surface of this kind can have these `features`, and so many elements."""
    size = kind.block_size
    if elements % size:
        fitting = [other for other in range(1, min(elements, 2**11) + 1) if not elements % other]
        nearest = sorted(sorted(fitting, key=lambda other: abs(other - size))[:2])
        raise InputError(
            f"a group_size of {size} does not divide the {elements} elements; "
            f"try {' or '.join(map(str, nearest))}"
        )
    if elements * size > MOST_ENTRIES:
        raise InputError(
            f"{elements:,} elements with a group_size of {size:,} have {elements * size:,} entries in their "
            f"scattering matrix, and the limit is {MOST_ENTRIES:,}; use smaller groups"
        )
    refuse_conflicts({**features_of_kind(kind), **features}, SURFACE_CONFLICTS)


def strongest(project: Project, wanted: Complexes) -> Complexes:
    """The shifters' states for these phases. A huge amplitude picks the strongest of those with one phase."""
    return project(1e3 * np.exp(1j * np.angle(wanted)))


def amplitude(signed: Tensor, ideal: bool) -> Tensor:
    """A change of sign is half a turn, which only an ideal shifter is sure to have."""
    return signed if ideal else abs(signed)
