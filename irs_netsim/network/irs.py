"""The intelligent reflecting surface."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..channels.models.arrays import SPEED_OF_LIGHT, Array, Panel
from ..choices import one_of
from ..errors import InputError, Mistake
from ..parameters import Direction, Length, Name, Point, Power, Ratio, Share, Whole, pair_of
from ..physics.channels import check_coupled_size
from ..physics.dispersion import Band
from ..physics.elements import ELEMENTS, Element, IdealElement
from ..physics.link import Complexes, Flags, Indices, Reals
from ..physics.surfaces.active import ActiveSurface
from ..physics.surfaces.answers import Coefficients
from ..physics.surfaces.architecture import Architecture, Response
from ..physics.surfaces.blocks import dense
from ..physics.surfaces.cascade import Section
from ..physics.surfaces.coupling import COUPLINGS, Coupling, NoCoupling, Ports
from ..physics.surfaces.kinds import ARCHITECTURES, PASSIVE
from ..units import readable
from .part import Part
from .supply import SupplyState, SurfaceSupply
from .surface_state import Setting, SurfaceState

MOST_ELEMENTS = 2**20
MOST_IN_BAND = 2**23  # an element's states times the subcarriers
DIPOLE_GAIN = 1.5
_COUNTS = "two counts [horizontal, vertical]"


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

    @field_validator("architecture")
    @classmethod
    def _divides(cls, kind: Architecture, info: ValidationInfo) -> Architecture:
        if "shape" in info.data:
            is_ideal = isinstance(info.data.get("element", IdealElement()), IdealElement)
            kind.check(math.prod(info.data["shape"]), is_ideal)
        return kind

    @field_validator("group_shape", "stuck_elements", "stuck_share")
    @classmethod
    def _suits_architecture(cls, value: object, info: ValidationInfo) -> object:
        if value and value != (1, 1) and "architecture" in info.data:
            info.data["architecture"].check(0, free=False)
        return value

    @field_validator("coupling", "coupling_known", "element_gain", "when_off")
    @classmethod
    def _suits_coupling(cls, value: object, info: ValidationInfo) -> object:
        coupling = value if isinstance(value, Coupling) else info.data.get("coupling")
        if isinstance(coupling, NoCoupling | None):
            return value
        info.data.get("architecture", PASSIVE).check_coupling()
        check_coupled_size(math.prod(info.data.get("shape", ())))
        if value in ("aperture", "mirror"):
            raise ValueError(
                "it does not work with coupling: it holds for an element inside a dense array, and "
                "coupling starts from one that stands alone"
            )
        return value

    @field_validator("supply")
    @classmethod
    def _suits_supply(cls, supply: SurfaceSupply | None, info: ValidationInfo) -> SurfaceSupply | None:
        conflicts = {
            "the architecture active, whose amplifiers need the mains": isinstance(
                info.data.get("architecture"), ActiveSurface
            ),
            "coupling, which leaves out the harvester's load": not isinstance(
                info.data.get("coupling"), NoCoupling | None
            ),
        }
        for other, applies in conflicts.items():
            if supply and applies:
                raise ValueError(f"it does not work with {other}")
        return supply

    @cached_property
    def _state(self) -> SurfaceState:
        return SurfaceState()

    @cached_property
    def supply_state(self) -> SupplyState | None:
        """Internal: the charge of its own store, if it has one."""
        return SupplyState(self.supply) if self.supply else None

    @property
    def is_on(self) -> bool:
        """Whether it is enabled, and its own supply, if it has one, has not browned out."""
        return self.enabled and (self.supply_state is None or self.supply_state.powered)

    @property
    def scattered_share(self) -> float:
        """Internal: of the incident power, what its harvester leaves."""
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
        return self._state.control

    @property
    def response(self) -> Response | None:
        """Internal: what it does now, or `None` while there is no reflected path."""
        response, backoff = self._state.response, self._state.backoff
        if response is None or not self.is_on:
            return None
        return response if backoff == 1 else response.scaled(backoff)

    @property
    def reflection(self) -> Complexes | None:
        """(elements,) coefficients, or `None` while there is no reflected path."""
        return self.response and self.response.diagonal

    @property
    def transmission(self) -> Complexes | None:
        """(elements,) coefficients to the side away from its base station, if it has them now."""
        return self.response and self.response.transmission

    @property
    def scattering(self) -> Complexes | None:
        """(elements, elements), built on request; or `None` while there is no reflected path."""
        response = self.response
        return None if response is None else dense(Coefficients.of([response]).all_blocks)

    @property
    def output_power(self) -> float:
        """The watts that an active surface sends out now; 0 for any other."""
        return self._state.output * (self.response is not None)

    @property
    def ports(self) -> Ports | None:
        """Internal: its elements as a multiport, if they are coupled."""
        return self._state.ports

    @property
    def band(self) -> Band | None:
        """Internal: how its elements follow the frequency, if they do."""
        return self._state.band

    @property
    def kind(self) -> str:
        """Internal: its architecture in words, and whether it has coupling."""
        return self.architecture.title + ", coupled" * (not isinstance(self.coupling, NoCoupling))

    @property
    def pilots(self) -> int:
        """Internal: how many pilots each user sends to sound it."""
        return math.ceil(self.group_count * self.architecture.pilots)

    @property
    def tuning_power(self) -> float:
        """Internal: the watts that its control draws while it reflects."""
        return self.control_power * self.elements * self.architecture.tunable_parts

    @property
    def mains_power(self) -> float:
        """Internal: the watts of `tuning_power` that its base station's supply pays."""
        return 0.0 if self.supply else self.tuning_power

    def supply_power(self, airtime: float) -> float:
        """Internal: watts drawn from the mains now, if the base station sends for this share of the time."""
        kind = self.architecture
        amplifier = self.output_power * airtime / kind.efficiency if isinstance(kind, ActiveSurface) else 0.0
        return 0.0 if self.response is None else self.mains_power + amplifier

    def check(self, slot_duration: float) -> None:
        if self.supply_state is None:
            return
        mistakes, store = [], self.supply_state.store
        if (cost := (self.tuning_power + store.leakage) * slot_duration) > store.restart_level * (1 + 1e-9):
            problem = (
                f"one slot of its {self.elements} elements costs {readable(cost, 'J')}, more than its "
                f"supply's restart level of {readable(store.restart_level, 'J')}; raise that level"
            )
            mistakes.append(Mistake("control_power", problem, readable(self.control_power, "W")))
        if self.when_off == "mirror":
            problem = "it does not work with a supply, whose harvester takes all the power while it is off"
            mistakes.append(Mistake("when_off", problem, '"mirror"'))
        if mistakes:
            raise InputError(f"invalid surface {self.name}", mistakes)

    def panel(self, wavelength: float) -> Panel:
        """Internal: the rectangle that it fills."""
        assert self.facing is not None, "the network sets it"
        return Panel.of(self.position, self.facing, self.shape, self.spacing or wavelength / 2)

    def array(self, wavelength: float) -> Array:
        """Internal: where its elements stand. Coupled ones have the gain that each would have alone."""
        panel = self.panel(wavelength)
        of_area, dipoles = 4 * math.pi * (panel.spacing / wavelength) ** 2, self.coupling.of_dipoles
        return Array(
            panel.points,
            normal=panel.axes[2],
            broadside_gain=of_area if self.element_gain == "aperture" else None,
            flat_gain=DIPOLE_GAIN if dipoles else min(of_area, 1.0) if self.ports is None else 1.0,
            dipole_axis=panel.axes[1] if dipoles else None,
            two_sided=self.architecture.transmits,
        )

    def install(self, carrier: float, offsets: Reals | None = None) -> None:
        """Internal: work out what the elements can do at `carrier` Hz, and at these hertz from it."""
        states = self.element.states(carrier)
        if states is not None:
            states.flags.writeable = False
            self._state.controls, self._state.states = np.asarray(self.element.controls()), states
        self.couple(carrier)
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
        if self.architecture.transmits or self.architecture.shifters > 1 or self.ports is not None:
            raise InputError(
                f"the elements of {self.name} change over the subcarriers, which cannot work with "
                f"{'coupling' if self.ports else f'the architecture {self.architecture.title}'}; set its "
                "dispersion = false"
            )
        return Band.of(0, self.elements, states, in_band)

    def couple(self, carrier: float) -> None:
        """Internal: work out the coupling, which depends on the spacing."""
        if self.elements and not isinstance(self.coupling, NoCoupling):
            pitch = self.spacing * carrier / SPEED_OF_LIGHT if self.spacing else 0.5
            self._state.ports = self.coupling.ports(
                pitch * np.indices(self.shape, float).reshape(2, -1).T, carrier
            )

    def draw_faults(self, generator: np.random.Generator) -> None:
        """Internal: draw the stuck elements and their states. A larger share keeps a smaller one's."""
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
            return self.respond(None)
        given = Coefficients(
            np.zeros(count, complex) if wanted is None else np.asarray(wanted),
            None if transmission is None else np.asarray(transmission),
            None if blocks is None else (blocks,),
        )
        return self.respond(given.wanted_of(Section(self.architecture, 0, count)))

    def respond(self, wanted: Response | None) -> None:
        """Internal: as `configure`, for a response in the form of its kind."""
        self.note_retuning()
        self._state.respond(self.architecture, wanted)

    def setting(self) -> Setting:
        """Internal: what it is set to, for `restore`."""
        state = self._state
        return state.control, state.response, state.backoff, state.output

    def restore(self, setting: Setting) -> None:
        """Internal: be set so again."""
        state = self._state
        state.control, state.response, state.backoff, state.output = setting

    def amplify(self, backoff: float, output: float) -> None:
        """Internal: its amplitudes are now `backoff` times those that were set, and give `output` watts."""
        self._state.backoff, self._state.output = backoff, output
