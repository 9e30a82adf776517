"""What is said before a run about uplinks, reports and frames with turns."""

from collections.abc import Iterator

from ..control.access import AlohaAccess, TurnsAccess
from ..errors import InputError, Mistake
from ..network.user import User
from ..physics.uplink import Sender
from ..problem.frames.kinds import frame_name
from ..units import readable
from .deployment import Deployment

MOST_NAMED = 3  # users with the same kind of mistake


def check(deployment: Deployment, slot_duration: float) -> None:
    """Raise an `InputError` for reports that could never be sent, and for turns that nobody could take."""
    users, frame = deployment.network.users, deployment.rules.frame
    found: dict[str, list[Mistake]] = {}
    for user in users:
        for key, problem in _of_reports(user, deployment, slot_duration):
            found.setdefault(key, []).append(Mistake(f"users.{user.name}.{key}", problem))
        if frame.has_turns and not (user.harvest_only or isinstance(user.uplink, Sender)):
            problem = f"missing, and the frame {frame_name(frame)} sends no data to a user"
            problem += "; give it one, or set harvest_only"
            found.setdefault("uplink", []).append(Mistake(f"users.{user.name}.uplink", problem))
    mistakes = [mistake for each in found.values() for mistake in each[:MOST_NAMED]]
    if frame.has_turns and not any(isinstance(user.uplink, Sender) for user in users):
        problem = f'no user has an uplink for the frame {frame_name(frame)}; give them uplink = "radio"'
        mistakes = [Mistake("frame", problem)]
    if mistakes:
        raise InputError("the uplink cannot work", mistakes)


def notes(deployment: Deployment) -> Iterator[str]:
    """Settings that have no effect."""
    rules, network = deployment.rules, deployment.network
    sending = [user for user in network.users if user.reports or rules.frame.has_turns]
    idle = [user.name for user in network.users if isinstance(user.uplink, Sender) and user not in sending]
    if idle and not rules.knowledge.pilot_power:
        yield (
            f"the uplink of {idle[0]} has nothing to send: give it reports, "
            "or use the frame harvest_then_transmit"
        )
    if rules.access != TurnsAccess() and not any(user.reports for user in network.users):
        yield "access has no effect, since no user has reports"
    if not any(user.uplink.reflected_share for user in network.users):
        names = [station.name for station in network.base_stations if station.self_interference]
        if names:
            yield f"the self_interference of {names[0]} has no effect, since no user has backscatter"


def _of_reports(user: User, deployment: Deployment, slot: float) -> Iterator[tuple[str, str]]:
    if (reports := user.reports) is None:
        return
    bandwidth, rules = deployment.network.bandwidth, deployment.rules
    cost, airtime = user.report_cost(bandwidth), reports.airtime(bandwidth)
    kept = reports.reserve + (user.load + user.store.leakage) * slot
    if cost + kept > user.capacity * (1 + 1e-9):
        parts = f"{readable(reports.energy, 'J')} to make and {readable(cost - reports.energy, 'J')} to send"
        left = f", and must leave {readable(kept, 'J')} for the reserve and the slot" if kept else ""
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
