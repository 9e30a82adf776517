"""The intelligent reflecting surface."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..channels.models.arrays import SPEED_OF_LIGHT, Array, Panel
from ..choices import one_of
from ..errors import InputError, Mistake
from ..features import Feature, named
from ..parameters import Direction, Length, Name, Point, Power, Ratio, Share, Whole, pair_of
from ..physics.channels import check_coupled_size
from ..physics.dispersion import Band
from ..physics.elements import ELEMENTS, Element, IdealElement
from ..physics.link import Complexes, Flags, Indices, Reals
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.architecture import Architecture, Response, Section, check_surface
from ..physics.surfaces.blocks import dense
from ..physics.surfaces.coupling import COUPLINGS, Coupling, NoCoupling, Ports
from ..physics.surfaces.kinds import ARCHITECTURES, PASSIVE
from ..units import readable
from .part import Part
from .supply import SupplyState, SurfaceSupply
from .surface_state import SurfaceSetting, SurfaceState

MOST_ELEMENTS = 2**20
MOST_IN_BAND = 2**23  # an element's states times the subcarriers
DIPOLE_GAIN = 1.5
_COUNTS = "two counts [horizontal, vertical]"
# The keys that turn a feature on, and with which values.
_OF_FEATURES: dict[str, tuple[Feature, Callable[[Any], object]]] = {
    "element": (Feature.REAL_ELEMENTS, lambda element: not isinstance(element, IdealElement)),
    "group_shape": (Feature.REAL_ELEMENTS, lambda shape: shape != (1, 1)),
    "stuck_elements": (Feature.REAL_ELEMENTS, bool),
    "stuck_share": (Feature.REAL_ELEMENTS, bool),
    "coupling": (Feature.COUPLING, lambda coupling: not isinstance(coupling, NoCoupling)),
    "element_gain": (Feature.APERTURE, lambda gain: gain == "aperture"),
    "when_off": (Feature.MIRROR, lambda state: state == "mirror"),
    "supply": (Feature.SUPPLY, bool),
}


class IRS(Part):
    """A grid of elements. It holds their control values, and its reflection follows from them.

    Nothing reflects from or to behind it, unless its architecture has two sides.
    """

    position: Point = Field(description="centre of the surface, [x, y, z] in metres")
    shape: Annotated[tuple[int, int], pair_of(Whole, _COUNTS, MOST_ELEMENTS)] = Field(
        default=(8, 8), frozen=True, description="elements [horizontal, vertical], flattened in C order"
    )
    element: Annotated[Element, one_of(Element, ELEMENTS)] = Field(
        default=IdealElement(), frozen=True, description="the element model"
    )
    architecture: Annotated[Architecture, one_of(Architecture, ARCHITECTURES)] = Field(
        default=PASSIVE, frozen=True, description="the kind of surface"
    )
    coupling: Annotated[Coupling, one_of(Coupling, COUPLINGS)] = Field(
        default=NoCoupling(), frozen=True, description="mutual coupling between its elements"
    )
    coupling_known: bool = Field(default=True, frozen=True, description="whether the allocator is told of it")
    dispersion: bool = Field(
        default=True, frozen=True, description="with subcarriers, its elements follow the frequency"
    )
    dispersion_known: bool = Field(
        default=True, frozen=True, description="if not, the allocator designs as if they were flat"
    )
    facing: Direction | None = Field(
        default=None, description="direction of its front; if not given, towards its base station"
    )
    spacing: Length | None = Field(default=None, gt=0, description="half a wavelength if not given")
    element_gain: Literal["isotropic", "aperture"] = Field(
        default="isotropic",
        description="on each hop, with A = 4 pi spacing^2 / wavelength^2: min(1, A), or A cos(angle)",
    )
    controller: Name | None = Field(
        default=None, frozen=True, description="its base station; by association if not given"
    )
    enabled: bool = Field(default=True, description="when off, there is no reflected path")
    when_off: Literal["absent", "mirror"] = Field(
        default="absent", description="while it is not enabled, it reflects nothing, or is a flat metal plate"
    )
    shadow_loss: Ratio = Field(
        default=1.0, ge=1, description='of a link that crosses the panel, such as "20 dB"'
    )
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
        default=0.25e-3, ge=0, description="drawn by each tunable part while it reflects, for bits per joule"
    )
    supply: SurfaceSupply | None = Field(
        default=None,
        frozen=True,
        description="a harvester and a store for its control; the mains if not given",
    )

    _never_reopened: ClassVar = {"facing": "expected a direction"}

    @field_validator("stuck_elements")
    @classmethod
    def _exist(cls, numbers: tuple[int, ...], info: ValidationInfo) -> tuple[int, ...]:
        count = math.prod(info.data.get("shape", [MOST_ELEMENTS]))
        if not all(0 <= number < count for number in numbers):
            raise ValueError(f"expected numbers from 0 to {count - 1}")
        return numbers

    @field_validator(*_OF_FEATURES, "architecture")
    @classmethod
    def _suits_the_others(cls, value: object, info: ValidationInfo) -> object:
        """A conflict is told at the key that is set last."""
        values = {**info.data, str(info.field_name): value}
        features = named(
            *(feature for key, (feature, has) in _OF_FEATURES.items() if key in values and has(values[key]))
        )
        elements = math.prod(values.get("shape", [0]))
        check_surface(values.get("architecture", PASSIVE), features, elements)
        if Feature.COUPLING in features:
            check_coupled_size(elements)
        return value

    @cached_property
    def _state(self) -> SurfaceState:
        return SurfaceState()

    @cached_property
    def _supply_state(self) -> SupplyState | None:
        """The charge of its own store, if it has one."""
        return SupplyState(self.supply) if self.supply else None

    @property
    def is_on(self) -> bool:
        """Whether it is enabled, and its own supply, if it has one, has not browned out."""
        return self.enabled and (self._supply_state is None or self._supply_state.powered)

    @property
    def _scattered_share(self) -> float:
        """Of the incident power, what its harvester leaves."""
        return 1 - self.supply.share if self.supply else 1.0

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
        return self._state.setting.control

    @property
    def _response(self) -> Response | None:
        """What it does now, or `None` while there is no reflected path."""
        response, backoff = self._state.setting.response, self._state.backoff
        if response is None or not self.is_on:
            return None
        return response if backoff == 1 else response._scaled(backoff)

    @property
    def reflection(self) -> Complexes | None:
        """(elements,) coefficients, or `None` while there is no reflected path."""
        return self._response and self._response.diagonal

    @property
    def transmission(self) -> Complexes | None:
        """(elements,) coefficients to the side away from its base station, if it has them now."""
        return self._response and self._response.transmission

    @property
    def scattering(self) -> Complexes | None:
        """(elements, elements), built on request; or `None` while there is no reflected path."""
        response = self._response
        return None if response is None else dense(Coefficients.of([response]).all_blocks)

    @property
    def output_power(self) -> float:
        """The watts that an active surface sends out now; 0 for any other."""
        return 0.0 if self._response is None else self._state.output

    @property
    def _ports(self) -> Ports | None:
        """Its elements as a multiport, if they are coupled."""
        return self._state.ports

    @property
    def _band(self) -> Band | None:
        """How its elements follow the frequency, if they do."""
        return self._state.band

    @property
    def _kind(self) -> str:
        """Its architecture in words, and whether it has coupling."""
        title = self.architecture._title
        return title if isinstance(self.coupling, NoCoupling) else f"{title}, coupled"

    @property
    def _pilots(self) -> int:
        """How many pilots each user sends to sound it."""
        return math.ceil(self.group_count * self.architecture.pilots)

    @property
    def _tuning_power(self) -> float:
        """The watts that its control draws while it reflects."""
        return self.control_power * self.elements * self.architecture.tunable_parts

    @property
    def _mains_power(self) -> float:
        """The watts of `_tuning_power` that its base station's supply pays."""
        return 0.0 if self.supply else self._tuning_power

    def _check(self, slot_duration: float) -> None:
        if self._supply_state is None:
            return
        store = self._supply_state.store
        if (cost := (self._tuning_power + store.leakage) * slot_duration) > store._restart_level * (1 + 1e-9):
            problem = (
                f"one slot of its {self.elements} elements costs {readable(cost, 'J')}, more than its "
                f"supply's restart level of {readable(store._restart_level, 'J')}; raise that level"
            )
            mistake = Mistake("control_power", problem, readable(self.control_power, "W"))
            raise InputError(f"invalid surface {self.name}", [mistake])

    def _panel(self, wavelength: float) -> Panel:
        """The rectangle that it fills."""
        assert self.facing is not None, "the network sets it"
        return Panel.of(self.position, self.facing, self.shape, self.spacing or wavelength / 2)

    def _array(self, wavelength: float) -> Array:
        """Where its elements stand. Coupled ones have the gain that each would have alone."""
        panel = self._panel(wavelength)
        of_area, dipoles = 4 * math.pi * (panel.spacing / wavelength) ** 2, self.coupling.of_dipoles
        return Array(
            panel.points,
            normal=panel.axes[2],
            broadside_gain=of_area if self.element_gain == "aperture" else None,
            flat_gain=DIPOLE_GAIN if dipoles else min(of_area, 1.0) if self._ports is None else 1.0,
            dipole_axis=panel.axes[1] if dipoles else None,
            two_sided=self.architecture.transmits,
        )

    def _install(self, carrier: float, offsets: Reals | None = None) -> None:
        """Work out what the elements can do at `carrier` Hz, and at these hertz from it."""
        states = self.element.states(carrier)
        if states is not None:
            states.flags.writeable = False
            self._state.controls, self._state.states = np.asarray(self.element.controls()), states
        self._couple(carrier)
        if states is not None and offsets is not None and self.dispersion:
            if len(states) * len(offsets) > MOST_IN_BAND:
                raise InputError(
                    f"{self.name} has {len(states):,} states on {len(offsets):,} subcarriers, and the limit "
                    f"is {MOST_IN_BAND:,} in all; use fewer of either, or set its dispersion = false"
                )
            self._state.band = self._band_of(states, np.asarray(self.element.in_band(carrier, offsets)))

    def _band_of(self, states: Complexes, in_band: Complexes) -> Band | None:
        if in_band.shape[1:] != states.shape or not np.isfinite(in_band).all():
            raise InputError(
                f"the element of {self.name} must give a finite number for each subcarrier and state"
            )
        if (in_band == states).all():
            return None
        features = {Feature.DISPERSION: f"the elements of {self.name}, which change over the subcarriers,"}
        check_surface(self.architecture, features | named(Feature.COUPLING) if self._ports else features)
        return Band.of(0, self.elements, states, in_band)

    def _couple(self, carrier: float) -> None:
        """Work out the coupling, which depends on the spacing."""
        if self.elements and not isinstance(self.coupling, NoCoupling):
            pitch = self.spacing * carrier / SPEED_OF_LIGHT if self.spacing else 0.5
            self._state.ports = self.coupling.ports(
                pitch * np.indices(self.shape, float).reshape(2, -1).T, carrier
            )

    def _draw_faults(self, generator: np.random.Generator) -> None:
        """Draw the stuck elements and their states. A larger share keeps a smaller one's."""
        count = self.elements
        order, draws = generator.permutation(count), generator.random(count)
        is_stuck: Flags = order < round(self.stuck_share * count)
        is_stuck[list(self.stuck_elements)] = True
        self._state.stick(is_stuck, draws)
        if self.group_count < count:
            self._state.wire(self.groups, is_stuck & self.stuck_known, self.architecture)

    def configure(
        self,
        wanted: Complexes | None,
        *,
        transmission: Complexes | None = None,
        scattering: Complexes | None = None,
    ) -> None:
        """Set what the hardware has nearest to `wanted`, (elements,): for a passive one, nearest in phase.

        `transmission` and `scattering` are as in an `Allocation`. With none of the three it reflects
        nothing. Called from a process, it holds until the surface is next set.
        """
        count, blocks = self.elements, None
        if scattering is not None:
            blocks = np.array(scattering, complex, ndmin=3)
            if blocks.shape[1:] != blocks.shape[-1:] * 2 or len(blocks) * blocks.shape[1] != count:
                raise InputError(
                    f"{self.name} takes a scattering matrix of {count} elements; "
                    f"found shape {np.shape(scattering)}"
                )
            wanted = blocks.diagonal(0, 1, 2).ravel()
        for values in (wanted, transmission):
            if values is not None and np.shape(values) != (count,):
                raise InputError(f"{self.name} takes {count} coefficients; found shape {np.shape(values)}")
        if wanted is None and transmission is None:
            return self._respond(None)
        given = Coefficients(
            np.zeros(count, complex) if wanted is None else np.asarray(wanted),
            None if transmission is None else np.asarray(transmission),
            None if blocks is None else (blocks,),
        )
        return self._respond(given.wanted_of(Section(self.architecture, 0, count)))

    def _respond(self, wanted: Response | None) -> None:
        """As `configure`, for a response in the form of its kind."""
        self._note_retuning()
        self._state.setting = self._nearest(wanted)
        self._amplify(1.0, 0.0)

    def _nearest(self, wanted: Response | None) -> SurfaceSetting:
        """What `_respond` would set."""
        return self._state.nearest(self.architecture, wanted)

    @property
    def _setting(self) -> SurfaceSetting:
        """What it is set to, before an amplifier lowers its gains."""
        return self._state.setting

    def _amplify(self, backoff: float, output: float) -> None:
        """Its amplitudes are now `backoff` times those that were set, and give `output` watts."""
        self._state.backoff, self._state.output = backoff, output
