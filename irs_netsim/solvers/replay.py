"""Decisions that were computed elsewhere, read from a file and judged like any allocator's."""

from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from ..errors import InputError
from ..features import Feature, named, refuse_conflicts
from ..files.arrays import stored_arrays
from ..files.draws import OWN_PRESET, SUBCARRIER, DrawFile, Layout, Stated
from ..parameters import Settings
from ..problem.allocation import Allocation
from ..problem.features import features_of_frame
from ..problem.problem import Problem, block_of
from ..units import SHARE, to_si
from .allocator import ResourceAllocator

_AXES = {
    "beams": (SUBCARRIER, "user", "antenna"),
    "energy_covariance": (SUBCARRIER, "antenna", "other_antenna"),
    "energy_beams": (SUBCARRIER, "beam", "antenna"),
    "tones": (SUBCARRIER, "antenna"),
    "reflection": ("element",),
    "phases": ("element",),
    "transmission": ("element",),
    "scattering": ("element", "group_member"),
    "split": ("user",),
}
_OWN_NAMES = {role: role for role in ("beams", "energy_covariance", "reflection")} | {"split": "block_split"}
_OF_KINDS = ("transmission", "scattering")  # a result has them only for the surfaces that do
_OWN_NAMES |= {role: role for role in (*_OF_KINDS, "tones")}
_LARGEST_REFLECTION = 1.1  # with no amplifiers, a larger one is probably a phase in radians


class ReplayOptions(DrawFile):
    """Options of the `replay` allocator. What is not given is not sent, or not reflected."""

    preset: Literal["irs_netsim"] | None = Field(
        default=None, description="irs_netsim; a file that this package wrote needs none"
    )
    beams: Stated | None = Field(default=None, description="in square-root watts; axes user, antenna, draw")
    energy_covariance: Stated | None = Field(
        default=None, description="in watts; antenna, other_antenna, draw"
    )
    energy_beams: Stated | None = Field(
        default=None, description="each w adds w w^H to the energy covariance; beam, antenna, draw"
    )
    tones: Stated | None = Field(default=None, description="of an energy signal of tones; antenna, draw")
    reflection: Stated | None = Field(default=None, description="complex coefficients; element, draw")
    phases: Stated | None = Field(default=None, description="radians, in place of reflection; element, draw")
    transmission: Stated | None = Field(
        default=None, description="to a STAR surface's far side; element, draw"
    )
    scattering: Stated | None = Field(
        default=None,
        description="the whole matrix, or each element's row of its block; element, group_member, draw",
    )
    split: Layout | float | None = Field(
        default=None, description="share sent to the decoder: one number for all, or axes user, draw"
    )

    roles: ClassVar = _AXES
    unshared: ClassVar = (("split", "user"),)  # a user has one split, and may have several beams

    @field_validator("split", mode="before")
    @classmethod
    def _layout_or_share(cls, value: Any) -> object:
        if value is None or isinstance(value, Settings | dict):
            return Layout(**value) if isinstance(value, dict) else value
        share = to_si(value, SHARE)
        if not 0 <= share <= 1:
            raise ValueError("expected a share from 0 to 1, or a table with a variable and its axes")
        return share

    def _layouts(self) -> dict[str, Layout]:
        layouts = super()._layouts()
        if not layouts and self.preset is None and not self.is_own_export():
            raise self.unstated('beams = { variable = "W", axes = ["antenna", "user", "draw"] }')
        if self.preset == OWN_PRESET or not layouts:
            self.check_recorded(beams="beams", controls="reflection")
            surface = self.phases or self.reflection or self.scattering
            replaced = {"reflection": surface, "scattering": surface, "split": self.split}
            absent = {*_OF_KINDS, "tones"}.difference(stored_arrays(self.file))
            layouts = {
                role: own
                for role, own in self.own_layouts(_OWN_NAMES).items()
                if replaced.get(role) is None and role not in absent
            } | layouts
        if "reflection" in layouts and "phases" in layouts:
            raise InputError("give reflection or phases, not both")
        if "scattering" in layouts and (self.phases or self.reflection):
            raise InputError("scattering holds the reflection as its diagonal, so give only one of them")
        if "beams" in layouts and "split" not in layouts and self.split is None:
            raise InputError("beams need a split: a share from 0 to 1, or a variable and its axes")
        if not layouts.keys() & {"beams", "energy_covariance", "energy_beams", "tones"}:
            raise InputError("nothing would be sent; give beams, energy_beams or energy_covariance")
        return layouts


