"""The user: a power-splitting receiver, a harvester, a store and a load."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from ..channels.models.arrays import Array, linear_array
from ..choices import one_of
from ..errors import InputError, Mistake
from ..parameters import (
    BitRate,
    Direction,
    EnergyPerBit,
    Length,
    Name,
    Number,
    Point,
    Power,
    Ratio,
    Whole,
    show,
)
from ..physics.envelope import EnvelopeHarvester
from ..physics.harvesters import Harvester, HarvesterChoice, SigmoidHarvester
from ..physics.receivers import THERMAL_NOISE, RateTable
from ..physics.storage import EnergyStore, Ledger, Store
from ..physics.streams import MOST_ANTENNAS
from ..physics.uplink import NO_UPLINK, UPLINKS, Sender, Uplink
from ..units import ENERGY, readable, reading_text, to_si
from .motion import MOTIONS, Motion, Still
from .part import Part, running
from .placement import Area
from .reports import Outbox, Reports
from .traffic import TRAFFICS, FullBuffer, PacketTraffic, Queue, Tally, Traffic

DECODER_NOISE = 1e-8  # watts, as in the paper


@dataclass(slots=True)
class _UserState:
    store: EnergyStore
    stored_energy: float
    powered: bool = True
    decoding: bool = False
    split: float = 0.0
    owed: float = 0.0  # joules, on top of the next slot's cost
    pilot_energy: float = 0.0  # of the latest block
    spent_energy: float = 0.0
    powered_time: float = 0.0
    delivered_bits: float = 0.0
    queue: Queue | None = None
    outbox: Outbox | None = None
    taken: float = 0.0  # joules, by `take` since the last slot
    given: float = 0.0  # joules, by `charge` since the last slot
    spilled: float = 0.0  # those of `given` that did not fit


class User(Part):
    """Splits what it receives between a decoder and a harvester, and pays for each slot from its store.

    When it cannot pay it browns out: it delivers nothing, and harvests all that it receives until
    the store reaches its restart level.
    """

    area: Area | None = Field(default=None, frozen=True, description="where to draw the position from")
    motion: Annotated[Motion, one_of(Motion, MOTIONS)] = Field(default=Still(), description="how it moves")
    position: Point | None = Field(default=None, validate_default=True, description="[x, y, z] in metres")
    antennas: Whole = Field(
        default=1, ge=1, le=MOST_ANTENNAS, frozen=True, description="each has a beam; they share one splitter"
    )
    axis: Direction = Field(default=(0.0, 1.0, 0.0), description="direction along which its antennas stand")
    spacing: Length | None = Field(default=None, gt=0, description="half a wavelength if not given")
    harvest_from: Literal["mean_power", "envelope"] = Field(
        default="mean_power",
        description="the harvester's curve at the mean power, or its mean over the envelope",
    )
    harvester: HarvesterChoice = Field(default=SigmoidHarvester(), description="the harvester model")
    believed_harvester: HarvesterChoice | None = Field(
        default=None, description="the model that the allocator designs for; the true one if not given"
    )
    store: Store = Field(default=EnergyStore(), frozen=True, description="in joules, or as a capacitor")
    load: Power = Field(default=0.0, ge=0, description="drawn from the store while powered, asleep or not")
    decoding_load: Power = Field(default=0.0, ge=0, description="drawn as well in a slot in which it decodes")
    energy_per_bit: EnergyPerBit = Field(default=0.0, ge=0, description="drawn for each delivered bit")
    traffic: Annotated[Traffic, one_of(Traffic, TRAFFICS)] = Field(
        default=FullBuffer(), frozen=True, description="the data for it"
    )
    uplink: Annotated[Uplink, one_of(Uplink, UPLINKS)] = Field(
        default=NO_UPLINK, frozen=True, description="how it sends to its base station"
    )
    reports: Reports | None = Field(default=None, frozen=True, description="what it sends, and how often")
    min_sinr: Ratio = Field(default=10.0, ge=0, description="SINR target")
    min_harvest: Power = Field(default=0.0, ge=0, description="demand of harvested power")
    recovery_harvest: Power | None = Field(
        default=None, ge=0, description="the least demand while browned out; min_harvest if not given"
    )
    harvest_only: bool = Field(
        default=False, description="wants no data, so it has no beam and no SINR target"
    )
    antenna_noise: Power = Field(default=1e-10, ge=0, description="noise before the splitter")
    noise_figure: Ratio | None = Field(
        default=None, ge=1, le=1e12, frozen=True, description="sets decoder_noise to kT x bandwidth x this"
    )
    decoder_noise: Power = Field(default=DECODER_NOISE, ge=0, description="noise after the splitter")
    cancels_energy_signal: bool = Field(default=True, description="if not, that signal disturbs its decoder")
    max_rate: BitRate | None = Field(default=None, gt=0, description="the most that it decodes")
    rates: RateTable | None = Field(
        default=None, description='by SINR, in rows such as { sinr = "5 dB", rate = "250 kbit/s" }'
    )
    circuit_power: Power = Field(
        default=1.0, ge=0, description="static term of the energy efficiency; not drawn from the store"
    )
    weight: Number = Field(default=1.0, ge=0, le=1e12, description="in the objectives that have weights")
    present: bool = Field(default=True, description="it leaves from that slot, and joins from the next block")
    cell: Name | None = Field(default=None, description="its base station; by association if not given")

    _never_reopened: ClassVar = {"position": "missing; give [x, y, z] in metres, or an area to draw it from"}

    @field_validator("position")
    @classmethod
    def _placed(cls, position: object, info: ValidationInfo) -> object:
        needed = "motion" in info.data and info.data["motion"].needs_start
        if position is None and needed and info.data.get("area", "invalid") is None:
            raise ValueError(cls._never_reopened["position"])
        return position

    @field_validator("min_harvest", "recovery_harvest")
    @classmethod
    def _harvestable(cls, demand: float | None, info: ValidationInfo) -> float | None:
        for model in (info.data.get("harvester"), info.data.get("believed_harvester")):
            if demand is not None and model is not None:
                model.inverse(demand)
        return demand

    @field_validator("decoder_noise", "circuit_power")
    @classmethod
    def _zero_or_computable(cls, watts: float, info: ValidationInfo) -> float:
        least = 1e-30 if info.field_name == "decoder_noise" else 1e-15
        if 0 < watts < least:
            raise ValueError(f"expected 0, or at least {least:g} W")
        return watts

    @field_validator("decoder_noise")
    @classmethod
    def _given_once(cls, watts: float, info: ValidationInfo) -> float:
        """The default passes, since a scenario that is written out holds it beside the noise figure."""
        if info.data.get("noise_figure") and not math.isclose(watts, DECODER_NOISE):
            raise ValueError("give this or a noise_figure, not both")
        return watts

    @field_validator("reports")
    @classmethod
    def _can_be_sent(cls, reports: Reports | None, info: ValidationInfo) -> Reports | None:
        if reports is not None and "uplink" in info.data and not isinstance(info.data["uplink"], Sender):
            raise ValueError('they need an uplink; write uplink = "radio" or "backscatter"')
        return reports

    def model_post_init(self, _: Any, /) -> None:
        if self.position is not None and self.area is not None:
            raise ValueError("give a position or an area, not both")
        if self.area is not None and self.area.redraw and not isinstance(self.motion, Still):
            raise ValueError("a user that moves cannot be drawn again in every block; leave out area.redraw")
        if self.position is None:
            self.model_fields_set.discard("position")

    @cached_property
    def _state(self) -> _UserState:
        store = self.store._in_joules()
        return _UserState(store, store.initial_energy)

    @property
    def stored_energy(self) -> float:
        """Joules in the store now."""
        return self._state.stored_energy

    @property
    def powered(self) -> bool:
        """False while browned out."""
        return self._state.powered

    @property
    def split(self) -> float:
        """The share of the received power that goes to the decoder now."""
        return self._state.split

    @property
    def decoding(self) -> bool:
        """Whether it began the block decoding, and has not browned out since."""
        return self._state.decoding

    @property
    def _queue(self) -> Queue | None:
        """Its packets; `None` for a full buffer."""
        return self._state.queue

    @property
    def _outbox(self) -> Outbox | None:
        """The state of its reports."""
        return self._state.outbox

    @property
    def age_of_information(self) -> float:
        """Seconds since its newest delivered report was made; NaN if it has no reports."""
        return math.nan if self._state.outbox is None else self._state.outbox.age

    @property
    def queued_bits(self) -> float:
        """Bits that wait for it; infinite for a full buffer."""
        return math.inf if self._state.queue is None else self._state.queue.bits

    @property
    def delivered_bits(self) -> float:
        """Bits received so far."""
        return self._state.delivered_bits

    @property
    def wants_data(self) -> bool:
        """Whether any data waits for it."""
        return not self.harvest_only and self.queued_bits > 0

    @property
    def capacity(self) -> float:
        """Joules that the store can hold."""
        return self._state.store.capacity

    @property
    def drain(self) -> float:
        """Watts that keep the store level: leakage, and the load or what it has cost on average, if more."""
        state = self._state
        spent = state.spent_energy / state.powered_time if state.powered_time else 0.0
        return state.store.leakage + max(self.load, spent)

    @property
    def _demand_while_out(self) -> float:
        """The least watts that it asks for while browned out."""
        return self.min_harvest if self.recovery_harvest is None else self.recovery_harvest

    @property
    def assumed_harvester(self) -> Harvester:
        """The model that allocators design for: `believed_harvester` if given, else `harvester`."""
        return self._as_used(self.believed_harvester or self.harvester)

    @property
    def _true_harvester(self) -> Harvester:
        """Its `harvester`, as a function of the mean power."""
        return self._as_used(self.harvester)

    def _as_used(self, curve: Harvester) -> Harvester:
        follows = self.harvest_from == "envelope" and not isinstance(curve, EnvelopeHarvester)
        return EnvelopeHarvester(curve=curve) if follows else curve

    @property
    def _open_area(self) -> Area | None:
        """The area from which its position is drawn, unless one has been assigned since."""
        return None if "position" in self.model_fields_set else self.area

    def spend(self, energy: float | str) -> bool:
        """Take this many joules from the store, in full or not at all. Returns whether it could.

        A browned-out user spends nothing. The next slot logs them as a part of `consumed_energy`.
        """
        joules, state = self._joules("spend", energy), self._state
        can_pay = state.powered and state.stored_energy >= joules * (1 - 1e-9)
        if can_pay:
            self._take(joules)
        return can_pay

    def charge(self, energy: float | str) -> float:
        """Put this many joules into the store, as from a solar cell. Returns those that fitted.

        The next slot logs them as a part of `harvested_energy`, and the rest as spilled.
        """
        joules, state = self._joules("charge", energy), self._state
        kept = min(state.stored_energy + joules, self.capacity) - state.stored_energy
        state.stored_energy += kept
        state.given, state.spilled = state.given + joules, state.spilled + max(joules - kept, 0.0)
        return kept

    def _take(self, joules: float) -> float:
        """Pay at once what the store is known to hold. Returns what was paid."""
        state = self._state
        joules = min(joules, state.stored_energy)
        state.stored_energy, state.taken = state.stored_energy - joules, state.taken + joules
        return joules

    def _spare_energy(self, duration: float) -> float:
        """The joules that the next slot's leakage, load and pilots leave in the store."""
        state = self._state
        leaked = min(state.store.leakage * duration, state.stored_energy)
        return state.stored_energy - leaked - self.load * duration - state.owed

    def _upkeep(self, block_duration: float, pilot_energy: float | None = None) -> float:
        """Watts of load, leakage and pilots; by default the pilots of the latest block."""
        pilots = self._state.pilot_energy if pilot_energy is None else pilot_energy
        return self.load + self._state.store.leakage + pilots / block_duration

    def report_cost(self, bandwidth: float) -> float:
        """Joules to make one report and send it in a band of this many hertz; 0 if it has no reports."""
        reports = self.reports
        return 0.0 if reports is None else reports.energy + self.uplink.draw * reports.airtime(bandwidth)

    def _install(self, bandwidth: float) -> None:
        """Work out its noise in a band of this many hertz."""
        if self.noise_figure is not None:
            self._settle("decoder_noise", THERMAL_NOISE * bandwidth * self.noise_figure)

    def _joules(self, verb: str, energy: float | str) -> float:
        try:
            with reading_text(False):
                joules = to_si(energy, ENERGY)
        except ValueError as error:
            raise InputError(f"{self.name} cannot {verb} {show(energy)}: {error}") from None
        if joules < 0:
            raise InputError(f"{self.name} cannot {verb} {show(energy)}: expected at least 0 J")
        if running.get() is None:  # by hand, so no scenario gives this run again
            self._note_retuning()
        return joules

    def _given(self) -> dict[str, Any]:
        values = super()._given()
        return values | {"area": None} if values.get("position") is not None else values

    def _array(self, wavelength: float) -> Array:
        """Where its antennas stand."""
        if self.antennas == 1:  # a user that walks is asked in every block
            return Array(np.array([self.position], dtype=float))
        assert self.position is not None, "the scene sets it"
        return linear_array(self.position, self.axis, self.antennas, self.spacing or wavelength / 2)

    def _check(self, slot_duration: float, pilot_energy: float = 0.0) -> None:
        mistakes = []
        cost = (self.load + self.decoding_load) * slot_duration + pilot_energy
        restart = self._state.store._restart_level
        if cost > restart * (1 + 1e-9):
            slot = "one slot with its pilots" if pilot_energy > 0 else "one slot"
            problem = (
                f"{slot} costs {readable(cost, 'J')}, "
                "more than the store's restart level of "
                f"{readable(restart, 'J')}; raise that level, or shorten the slots"
            )
            mistakes.append(Mistake("load", problem, readable(self.load, "W")))
        for key, model in [("harvester", self.harvester), ("believed_harvester", self.believed_harvester)]:
            try:
                if model is not None:
                    self._as_used(model).inverse(max(self.min_harvest, self.recovery_harvest or 0.0))
            except InputError as error:
                mistakes += error._under(key)
        for key in ("axis", "spacing"):
            if self.antennas == 1 and getattr(self, key) != type(self).model_fields[key].default:
                mistakes.append(Mistake(key, "it needs more than one of antennas", show(getattr(self, key))))
        if not (self.antenna_noise or self.decoder_noise):
            mistakes.append(
                Mistake("decoder_noise", "antenna_noise is 0 too, so the SINR has no bound", "0 W")
            )
        if self.harvest_only and not isinstance(self.traffic, FullBuffer):
            mistakes.append(Mistake("harvest_only", "it has traffic, which could never be delivered", "true"))
        if mistakes:
            raise InputError(f"invalid user {self.name}", mistakes)

    def _switch_on(self, slot_duration: float) -> None:
        """Start powered if the store can pay for one slot."""
        self._state.powered = self._state.stored_energy >= self.load * slot_duration * (1 - 1e-9)

    def _open_queue(self, generator: np.random.Generator) -> None:
        """Let its packets arrive from this stream."""
        if isinstance(self.traffic, PacketTraffic):
            self._state.queue = Queue(self.traffic, generator)

    def _open_outbox(self, generator: np.random.Generator) -> None:
        """Let its reports draw their first time, access and losses from this stream."""
        assert self.reports is not None
        self._state.outbox = Outbox(self.reports, generator)

    def _owe(self, joules: float) -> None:
        """Pay these too with the next slot."""
        self._state.owed += joules

    def _begin_block(self, decoding: bool, split: float, pilot_energy: float) -> None:
        """Decode through this block, or not. The pilots are paid with the first slot."""
        self._state.decoding, self._state.split, self._state.owed = decoding, split, pilot_energy
        self._state.pilot_energy = pilot_energy
        self._note_retuning()

    def _live_slot(self, harvested_power: float, rate: float, duration: float) -> tuple[Ledger, Tally | None]:
        """Harvest for `duration` seconds, and pay for them.

        A brown-out or restart acts from the next slot.
        The slot costs the load, and while data comes in at `rate` bit/s also the decoder and each bit.
        """
        state, cost = self._state, None
        if state.powered:
            cost = self.load * duration + state.owed
            if state.decoding and (waiting := self.queued_bits):
                cost += self.decoding_load * duration + self.energy_per_bit * min(rate * duration, waiting)
        ledger = state.store._step(state.stored_energy, harvested_power * duration, cost, duration)
        state.stored_energy, state.owed = ledger.stored, 0.0
        if state.taken or state.given:
            ledger = ledger._replace(
                harvested=ledger.harvested + state.given,
                consumed=ledger.consumed + state.taken,
                spilled=ledger.spilled + state.spilled,
            )
            state.taken = state.given = state.spilled = 0.0
        if ledger.paid:
            state.spent_energy += ledger.consumed
            state.powered_time += duration
        else:
            state.split, state.decoding = 0.0, False
            state.powered = ledger.stored >= state.store._restart_level
        tally = state.queue.send(rate * ledger.paid, duration) if state.queue else None
        state.delivered_bits += tally.delivered_bits if tally else rate * ledger.paid * duration
        return ledger, tally
