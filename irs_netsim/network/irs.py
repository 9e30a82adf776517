"""The intelligent reflecting surface."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, field_validator

from ..channels.arrays import Array, planar_array
from ..parameters import Direction, Length, Name, Point, Whole, choice_table, choose
from ..physics.elements import ELEMENTS, Element, IdealElement, select_states
from ..physics.link import Complexes, Reals
from .part import Part

MOST_ELEMENTS = 2**20

ElementChoice = Annotated[
    Element,
    BeforeValidator(lambda value: choose(value, Element, ELEMENTS)),
    PlainSerializer(lambda element: choice_table(element, ELEMENTS)),
]


@dataclass
class _State:
    states: Complexes | None = None
    controls: Reals | None = None  # the control value of each state
    control: Reals | None = None
    reflection: Complexes | None = None


class IRS(Part):
    """A grid of elements. It holds their control values, and its reflection follows from them.

    Nothing reflects from or to behind it.
    """

    position: Point = Field(description="centre of the surface, [x, y, z] in metres")
    shape: tuple[Whole, Whole] = Field(
        default=(8, 8), frozen=True, description="elements [horizontal, vertical], flattened in C order"
    )
    element: ElementChoice = Field(default=IdealElement(), frozen=True, description="the element model")
    facing: Direction | None = Field(
        default=None, description="direction of its front; if not given, towards its base station"
    )
    spacing: Length | None = Field(default=None, gt=0, description="half a wavelength if not given")
    element_gain: Literal["isotropic", "aperture"] = Field(
        default="isotropic", description="on each hop: 1, or 4 pi spacing^2 cos(angle) / wavelength^2"
    )
    controller: Name | None = Field(
        default=None, frozen=True, description="the nearest base station if not given"
    )
    enabled: bool = Field(default=True, description="when off, there is no reflected path")

    never_reopened: ClassVar = {"facing": "expected a direction"}

    @field_validator("shape", mode="wrap")
    @classmethod
    def _two_counts(cls, value: Any, parse: Any) -> Any:
        try:
            shape = parse(value)
        except ValueError:
            shape = (-1, -1)
        if min(shape) < 0 or max(*shape, math.prod(shape)) > MOST_ELEMENTS:
            raise ValueError(
                f"expected two counts [horizontal, vertical], with at most {MOST_ELEMENTS} elements"
            )
        return shape

    @cached_property
    def _state(self) -> _State:
        return _State()

    @property
    def elements(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def states(self) -> Complexes | None:
        """The coefficients that an element can produce at the network's carrier; `None` if it is ideal."""
        return self._state.states

    @property
    def control(self) -> Reals | None:
        """(elements,) bias volts for varactors, or radians for ideal elements; `None` if not set."""
        return self._state.control

    @property
    def reflection(self) -> Complexes | None:
        """(elements,) coefficients, or `None` while there is no reflected path."""
        return self._state.reflection if self.enabled else None

    def array(self, wavelength: float) -> Array:
        assert self.facing is not None, "the network sets it"
        spacing = self.spacing or wavelength / 2
        gain = 4 * math.pi * (spacing / wavelength) ** 2 if self.element_gain == "aperture" else None
        return planar_array(self.position, self.facing, self.shape, spacing, gain)

    def install(self, carrier: float) -> None:
        """Work out what the elements can do at `carrier` Hz."""
        self._state.controls, self._state.states = self.element.controls(), self.element.states(carrier)
        if self._state.states is not None:
            self._state.states.flags.writeable = False

    def configure(self, wanted: Complexes | None) -> None:
        """Set the control values whose coefficients are nearest in phase to `wanted`."""
        state = self._state
        self.note_retuning()
        if wanted is None:
            state.control = state.reflection = None
        elif state.states is None or state.controls is None:
            state.control = np.angle(wanted)
            state.reflection = np.exp(1j * state.control)
        else:
            chosen = select_states(state.states, wanted)
            state.control, state.reflection = state.controls[chosen], state.states[chosen]
