"""How the users of a cell share the uplink for their reports."""

from typing import Literal

from pydantic import Field

from ..parameters import Settings, Share


class Access(Settings):
    """While a base station listens, it sends only the carrier that backscatter needs."""


class TurnsAccess(Access):
    """One report after another, with no collision. Whoever sent least recently goes first."""

    surface: Literal["held", "each_turn"] = Field(
        default="held", description="it stays as it is, or is set for each sender in the blocks that set it"
    )


class AlohaAccess(Access):
    """Slotted ALOHA. Each slot opens with a window as long as the cell's longest report."""

    probability: Share = Field(
        default=0.1, gt=0, le=1, description="that a user with a report sends in a slot"
    )
    capture: bool = Field(
        default=True, description="a report may survive a collision, by its SINR; if not, all in it are lost"
    )


ACCESSES: dict[str, type[Access]] = {"turns": TurnsAccess, "aloha": AlohaAccess}
