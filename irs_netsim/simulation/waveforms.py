"""What is said before a run about subcarriers, users' antennas and tones."""

from collections.abc import Iterator

from ..errors import InputError, Mistake
from ..physics.uplink import Backscatter
from ..units import readable
from .deployment import Deployment
from .settings import SimulationSettings

SHORTEST_PREFIX = 2.0  # delay spreads; a shorter cyclic prefix gets a warning


def check(deployment: Deployment, settings: SimulationSettings) -> None:
    """Raise an `InputError` for what cannot work with them."""
    network, rules = deployment.network, deployment.rules
    band, antennas, tones = "subcarriers", "a user with several antennas", "an energy_signal of tones"
    in_use = {
        band: network.subcarriers > 1,
        antennas: any(user.antennas > 1 for user in network.users),
        tones: any(one.energy_signal == "tones" for one in network.base_stations),
    }
    conflicts = []  # a key, what it switches on, and the features with which that cannot work
    if rules.knowledge.pilot_power:
        conflicts.append(("knowledge.pilot_power", "pilot_power", [band, antennas]))
    if rules.knowledge.from_statistics:
        conflicts.append(("knowledge.surface", "a surface from statistics", [band, antennas]))
    if "surface_eirp" in settings.record:
        conflicts.append(("simulation.record", "surface_eirp", [band]))
    if names := [user.name for user in network.users if isinstance(user.uplink, Backscatter)]:
        conflicts.append((f"users.{names[0]}.uplink", "backscatter", [band, antennas, tones]))
    mistakes = [
        Mistake(key, f"{subject} cannot work with {other}")
        for key, subject, others in conflicts
        for other in others
        if in_use[other]
    ]
    if mistakes:
        raise InputError("these features do not work together", mistakes)


def notes(deployment: Deployment) -> Iterator[str]:
    network = deployment.network
    spread = deployment.truth.delay_spread() if network.subcarriers > 1 else 0.0
    prefix = network.cyclic_prefix
    if prefix < SHORTEST_PREFIX * spread * (1 - 1e-9):
        yield (
            f"the delay spread of {readable(spread, 's')} reaches beyond the cyclic prefix of "
            f"{readable(prefix, 's')}, and the interference between symbols is not modelled; lengthen "
            "network.cyclic_prefix, or use more subcarriers"
        )
    for surface in network.surfaces:
        if not surface.dispersion_known and surface.band is None:
            yield f"dispersion_known has no effect, since the elements of {surface.name} are flat here"
