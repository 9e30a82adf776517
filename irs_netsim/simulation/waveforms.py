"""What is said before a run about subcarriers, users' antennas and tones."""

from collections.abc import Iterator

from ..errors import InputError, Mistake
from ..physics.uplink import Backscatter
from ..units import readable
from .deployment import Deployment
from .settings import SimulationSettings

COVERED = 2.0  # delay spreads, which a prefix should last


def check(deployment: Deployment, settings: SimulationSettings) -> None:
    """Raise an `InputError` for what cannot work with them."""
    network, rules = deployment.network, deployment.rules
    features = {
        "subcarriers": network.subcarriers > 1,
        "a user with several antennas": any(user.antennas > 1 for user in network.users),
        "an energy_signal of tones": any(one.energy_signal == "tones" for one in network.base_stations),
    }
    band, antennas, _ = features
    backscatter = [user for user in network.users if isinstance(user.uplink, Backscatter)]
    conflicts = [
        ("knowledge.pilot_power", "pilot_power", [band, antennas] * bool(rules.knowledge.pilot_power)),
        (
            "knowledge.surface",
            "a surface from statistics",
            [band, antennas] * rules.knowledge.from_statistics,
        ),
        ("simulation.record", "surface_eirp", [band] * ("surface_eirp" in settings.record)),
        *((f"users.{user.name}.uplink", "backscatter", list(features)) for user in backscatter[:1]),
    ]
    mistakes = [
        Mistake(key, f"{subject} cannot work with {other}")
        for key, subject, others in conflicts
        for other in others
        if features[other]
    ]
    if mistakes:
        raise InputError("these features do not work together", mistakes)


def notes(deployment: Deployment) -> Iterator[str]:
    network = deployment.network
    spread = deployment.truth.delay_spread() if network.subcarriers > 1 else 0.0
    prefix = network.cyclic_prefix
    if prefix < COVERED * spread * (1 - 1e-9):
        yield (
            f"the delay spread of {readable(spread, 's')} reaches beyond the cyclic prefix of "
            f"{readable(prefix, 's')}, and the interference between symbols is not modelled; lengthen "
            "network.cyclic_prefix, or use more subcarriers"
        )
    for surface in network.surfaces:
        if not surface.dispersion_known and surface.band is None:
            yield f"dispersion_known has no effect, since the elements of {surface.name} are flat here"