class ReplayAllocator(ResourceAllocator):
    """Answers block b with the file's draw b. The keywords are those of `ReplayOptions`.

    Rows follow the network's users. A row of NaN stands for a user that is absent in that block.
    """

    def __init__(self, **options: Any) -> None:
        self.options = ReplayOptions(**options)

    def check(self, problem: Problem) -> None:
        options, channels = self.options, problem.channels
        antennas = channels.antennas
        refuse_conflicts(named(Feature.REPLAY) | features_of_frame(problem.frame))
        options.check_sizes(antenna=antennas, other_antenna=antennas, element=channels.elements)
        if options.opened().sizes.get("user", channels.users) < channels.users:  # more may be absent
            options.check_sizes(user=channels.users)
        options.check_sizes(subcarrier=channels.subcarriers)
        for role, stack in options.opened().stacks.items():
            name = f"{options.file.name}: {stack.layout.variable}"
            if SUBCARRIER in _AXES[role] and SUBCARRIER not in stack.sizes and channels.subcarriers > 1:
                raise InputError(f"{name} has no subcarrier axis, and the network has {channels.subcarriers}")
            if role == "split" and stack.sizes["user"] < problem.users:
                raise InputError(
                    f"{name} has {stack.sizes['user']} along the user axis, "
                    f"but the network has {problem.users}"
                )

    def allocate(self, problem: Problem) -> Allocation:
        self.check(problem)
        options, channels = self.options, problem.channels
        number = options.draw_of(problem.block)
        stored = {role: stack[number] for role, stack in options.opened().stacks.items()}
        *band, _, antennas = channels.direct.shape
        for role in stored:
            if SUBCARRIER in options.opened().stacks[role].sizes and not band:
                stored[role] = stored[role][0]
        if "beams" in stored:
            stored["beams"] = self._present(stored["beams"].swapaxes(0, -2), channels.users).swapaxes(0, -2)
        if "split" in stored:
            stored["split"] = self._present(stored["split"], problem.users)
        covariance = stored.get("energy_covariance", np.zeros((*band, antennas, antennas)))
        if "energy_beams" in stored:
            energy_beams = stored["energy_beams"].astype(complex)
            covariance = covariance + energy_beams.swapaxes(-1, -2) @ energy_beams.conj()
        return Allocation(
            beams=stored.get("beams", np.zeros(channels.direct.shape)),
            **self._surface(stored, number, problem),
            split=stored["split"] if "split" in stored else np.full(problem.users, options.split or 0.0),
            energy_covariance=covariance,
            tones=stored.get("tones"),
        )

    def _present(self, rows: Any, count: int) -> Any:
        """Without the rows of NaN, if that leaves so many."""
        present = rows[~np.isnan(rows).all(axis=tuple(range(1, rows.ndim)))]
        if len(present) != count and len(rows) != count:
            raise InputError(
                f"{self.options.file.name} has {len(rows)} along the user axis, but the network has {count}"
            )
        return present if len(present) == count else rows

    def _surface(self, stored: dict[str, Any], number: int, problem: Problem) -> dict[str, Any]:
        """The keywords of an `Allocation`. All zeros, as in a result, mean no reflected path."""
        where = f"{self.options.file.name}, draw {number} (from 0)"
        reflection, blocks = stored.get("reflection", np.zeros(problem.channels.elements)), None
        if "phases" in stored:
            if np.iscomplexobj(stored["phases"]):
                raise InputError(f"{where}: the phases are complex; give coefficients as reflection")
            reflection = np.exp(1j * stored["phases"].astype(float))
        if "scattering" in stored:
            blocks = _blocks(stored["scattering"], problem, where)
            reflection = np.concatenate([part.diagonal(0, 1, 2).ravel() for part in blocks])
        if (
            np.abs(reflection).max(initial=0.0) > _LARGEST_REFLECTION
            and not block_of(problem).surfaces.amplifiers
        ):
            raise InputError(f"{where}: a reflection is above 1 in magnitude; give radians as phases")
        if not (reflection.any() or any(stored[role].any() for role in _OF_KINDS if role in stored)):
            return {"reflection": None}
        return {"reflection": reflection, "transmission": stored.get("transmission"), "blocks": blocks}


def _blocks(rows: Any, problem: Problem, where: str) -> list[Any]:
    """From the whole matrix, or from each element's row of its block."""
    if rows.shape[1] == len(rows):
        return [rows[None]]
    sections = block_of(problem).surfaces.sections
    if rows.shape[1] != (width := max((section.kind.block_size for section in sections), default=1)):
        raise InputError(
            f"{where}: scattering has {rows.shape[1]} along its group_member axis; expected the largest "
            f"group_size, {width}, or all {len(rows)} elements"
        )
    sizes = [section.kind.block_size for section in sections]
    return [rows[one.span, :size].reshape(-1, size, size) for one, size in zip(sections, sizes, strict=True)]
