"""An allocator's answer, and what makes one impossible to apply."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from types import EllipsisType
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..display import fields_repr
from ..errors import AllocationError
from ..physics.link import TOLERANCE, Complexes, Reals
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.architecture import Response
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
        earlier: the phases before this one, each an `Allocation`. Time switching has one, with no beams,
            which may be given as `energy_phase`. That keyword then takes the place of `earlier`.
        turns: under harvest then transmit, the phases after this one: one such for each user.
        shares: (phases,) of the block's time, in the order of `phases`. They sum to 1.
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
    earlier: tuple["Allocation", ...] = field(repr=False)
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
        earlier: Iterable["Allocation"] = (),
        energy_phase: "Allocation | EllipsisType | None" = ...,
        turns: Iterable["Allocation"] = (),
        shares: ArrayLike = (1.0,),
        status: Status = "unreported",
        memory: Any = None,
        history: Iterable[Iteration] = (),
    ) -> None:
        if np.asarray(split).dtype.kind == "c":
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
        if energy_phase is not ...:
            earlier = () if energy_phase is None else (energy_phase,)
        vars(self).update(
            beams=beams,
            reflection=reflection,
            split=_copy("split", split, float),
            energy_covariance=_copy("energy_covariance", energy_covariance, complex),
            tones=tones,
            transmission=None if transmission is None else _copy("transmission", transmission, complex),
            blocks=None if blocks is None or reflection is None else _with_diagonal(blocks, reflection),
            earlier=tuple(map(_phase, earlier)),
            turns=tuple(map(_phase, turns)),
            shares=_copy("shares", shares, float),
            status=status,
            memory=memory,
            history=tuple(history),
        )

    @property
    def scattering(self) -> Complexes | None:
        """(elements, elements), built on request; diagonal unless the surface is connected."""
        coefficients = coefficients_of(self)
        return None if coefficients is None else dense(coefficients.all_blocks)

    @property
    def phases(self) -> tuple["Allocation", ...]:
        """All phases of the block, in the order of time: the `earlier` ones, this one, and the `turns`."""
        return (*self.earlier, self, *self.turns)

    @property
    def energy_phase(self) -> "Allocation | None":
        """The first of the `earlier` phases, if there is one."""
        return self.earlier[0] if self.earlier else None


def coefficients_of(phase: Allocation) -> Coefficients | None:
    """All that it asks of the surfaces."""
    if phase.reflection is None:
        return None
    return Coefficients(phase.reflection, phase.transmission, phase.blocks)


def with_responses(phase: Allocation, responses: Sequence[Response]) -> Allocation:
    """The same beams and splits, with the surfaces set so."""
    if not responses:
        return replace(phase, reflection=None, transmission=None)
    return replace(phase, **Coefficients.of(responses)._asdict())


def in_each_phase(allocation: Allocation, change: Callable[[Allocation], Allocation]) -> Allocation:
    """The allocation with every phase changed so."""
    if len(allocation.phases) == 1:
        return change(allocation)
    earlier, turns = tuple(map(change, allocation.earlier)), tuple(map(change, allocation.turns))
    return replace(change(allocation), earlier=earlier, turns=turns)


def check_form(
    allocation: Allocation, beams: tuple[int, ...], elements: int, users: int, watts: float
) -> None:
    """Raise an `AllocationError` unless it suits `beams` of this shape, these counts and a budget of `watts`.

    Shapes must be exact: broadcasting would allow, say, one surface for each user.
    """
    shares, phases = allocation.shares.ravel().tolist(), allocation.phases
    for phase in phases:
        _check_arrays(phase, beams, elements, users)
        _check_values(phase, TOLERANCE * watts)
        if phase is not allocation and len(phase.phases) > 1:
            raise AllocationError("an earlier phase or a turn has no phases of its own")
    has_all = allocation.shares.shape == (len(phases),)
    if not (has_all and min(shares) >= 0 and abs(sum(shares) - 1) <= TOLERANCE):
        raise AllocationError(f"shares is {allocation.shares}; expected {len(phases)} shares that sum to 1")


def _check_arrays(phase: Allocation, beams: tuple[int, ...], elements: int, users: int) -> None:
    if phase.blocks is not None:
        if (size := sum(part.shape[0] * part.shape[1] for part in phase.blocks)) != elements:
            raise AllocationError(f"scattering is for {size} elements; expected {elements}")
        if not all(np.isfinite(part).all() for part in phase.blocks):
            raise AllocationError("scattering holds NaN or infinite values")
    if phase.reflection is None and phase.transmission is not None:
        raise AllocationError("transmission needs a reflection beside it, if only of zeros")
    *band, _, antennas = beams
    shapes = {
        "beams": beams,
        "split": (users,),
        "tones": (*band, antennas),
        "energy_covariance": (*band, antennas, antennas),
        "reflection": (elements,),
        "transmission": (elements,),
    }
    for name, shape in shapes.items():
        values = getattr(phase, name)
        if values is not None and values.shape != shape:
            raise AllocationError(f"{name} has shape {values.shape}; expected {shape}")
        if values is not None and not np.isfinite(values).all():
            raise AllocationError(f"{name} holds NaN or infinite values")


def _check_values(phase: Allocation, allowance: float) -> None:
    """`allowance` is in watts, for rounding."""
    if ((phase.split < 0) | (phase.split > 1)).any():
        raise AllocationError(f"split is {phase.split}; expected shares in [0, 1]")
    if phase.status not in STATUSES:
        raise AllocationError(f"status is {phase.status!r}; expected one of {', '.join(STATUSES)}")
    covariance = phase.energy_covariance
    if np.abs(covariance - covariance.conj().swapaxes(-1, -2)).max() > allowance:
        raise AllocationError("energy_covariance is not Hermitian")
    if covariance.any() and np.linalg.eigvalsh(covariance).min() < -allowance:
        raise AllocationError("energy_covariance is not positive semidefinite")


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
