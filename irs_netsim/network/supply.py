"""A surface's own harvester and store, from which it pays for its control."""

from pydantic import Field

from ..parameters import Settings, Share
from ..physics.harvesters import HarvesterChoice, SigmoidHarvester
from ..physics.storage import EnergyStore, Ledger, Store


class SurfaceSupply(Settings):
    """Each element gives a `share` of the power that falls on it to one harvester, and scatters the rest.

    While the surface reflects nothing, the harvester gets all of that power.
    """

    share: Share = Field(default=0.2, ge=0, lt=1, description="of the incident power, which it harvests")
    harvester: HarvesterChoice = Field(default=SigmoidHarvester(), description="for all its elements")
    store: Store = Field(default=EnergyStore(), description="in joules, or as a capacitor")

    def _harvest(self, incident: float, reflects: bool) -> float:
        """Watts, from the watts that fall on all the elements."""
        return float(self.harvester(incident * (self.share if reflects else 1.0)))


class SupplyState:
    """It pays for a slot before that slot's harvest, so it never reflects on credit."""

    def __init__(self, supply: SurfaceSupply) -> None:
        self.store = supply.store._in_joules()
        self.stored_energy, self.powered = self.store.initial_energy, True

    def can_pay(self, watts: float, duration: float) -> bool:
        return not watts or self.stored_energy >= (watts + self.store.leakage) * duration * (1 - 1e-9)

    def restart(self) -> None:
        self.powered |= self.stored_energy >= self.store._restart_level

    def live_slot(self, harvested_power: float, watts: float, duration: float) -> Ledger:
        cost = watts * duration if self.powered else None
        ledger = self.store._step(self.stored_energy, harvested_power * duration, cost, duration)
        self.stored_energy = ledger.stored
        return ledger
