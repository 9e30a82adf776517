"""The intelligent reflecting surface."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..channels.models.arrays import Array, planar_array
from ..choices import one_of
from ..errors import InputError
from ..parameters import Direction, Length, Name, Point, Power, Share, Whole, pair_of
from ..physics.elements import ELEMENTS, Element, IdealElement, project
from ..physics.link import Complexes, Flags, Indices, Reals
from .part import Part

MOST_ELEMENTS = 2**20
_COUNTS = "two counts [horizontal, vertical]"


@dataclass
class _State:
    states: Complexes | None = None
    controls: Reals | None = None  # the control value of each state
    control: Reals | None = None
    reflection: Complexes | None = None
    stuck: dict[int, complex] = field(default_factory=dict)
    leader: Indices | None = None  # the element that each one follows; `None` if all are free


class IRS(Part):
    """A grid of elements. It holds their control values, and its reflection follows from them.

    Nothing reflects from or to behind it.
    """

    position: Point = Field(description="centre of the surface, [x, y, z] in metres")
    shape: Annotated[tuple[int, int], pair_of(Whole, _COUNTS, MOST_ELEMENTS)] = Field(
        default=(8, 8), frozen=True, description="elements [horizontal, vertical], flattened in C order"
    )
    element: Annotated[Element, one_of(Element, ELEMENTS)] = Field(
        default=IdealElement(), frozen=True, description="the element model"
    )
    facing: Direction | None = Field(
        default=None, description="direction of its front; if not given, towards its base station"
    )
    spacing: Length | None = Field(default=None, gt=0, description="half a wavelength if not given")
    element_gain: Literal["isotropic", "aperture"] = Field(
        default="isotropic", description="on each hop: 1, or 4 pi spacing^2 cos(angle) / wavelength^2"
    )
    controller: Name | None = Field(
        default=None, frozen=True, description="its base station; by association if not given"
    )
    enabled: bool = Field(default=True, description="when off, there is no reflected path")
    group_shape: Annotated[tuple[int, int], pair_of(Whole, f"{_COUNTS} from 1", MOST_ELEMENTS, least=1)] = (
        Field(
            default=(1, 1),
            frozen=True,
            description="neighbours [horizontal, vertical] that share a control value",
        )
    )
    stuck_elements: tuple[Whole, ...] = Field(
        default=(), frozen=True, description="numbers of the elements that are stuck in a random state"
    )
    stuck_share: Share = Field(
        default=0.0,
        ge=0,
        le=1,
        frozen=True,
        description="this share of the elements is stuck too, drawn for each seed",
    )
    stuck_known: bool = Field(default=True, frozen=True, description="whether the allocator is told of them")
    control_power: Power = Field(
        default=0.25e-3, ge=0, description="drawn by each element while it reflects, for bits per joule"
    )

    _never_reopened: ClassVar = {"facing": "expected a direction"}

    @field_validator("stuck_elements")
    @classmethod
    def _exist(cls, numbers: tuple[int, ...], info: ValidationInfo) -> tuple[int, ...]:
        count = math.prod(info.data.get("shape", [MOST_ELEMENTS]))
        if not all(0 <= number < count for number in numbers):
            raise ValueError(f"expected numbers from 0 to {count - 1}")
        return numbers

    @cached_property
    def _state(self) -> _State:
        return _State()

    @property
    def elements(self) -> int:
        """How many it has."""
        return self.shape[0] * self.shape[1]

    @property
    def groups(self) -> Indices:
        """(elements,): each one's group, numbered in C order. Groups at the far edges may be smaller."""
        column, row = np.indices(self.shape).reshape(2, -1) // np.array(self.group_shape)[:, None]
        groups: Indices = column * math.ceil(self.shape[1] / self.group_shape[1]) + row
        return groups

    @property
    def group_count(self) -> int:
        """How many control values it takes."""
        return math.prod(
            math.ceil(count / size) for count, size in zip(self.shape, self.group_shape, strict=True)
        )

    @property
    def states(self) -> Complexes | None:
        """The coefficients that an element can produce at the network's carrier; `None` if it is ideal."""
        return self._state.states

    @property
    def stuck(self) -> dict[int, complex]:
        """The coefficient of each stuck element, by its number."""
        return dict(self._state.stuck)

    @property
    def control(self) -> Reals | None:
        """(elements,) control values, such as volts of bias or radians of phase; `None` if not set."""
        return self._state.control

    @property
    def reflection(self) -> Complexes | None:
        """(elements,) coefficients, or `None` while there is no reflected path."""
        return self._state.reflection if self.enabled else None

    @property
    def supply_power(self) -> float:
        """Internal: watts drawn now."""
        return 0.0 if self.reflection is None else self.control_power * self.elements

    def array(self, wavelength: float) -> Array:
        """Internal: where its elements stand."""
        assert self.facing is not None, "the network sets it"
        spacing = self.spacing or wavelength / 2
        gain = 4 * math.pi * (spacing / wavelength) ** 2 if self.element_gain == "aperture" else None
        return planar_array(self.position, self.facing, self.shape, spacing, gain)

    def install(self, carrier: float) -> None:
        """Internal: work out what the elements can do at `carrier` Hz."""
        states = self.element.states(carrier)
        if states is not None:
            states.flags.writeable = False
            self._state.controls, self._state.states = np.asarray(self.element.controls()), states

    def draw_faults(self, generator: np.random.Generator) -> None:
        """Internal: draw the stuck elements and their states. A larger share keeps a smaller one's."""
        state, count = self._state, self.elements
        order, luck = generator.permutation(count), generator.random(count)
        is_stuck: Flags = order < round(self.stuck_share * count)
        is_stuck[list(self.stuck_elements)] = True
        states = state.states
        coefficients = (
            np.exp(2j * np.pi * luck) if states is None else states[(luck * len(states)).astype(int)]
        )
        state.stuck = {int(number): complex(coefficients[number]) for number in np.flatnonzero(is_stuck)}
        if self.group_count < count:
            # The first working element of a group leads it.
            by_rank = np.argsort(is_stuck & self.stuck_known, kind="stable")
            _, first = np.unique(self.groups[by_rank], return_index=True)
            state.leader = by_rank[first][self.groups]

    def configure(self, wanted: Complexes | None) -> None:
        """Set the control values whose coefficients are nearest in phase to `wanted`, (elements,).

        `None` reflects nothing. Called from a process, it holds until the surface is next set.
        """
        state = self._state
        self.note_retuning()
        if wanted is None:
            state.control = state.reflection = None
            return
        wanted = np.asarray(wanted)
        if wanted.shape != (self.elements,):
            raise InputError(f"{self.name} takes {self.elements} coefficients; found shape {wanted.shape}")
        if state.leader is not None:
            wanted = wanted[state.leader]
        state.reflection, chosen = project(state.states, wanted)
        state.control = np.angle(wanted) if state.controls is None else state.controls[chosen]
        if state.stuck:
            state.reflection[list(state.stuck)] = list(state.stuck.values())
