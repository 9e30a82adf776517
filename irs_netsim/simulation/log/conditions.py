"""The features of a run that decide which variables it logs. Those of frames are in `phases`."""

from collections.abc import Callable

from ...control.schedulers import EveryoneScheduler
from ...physics.surfaces.kinds import PASSIVE
from ...problem.objectives import EFFICIENCY
from .declaration import Condition, RunState


def _asked_for(extra: str) -> Condition:
    return Condition(extra, lambda run: extra in run.settings.record)


def also(first: Condition, name: str, holds: Callable[[RunState], bool]) -> Condition:
    """A condition that needs `first` too."""
    return Condition(name, lambda run: first.holds(run) and holds(run))


BEAMS = _asked_for("beams")
CONTROLS = _asked_for("controls")
CHANNELS = _asked_for("channels")
SURFACE_EIRP = _asked_for("surface_eirp")
POSITIONS = Condition("positions", lambda run: "positions" in run.settings.record or CHANNELS.holds(run))
TONES = also(
    BEAMS,
    "beams of tones",
    lambda run: any(station.energy_signal == "tones" for station in run.network.base_stations),
)
STAR_CONTROLS = also(
    CONTROLS, "STAR controls", lambda run: any(irs.architecture.transmits for irs in run.network.surfaces)
)
CONNECTED_CONTROLS = also(
    CONTROLS,
    "connected controls",
    lambda run: any(irs.architecture.block_size > 1 for irs in run.network.surfaces),
)

OTHER_SURFACES = Condition(
    "other kinds of surface", lambda run: any(irs._kind != PASSIVE._title for irs in run.network.surfaces)
)
ACTIVE_SURFACES = Condition("active surfaces", lambda run: bool(run.deployment.amplifiers))
SUPPLIES = Condition("a surface's supply", lambda run: bool(run.deployment.supplies))
TRAFFIC = Condition("traffic", lambda run: any(user._queue is not None for user in run.network.users))
REPORTS = Condition("reports", lambda run: any(user.reports is not None for user in run.network.users))
CELLS = Condition("cells", lambda run: len(run.network.base_stations) > 1)
MAX_EIRP = Condition("max_eirp", lambda run: any(station.max_eirp for station in run.network.base_stations))
SUBCARRIERS = Condition("subcarriers", lambda run: run.network._offsets is not None)
USER_ANTENNAS = Condition(
    "users with several antennas", lambda run: any(user.antennas > 1 for user in run.network.users)
)

SCHEDULER = Condition("scheduler", lambda run: not isinstance(run.rules.scheduler, EveryoneScheduler))
PILOTS = Condition("pilots", lambda run: run.rules.knowledge.pilot_time > 0)
FIXED_RATE = Condition("fixed rate", lambda run: run.rules.knowledge.rate_model == "fixed")
OBJECTIVE = Condition("objective", lambda run: run.rules.criterion is not EFFICIENCY)
LIMITS = Condition("limits", lambda run: bool(run.rules.limits))
THINNING = Condition("thinning", lambda run: run.settings.record_every > 1)
