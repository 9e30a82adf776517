"""One slot: packets arrive, the links are judged, and every user harvests and pays."""

import math
import warnings
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..errors import ModelWarning
from ..network.reports import ReportTally
from ..network.traffic import Tally
from ..network.user import User
from ..physics.link import Reals
from ..physics.storage import Ledger
from ..units import readable
from .block.apply import lower_gains
from .block.judge import Judgement, Verdict, calibrate, judge
from .block.plan import BlockPlan
from .chunk import UplinkUse
from .deployment import Deployment
from .medium import Listening, Medium
from .recorder import Recorder
from .settings import SimulationSettings

Duty = tuple[bool, float, float]  # presence, harvested watts and bit/s

PEAK_TO_MEAN = 10  # a Gaussian signal's power is seldom higher

_NO_LEDGER = [math.nan] * len(Ledger._fields)
_NO_REPORTS = [math.nan] * len(ReportTally._fields)
_NO_TALLY = [math.nan] * len(Tally._fields)


class Slots:
    """Runs the slots of the block given to `begin`. The links are judged again only if an input changed."""

    _plan: BlockPlan
    _verdict: Verdict
    _surface_harvest: Reals
    _sent: list[float]  # each base station's watts, over the whole slot

    def __init__(self, deployment: Deployment, recorder: Recorder, settings: SimulationSettings) -> None:
        self._deployment, self._recorder, self._settings = deployment, recorder, settings
        self._network = deployment.network
        self._queues = [(index, user._queue) for index, user in enumerate(self._network.users) if user._queue]
        self._duties: list[Duty] | None = None
        self._warned: set[str] = set()
        medium = Medium(deployment, settings.slot_duration, settings.slots_per_block)
        self._medium = medium if medium.reporters else None

    def switch_on(self) -> None:
        for user in self._network.users:
            user._switch_on(self._settings.slot_duration)

    def admit_packets(self, slot: int, new_block: bool) -> None:
        for index, queue in self._queues:
            here = self._network.users[index].present and (new_block or self._plan.here[index])
            queue.admit(slot * self._settings.slot_duration, here)

    def begin(self, plan: BlockPlan) -> None:
        self._plan, self._duties = plan, None
        if self._medium:
            self._medium.begin(plan)
            for name in self._medium.crowded_out():
                self._warn_once(
                    "reports", f"the pilots of block {plan.number} leave no time for a report of {name}"
                )
        for problem in compress(plan.problems, plan.airtime == 0):
            self._warn_once("pilots", f"the pilots of the users of {problem.cell} fill block {problem.block}")

    def judge_again(self) -> None:
        self._duties = None

    def run(self, slot: int) -> str:
        """Run one slot. Returns the name of the stop condition if the slot meets it, or else empty text."""
        deployment, settings, chunk = self._deployment, self._settings, self._recorder.chunk
        duration, (block, within) = settings.slot_duration, divmod(slot, settings.slots_per_block)
        if within:
            if deployment.truth.advance(slot * duration, new_block=False):
                self._duties = None
            deployment.estimator.watch(slot)
            self.admit_packets(slot, new_block=False)
            self._cut_unpaid_surfaces()
        duties = self._judge() if self._duties is None else self._duties
        # One slot of each block, in turn, since the later ones have the larger errors.
        if deployment.rules.knowledge.outage_target and within == block % settings.slots_per_block:
            calibrate(deployment, self._plan, self._verdict)
        sent, listening = self._sent, None
        if self._medium:
            listening = self._medium.run(slot)
            duties, sent = self._with_reports(self._medium, listening, slot)
        elif deployment.rules.frame.has_turns:
            self._take_turns()
        for user, (here, harvested_power, rate) in zip(self._network.users, duties, strict=True):
            if not here:
                chunk.ledgers.extend(_NO_LEDGER)
                chunk.tallies.extend(_NO_TALLY if user._queue else ())
                continue
            was_powered = user.powered
            ledger, tally = user._live_slot(harvested_power, rate, duration)
            chunk.ledgers.extend(ledger)
            if tally:
                chunk.tallies.extend(tally)
            if was_powered and not ledger.paid:
                self._note_brownout(user, rate)
        if deployment.supplies:
            self._run_supplies(listening)
        for station, watts in zip(self._network.base_stations, sent, strict=True):
            station._radiate(watts * duration)
        chunk.slots += 1
        return settings.stop_when if settings.stop_when and self._should_stop() else ""

    def _cut_unpaid_surfaces(self) -> None:
        for index, supply in self._deployment.supplies.items():
            surface = self._network.surfaces[index]
            if surface._response and not supply.can_pay(surface._tuning_power, self._settings.slot_duration):
                supply.powered, self._duties = False, None

    def _run_supplies(self, listening: Listening | None) -> None:
        """Like a user, a surface harvests in the time that its own cell's pilots and reports leave."""
        for index, supply in self._deployment.supplies.items():
            surface, watts = self._network.surfaces[index], self._surface_harvest[index]
            cell = next(number for number, cell in enumerate(self._plan.cells) if surface in cell.surfaces)
            if listening:
                watts = watts * max(1 - listening.share[cell], 0.0) + listening.surface_harvest[cell, index]
            draw = 0.0 if surface._response is None else surface._tuning_power
            ledger = supply.live_slot(watts * self._plan.airtime[cell], draw, self._settings.slot_duration)
            self._recorder.chunk.supplies.extend(ledger)

    def _with_reports(
        self, medium: Medium, listening: Listening, slot: int
    ) -> tuple[list[Duty], list[float]]:
        """The users' duties and the base stations' watts, in a slot whose downlink gives way to reports."""
        chunk, duration, plan = self._recorder.chunk, self._settings.slot_duration, self._plan
        for position, _, _, outbox, _ in medium.reporters:
            here = plan.here[position]
            chunk.reports.extend(
                outbox.close(slot * duration, (slot + 1) * duration) if here else _NO_REPORTS
            )
        chunk.uplinks.frombytes(np.column_stack([listening.energy, listening.bits / duration]).tobytes())
        share = listening.share.clip(max=1)
        more = plan.airtime * listening.sent - share * self._sent  # the carriers' watts, less the downlink's
        chunk.listening.frombytes(np.column_stack([share, more]).tobytes())
        assert self._duties is not None
        if not share.any():
            return self._duties, self._sent
        chunk.raise_eirp(listening.eirp)
        home, verdict = self._deployment.home, self._verdict
        left = 1 - share[home] * plan.served
        harvested = left * verdict.harvested_power + plan.airtime[home] * listening.harvested
        duties = zip(
            plan.here.tolist(), harvested.tolist(), (left * verdict.throughput).tolist(), strict=True
        )
        return list(duties), (self._sent + more).tolist()

    def _take_turns(self) -> None:
        """Each user pays for its turn. If its store cannot pay for all of it, it sends for a shorter time."""
        duration, verdict = self._settings.slot_duration, self._verdict
        turns = np.transpose([verdict.turn_power, verdict.turn_throughput, verdict.harvested_power]).tolist()
        for user, (watts, rate, harvested) in zip(self._network.users, turns, strict=True):
            spare = user._spare_energy(duration) + harvested * duration
            planned = watts * duration
            paid = throughput = 0.0
            if user.decoding and spare >= -1e-9 * user.load * duration:
                paid = min(planned, max(spare, 0.0))
                throughput = rate * (paid / planned) if planned else rate
            user._owe(paid)
            self._recorder.chunk.uplinks.extend(UplinkUse(paid, throughput))

    def _should_stop(self) -> bool:
        users, condition = list(compress(self._network.users, self._plan.here)), self._settings.stop_when
        if not users:
            return False
        if condition == "all_full":
            return all(user.stored_energy >= user.capacity for user in users)
        browned_out = (not user.powered for user in users)
        return any(browned_out) if condition == "first_brownout" else all(browned_out)

    def _judge(self) -> list[Duty]:
        deployment, plan, users = self._deployment, self._plan, self._network.users
        plan.here &= np.array([user.present for user in users], dtype=bool)
        judgement = judge(deployment, plan)
        verdict, attainments = judgement.verdict, judgement.attainments
        self._surface_harvest = judgement.surface_harvest
        lower_gains(deployment, judgement.main)
        self._recorder.add_judgement(judgement)
        self._sent = (plan.airtime * [attainment.sent for attainment in attainments]).tolist()
        if self._medium:
            self._medium.forget()
        if any(attainment.is_undefined for attainment in attainments):
            self._warn_once(
                "objective",
                f"the objective {deployment.rules.criterion.name} has no finite value on the true channel in "
                f"block {plan.number}; means leave such slots out",
            )
        deployment.hear(verdict.interference, verdict.foreign_rf_power)
        self._check_conservation(judgement)
        given, taken = _harvest_and_rf(users, verdict, self._network.subcarriers)
        gaining = given > taken * (1 + 1e-12)
        if gaining.any():
            index = gaining.argmax()
            gives, gets = (readable(watts[index], "W") for watts in (given, taken))
            self._warn_once(
                "gain",
                f"the harvester of {users[index].name} gives {gives} from {gets} of RF: "
                "more than it gets, so its parameters are not physical at this power",
            )
        duties = plan.here.tolist(), verdict.harvested_power.tolist(), verdict.throughput.tolist()
        self._verdict, self._duties = verdict, list(zip(*duties, strict=True))
        return self._duties

    def _check_conservation(self, judgement: Judgement) -> None:
        received = sum(attainment.received for attainment in judgement.attainments)
        sent = sum(attainment.sent for attainment in judgement.attainments) + judgement.surface_power.sum()
        if received > sent * (1 + 1e-6):
            trace = self._network.settings.trace
            cause = (
                f"{trace.file.name} holds normalised channels, not absolute ones"
                if trace is not None and trace.holds == "channels"
                else "look at the surfaces' spacing and element_gain, the antennas' gain and the path loss"
            )
            self._warn_once(
                "energy",
                f"the users receive {readable(received, 'W')} in block {self._plan.number}, more than the "
                f"{readable(sent, 'W')} that was sent, so powers and harvests are not physical; {cause}",
            )

    def _note_brownout(self, user: User, rate: float) -> None:
        self._duties = None
        cost = user.energy_per_bit * min(rate * self._settings.slot_duration, user.queued_bits)
        if cost > user.capacity:
            self._warn_once(
                "bits",
                f"one slot's bits cost {user.name} {readable(cost, 'J')}, more than its store can hold, "
                "so it cannot pay for them; shorten the slots, or give it less traffic",
            )

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            warnings.warn(message, ModelWarning, stacklevel=6)


def _harvest_and_rf(users: Sequence[User], verdict: Verdict, subcarriers: int) -> tuple[Reals, Reals]:
    """The watts out of each harvester and into it. Along an envelope, where it is most efficient."""
    given, taken = verdict.harvested_power, verdict.rf_power
    for index, user in enumerate(users):
        if user.harvest_from == "envelope" and taken[index] > 0:
            given, taken = given.copy(), taken.copy()
            powers = taken[index] * np.geomspace(1e-3, max(PEAK_TO_MEAN, subcarriers), 100)
            harvests = user.harvester(powers)
            best = (harvests / powers).argmax()
            given[index], taken[index] = harvests[best], powers[best]
    return given, taken
