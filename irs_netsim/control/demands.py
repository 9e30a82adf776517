"""From harvested watts to the RF watts that they need."""

import math

from ..physics.harvesters import FLOOD, Harvester, rf_needed

NEARLY_ALL = 0.99  # of the most that can be harvested, since saturation itself takes infinite power


def rf_to_ask(harvester: Harvester, demand: float) -> float:
    """As `rf_needed`, but beyond saturation the watts that give nearly all that the harvester can."""
    needed = rf_needed(harvester, demand)
    return needed if needed < math.inf else rf_needed(harvester, NEARLY_ALL * float(harvester(FLOOD)))
