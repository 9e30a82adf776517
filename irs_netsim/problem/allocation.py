"""An allocator's answer, and what makes one impossible to apply."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..display import fields_repr
from ..errors import AllocationError
from ..physics.channels import Channels
from ..physics.link import TOLERANCE, Complexes, Reals
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.blocks import dense

Status = Literal["converged", "unreported", "iteration_limit", "no_feasible_point", "solver_error"]
STATUSES: tuple[Status, ...] = get_args(Status)  # from best to worst


@dataclass(frozen=True)
class Iteration:
    """One iteration of an allocator.

    Attributes:
        min_ee: the true least EE of the best answer so far, in bit/s/Hz/W; NaN until one is feasible.
        rank_residual: the share of the relaxed surface matrix's trace outside its largest eigenvalue.
        seconds: the time that this iteration took.
        goal: what is to be raised next: `sinr` or `harvest` until those targets are met, then `efficiency`.
        start: the starting surface that it descends from.
    """

    min_ee: float
    rank_residual: float
    seconds: float
    goal: str = "efficiency"
    start: str = ""


@dataclass(frozen=True, eq=False, init=False)
class Allocation:
    """The decisions for one block of one cell.

    Attributes:
        beams: (users, antennas) complex, in square-root watts.
        reflection: (elements,) complex, or `None` for no reflected path.
        split: (users,), the share of the received power sent to the decoder.
        energy_covariance: (antennas, antennas) complex, in watts; zeros by default.
        tones: (antennas,) complex, for an energy signal of tones; or `None`. They take the place of
            `energy_covariance`. In a wide band, `beams`, `energy_covariance` and `tones` have a leading
            axis of subcarriers.
        transmission: (elements,) complex, to the far side of a STAR surface; or `None`.
        blocks: the scattering matrix of a connected surface, as arrays (groups, size, size) that follow one
            another along its diagonal; or `None`. Give it as `scattering`: one such array, or the whole
            matrix. Its diagonal then takes the place of `reflection`.
        energy_phase: under time switching, the phase before this one, as an `Allocation` with no beams.
        turns: under harvest then transmit, the phases after this one: one such for each user.
        shares: (phases,) of the block's time, in the order energy phase, this phase, turns. They sum to 1.
        status: `converged`; `iteration_limit` (feasible, stopped early); `no_feasible_point` (none
            was found, and this is the best effort); `solver_error`; or `unreported`.
        memory: anything that its allocator wants back in the next block, as `problem.previous.memory`.
        history: an `Iteration` for each iteration, from the allocators that keep one.
    """

    beams: Complexes
    reflection: Complexes | None
    split: Reals
    energy_covariance: Complexes
    tones: Complexes | None = field(repr=False)
    transmission: Complexes | None
    blocks: tuple[Complexes, ...] | None = field(repr=False)
    energy_phase: "Allocation | None" = field(repr=False)
    turns: tuple["Allocation", ...] = field(repr=False)
    shares: Reals = field(repr=False)
    status: Status
    memory: Any = field(repr=False)
    history: tuple[Iteration, ...] = field(repr=False)

    __repr__ = fields_repr

    def __init__(
        self,
        beams: ArrayLike,
        reflection: ArrayLike | None,
        split: ArrayLike,
        energy_covariance: ArrayLike | None = None,
        *,
        tones: ArrayLike | None = None,
        transmission: ArrayLike | None = None,
        scattering: ArrayLike | None = None,
        blocks: Iterable[Complexes] | None = None,
        energy_phase: "Allocation | None" = None,
        turns: Iterable["Allocation"] = (),
        shares: ArrayLike = (1.0,),
        status: Status = "unreported",
        memory: Any = None,
        history: Iterable[Iteration] = (),
    ) -> None:
        if np.iscomplexobj(split):
            raise AllocationError("split is complex; expected real shares in [0, 1]")
        beams = _copy("beams", beams, complex)
        if tones is not None:
            tones = np.atleast_1d(_copy("tones", tones, complex))
            energy_covariance = tones[..., None] * tones.conj()[..., None, :]
        if energy_covariance is None:
            energy_covariance = np.zeros(beams.shape[:-2] + beams.shape[-1:] * 2)
        if scattering is not None:
            blocks = [_blocks(scattering)]
            reflection = blocks[0].diagonal(0, 1, 2).ravel()
        reflection = None if reflection is None else _copy("reflection", reflection, complex)
        vars(self).update(
            beams=beams,
            reflection=reflection,
            split=_copy("split", split, float),
            energy_covariance=_copy("energy_covariance", energy_covariance, complex),
            tones=tones,
            transmission=None if transmission is None else _copy("transmission", transmission, complex),
            blocks=None if blocks is None or reflection is None else _with_diagonal(blocks, reflection),
            energy_phase=energy_phase and _phase(energy_phase),
            turns=tuple(map(_phase, turns)),
            shares=_copy("shares", shares, float),
            status=status,
            memory=memory,
            history=tuple(history),
        )

    @property
    def scattering(self) -> Complexes | None:
        """(elements, elements), built on request; diagonal unless the surface is connected."""
        return None if self.coefficients is None else dense(self.coefficients.all_blocks)

    @property
    def coefficients(self) -> Coefficients | None:
        """Internal: all that it asks of the surfaces."""
        return (
            None if self.reflection is None else Coefficients(self.reflection, self.transmission, self.blocks)
        )

    @property
    def phases(self) -> tuple["Allocation", ...]:
        """Internal: in the order of `shares`."""
        return (self, *self.turns) if self.energy_phase is None else (self.energy_phase, self, *self.turns)

    def in_each_phase(self, change: Callable[["Allocation"], "Allocation"]) -> "Allocation":
        """Internal: with every phase changed so."""
        if self.energy_phase is None and not self.turns:
            return change(self)
        energy_phase, turns = self.energy_phase and change(self.energy_phase), tuple(map(change, self.turns))
        return replace(change(self), energy_phase=energy_phase, turns=turns)

    def check(self, channels: Channels, max_power: float, users: int) -> None:
        """Internal: raise an `AllocationError` unless this has the form of an answer for `channels`.

        Shapes must be exact: broadcasting would allow, say, one surface for each user.
        """
        *band, _, antennas = channels.direct.shape
        shapes = {"beams": channels.direct.shape, "split": (users,), "tones": (*band, antennas)}
        shapes["energy_covariance"] = (*band, antennas, antennas)
        if self.blocks is not None:
            if (size := sum(part.shape[0] * part.shape[1] for part in self.blocks)) != channels.elements:
                raise AllocationError(f"scattering is for {size} elements; expected {channels.elements}")
            if not all(np.isfinite(part).all() for part in self.blocks):
                raise AllocationError("scattering holds NaN or infinite values")
        if self.reflection is None and self.transmission is not None:
            raise AllocationError("transmission needs a reflection beside it, if only of zeros")
        shapes |= dict.fromkeys(("reflection", "transmission"), (channels.elements,))
        for name, shape in shapes.items():
            values = getattr(self, name)
            if values is not None and values.shape != shape:
                raise AllocationError(f"{name} has shape {values.shape}; expected {shape}")
            if values is not None and not np.isfinite(values).all():
                raise AllocationError(f"{name} holds NaN or infinite values")
        if ((self.split < 0) | (self.split > 1)).any():
            raise AllocationError(f"split is {self.split}; expected shares in [0, 1]")
        if self.status not in STATUSES:
            raise AllocationError(f"status is {self.status!r}; expected one of {', '.join(STATUSES)}")
        covariance, allowance = self.energy_covariance, TOLERANCE * max_power
        if np.abs(covariance - covariance.conj().swapaxes(-1, -2)).max() > allowance:
            raise AllocationError("energy_covariance is not Hermitian")
        if covariance.any() and np.linalg.eigvalsh(covariance).min() < -allowance:
            raise AllocationError("energy_covariance is not positive semidefinite")
        shares, phases = self.shares.ravel().tolist(), self.phases
        if self.shares.shape != (len(phases),) or not (
            min(shares) >= 0 and abs(sum(shares) - 1) <= TOLERANCE
        ):
            raise AllocationError(f"shares is {self.shares}; expected {len(phases)} shares that sum to 1")
        for phase in (phase for phase in phases if phase is not self):
            phase.check(channels, max_power, users)
            if phase.beams.any() or phase.split.any() or len(phase.phases) > 1:
                raise AllocationError("an energy phase or a turn has no beams, splits or phases of its own")


def tones_of(phase: Allocation) -> Complexes:
    """Zeros, if it has none."""
    return np.zeros(phase.energy_covariance.shape[:-1], complex) if phase.tones is None else phase.tones


def _phase(given: Any) -> Allocation:
    if not isinstance(given, Allocation):
        raise AllocationError(f"a phase is a {type(given).__name__}; expected an Allocation")
    return given


def _blocks(values: Any) -> Complexes:
    blocks = _copy("scattering", values, complex)
    if blocks.ndim not in (2, 3) or blocks.shape[-1] != blocks.shape[-2]:
        raise AllocationError(
            f"scattering has shape {blocks.shape}; expected (elements, elements), or (groups, size, size)"
        )
    return blocks if blocks.ndim == 3 else blocks[None]


def _with_diagonal(blocks: Iterable[Complexes], reflection: Complexes) -> tuple[Complexes, ...]:
    """Copies that agree with `reflection`, which `dataclasses.replace` may have changed."""
    copies = tuple(map(_blocks, blocks))
    ends = np.cumsum([part.shape[0] * part.shape[1] for part in copies])
    if reflection.shape == tuple(ends[-1:]):
        for part, diagonal in zip(copies, np.split(reflection, ends[:-1]), strict=True):
            np.einsum("gii->gi", part)[:] = diagonal.reshape(part.shape[:2])
    return copies


def _copy(name: str, values: ArrayLike, kind: type) -> NDArray[Any]:
    try:
        return np.array(values, dtype=kind)
    except (TypeError, ValueError):
        raise AllocationError(f"{name} is not an array of numbers") from None
