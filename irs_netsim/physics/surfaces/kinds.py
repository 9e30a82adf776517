"""The kinds of surface by name."""

from .active import ActiveSurface
from .architecture import Architecture
from .attenuating import AttenuatingSurface
from .connected import ConnectedSurface
from .passive import PassiveSurface
from .star import StarSurface

ARCHITECTURES: dict[str, type[Architecture]] = {
    "passive": PassiveSurface,
    "attenuating": AttenuatingSurface,
    "active": ActiveSurface,
    "star": StarSurface,
    "connected": ConnectedSurface,
}
PASSIVE = PassiveSurface()
