"""What is said before a run about uplinks, reports and frames with turns."""

from collections.abc import Iterator

from ..control.access import AlohaAccess, TurnsAccess
from ..errors import InputError, Mistake
from ..network.traffic import FullBuffer
from ..network.user import User
from ..physics.uplink import NO_AMPLIFIED_UPLINK, Sender
from ..units import readable
from .deployment import Deployment

MOST_NAMED = 3  # users with the same kind of mistake
TURNS = "the frame harvest_then_transmit"
_OF_DECODERS = ("decoding_load", "energy_per_bit", "max_rate", "rates")


def check(deployment: Deployment, slot_duration: float) -> None:
    """Raise an `InputError` for reports that could never be sent, and for what cannot work together."""
    users, has_turns = deployment.network.users, deployment.rules.frame.has_turns
    found: dict[str, list[Mistake]] = {}
    for user in users:
        for key, problem in _with_turns(user) if has_turns else _of_reports(user, deployment, slot_duration):
            found.setdefault(key, []).append(Mistake(f"users.{user.name}.{key}", problem))
    mistakes = [mistake for each in found.values() for mistake in each[:MOST_NAMED]]
    if has_turns and not any(isinstance(user.uplink, Sender) for user in users):
        mistakes = [Mistake("frame", f'no user has an uplink for {TURNS}; give them uplink = "radio"')]
    if deployment.amplifiers and (has_turns or any(user.reports for user in users)):
        subject = TURNS if has_turns else "an uplink with reports"
        mistakes.append(Mistake(deployment.amplifiers[0].name, f"{subject} {NO_AMPLIFIED_UPLINK}"))
    if mistakes:
        raise InputError("the uplink cannot work", mistakes)


def notes(deployment: Deployment) -> Iterator[str]:
    """Settings that have no effect."""
    rules, network = deployment.rules, deployment.network
    sending = [user for user in network.users if user.reports or rules.frame.has_turns]
    idle = [user.name for user in network.users if isinstance(user.uplink, Sender) and user not in sending]
    if idle and not rules.knowledge.pilot_power:
        yield f"the uplink of {idle[0]} has nothing to send: give it reports, or use {TURNS}"
    if rules.access != TurnsAccess() and not any(user.reports for user in network.users):
        yield "access has no effect, since no user has reports"
    if not any(user.uplink.reflected_share for user in network.users):
        names = [station.name for station in network.base_stations if station.self_interference]
        if names:
            yield f"the self_interference of {names[0]} has no effect, since no user has backscatter"


def _with_turns(user: User) -> Iterator[tuple[str, str]]:
    if user.reports:
        yield "reports", f"reports cannot work with {TURNS}, in which a user always has data; leave them out"
    if not (user.harvest_only or isinstance(user.uplink, Sender)):
        yield "uplink", f"missing, and {TURNS} sends no data to a user; give it one, or set harvest_only"
    unused = [key for key in _OF_DECODERS if getattr(user, key)]
    if not isinstance(user.traffic, FullBuffer):
        unused.append("traffic")
    if not (user.cancels_energy_signal or user.harvest_only):
        unused.append("cancels_energy_signal")
    for key in unused:
        yield key, f"it cannot work with {TURNS}, in which no user decodes; leave it out"


def _of_reports(user: User, deployment: Deployment, slot: float) -> Iterator[tuple[str, str]]:
    if (reports := user.reports) is None:
        return
    bandwidth, rules = deployment.network.bandwidth, deployment.rules
    cost, airtime = user.report_cost(bandwidth), reports.airtime(bandwidth)
    kept = reports.reserve + (user.load + user.store.leakage) * slot
    if cost + kept > user.capacity * (1 + 1e-9):
        parts = f"{readable(reports.energy, 'J')} to make and {readable(cost - reports.energy, 'J')} to send"
        left = f", and must leave {readable(kept, 'J')} for the reserve and the slot" * (kept > 0)
        problem = f"a report costs {readable(cost, 'J')} ({parts}){left}"
        yield "reports.energy", f"{problem}; the store holds at most {readable(user.capacity, 'J')}"
    is_aloha = isinstance(rules.access, AlohaAccess)
    room, where = (slot, "a slot of access aloha") if is_aloha else (rules.block_duration, "a block")
    if airtime > room * (1 + 1e-9):
        sent = f"{reports.size:g} bit at {readable(reports.size / airtime, 'bit/s')}"
        problem = f"a report of {sent} takes {readable(airtime, 's')}, and {where} has {readable(room, 's')}"
        yield "reports.size", f"{problem}; shorten it, or raise reports.rate"
    if airtime * bandwidth < 1:
        problem = f"a report would take less than one symbol of the band of {readable(bandwidth, 'Hz')}"
        yield "reports.rate", problem
    if reports.interval is not None and reports.interval < slot * (1 - 1e-9):
        problem = f"{readable(reports.interval, 's')} is shorter than a slot of {readable(slot, 's')}"
        yield "reports.interval", f"{problem}, which has at most one report of each user"
