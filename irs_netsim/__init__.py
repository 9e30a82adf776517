"""A system-level simulator of wireless information and power transfer, helped by reflecting surfaces."""

from .allocation.allocation import Allocation
from .allocation.allocator import ResourceAllocator
from .allocation.problem import Evaluation, Problem
from .allocation.registry import make_allocator
from .channels.channels import Channels
from .channels.propagation import ChannelModel, Propagation
from .errors import AllocationError, InputError, ModelWarning, NetsimError, SimulationError
from .network.base_station import BaseStation
from .network.irs import IRS
from .network.link import Link
from .network.network import Network
from .network.placement import Disc
from .network.user import User
from .physics.elements import IdealElement, VaractorElement
from .physics.harvesters import SigmoidHarvester
from .physics.storage import Capacitor, EnergyStore
from .results.result import Result
from .scenario.scenario import Scenario
from .simulation.events import Event
from .simulation.simulation import Simulation
from .version import __version__

__all__ = [
    "IRS",
    "Allocation",
    "AllocationError",
    "BaseStation",
    "Capacitor",
    "ChannelModel",
    "Channels",
    "Disc",
    "EnergyStore",
    "Evaluation",
    "Event",
    "IdealElement",
    "InputError",
    "Link",
    "ModelWarning",
    "NetsimError",
    "Network",
    "Problem",
    "Propagation",
    "ResourceAllocator",
    "Result",
    "Scenario",
    "SigmoidHarvester",
    "Simulation",
    "SimulationError",
    "User",
    "VaractorElement",
    "__version__",
    "make_allocator",
]
