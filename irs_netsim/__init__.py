"""A system-level simulator of wireless information and power transfer, helped by reflecting surfaces."""

from .channels.models.arrays import Array
from .channels.models.materials import Material
from .channels.models.obstacles import Blockage, Wall
from .channels.models.propagation import ChannelModel, LinkStatistics, Propagation
from .channels.models.traces import ChannelTrace
from .channels.rays.model import RayTracing
from .control.access import AlohaAccess, TurnsAccess
from .control.association import Association
from .control.knowledge import Knowledge
from .control.policies import BatteryAwarePolicy, FixedPolicy, FreshDataPolicy, Policy, Targets, TurnsPolicy
from .control.schedulers import ProportionalFairScheduler, RoundRobinScheduler, Scheduler
from .control.state import CellState
from .display import SignatureWithoutTypes
from .errors import AllocationError, InputError, ModelWarning, NetsimError, SimulationError
from .files.draws import Layout
from .network.base_station import BaseStation
from .network.irs import IRS
from .network.link import Link
from .network.motion import Motion, RandomWaypoint, StraightLine, Waypoints
from .network.network import Network
from .network.placement import Disc, Grid, Rectangle
from .network.reports import Reports
from .network.supply import SurfaceSupply
from .network.traffic import PacketTraffic, PeriodicTraffic, PoissonTraffic
from .network.user import User
from .physics.channels import Channels
from .physics.elements import (
    DiscreteElement,
    Element,
    IdealElement,
    PhaseDependentElement,
    TableElement,
    VaractorElement,
)
from .physics.envelope import EnvelopeHarvester
from .physics.harvesters import (
    Harvester,
    LinearHarvester,
    SaturatingLinearHarvester,
    SigmoidHarvester,
    TableHarvester,
)
from .physics.storage import Capacitor, EnergyStore
from .physics.surfaces.active import ActiveSurface
from .physics.surfaces.amplifier import Amplifier
from .physics.surfaces.architecture import Architecture, Response
from .physics.surfaces.attenuating import AttenuatingSurface
from .physics.surfaces.connected import ConnectedSurface
from .physics.surfaces.coupling import DipoleCoupling, TouchstoneCoupling
from .physics.surfaces.passive import PassiveSurface
from .physics.surfaces.star import StarSurface
from .physics.uplink import Backscatter, Radio
from .planning.answer import SitePlan
from .planning.planner import plan_site
from .problem.allocation import Allocation, Iteration
from .problem.diagnosis import Shortfall
from .problem.evaluation import Evaluation
from .problem.frames.kinds import HarvestThenTransmit, PowerSplitting, TimeSwitching
from .problem.limits import AtLeast, AtMost
from .problem.measures import Measures
from .problem.problem import Problem
from .report.pages import write_report
from .scenario.scenario import Scenario
from .simulation.events import Event
from .simulation.result import Result
from .simulation.simulation import Simulation
from .solvers.allocator import ResourceAllocator
from .solvers.registry import make_allocator
from .studies.coverage import coverage_map
from .studies.coverage_map import CoverageMap
from .studies.fitting import HarvesterFit, fit_harvester
from .studies.placement import rank_positions
from .studies.region import RateEnergyRegion, rate_energy_region
from .studies.reproduction import reproduce
from .studies.sweeps.study import Study
from .studies.sweeps.sweep import sweep
from .version import __version__

__all__ = [
    "IRS",
    "ActiveSurface",
    "Allocation",
    "AllocationError",
    "AlohaAccess",
    "Amplifier",
    "Architecture",
    "Array",
    "Association",
    "AtLeast",
    "AtMost",
    "AttenuatingSurface",
    "Backscatter",
    "BaseStation",
    "BatteryAwarePolicy",
    "Blockage",
    "Capacitor",
    "CellState",
    "ChannelModel",
    "ChannelTrace",
    "Channels",
    "ConnectedSurface",
    "CoverageMap",
    "DipoleCoupling",
    "Disc",
    "DiscreteElement",
    "Element",
    "EnergyStore",
    "EnvelopeHarvester",
    "Evaluation",
    "Event",
    "FixedPolicy",
    "FreshDataPolicy",
    "Grid",
    "HarvestThenTransmit",
    "Harvester",
    "HarvesterFit",
    "IdealElement",
    "InputError",
    "Iteration",
    "Knowledge",
    "Layout",
    "LinearHarvester",
    "Link",
    "LinkStatistics",
    "Material",
    "Measures",
    "ModelWarning",
    "Motion",
    "NetsimError",
    "Network",
    "PacketTraffic",
    "PassiveSurface",
    "PeriodicTraffic",
    "PhaseDependentElement",
    "PoissonTraffic",
    "Policy",
    "PowerSplitting",
    "Problem",
    "Propagation",
    "ProportionalFairScheduler",
    "Radio",
    "RandomWaypoint",
    "RateEnergyRegion",
    "RayTracing",
    "Rectangle",
    "Reports",
    "ResourceAllocator",
    "Response",
    "Result",
    "RoundRobinScheduler",
    "SaturatingLinearHarvester",
    "Scenario",
    "Scheduler",
    "Shortfall",
    "SigmoidHarvester",
    "Simulation",
    "SimulationError",
    "SitePlan",
    "StarSurface",
    "StraightLine",
    "Study",
    "SurfaceSupply",
    "TableElement",
    "TableHarvester",
    "Targets",
    "TimeSwitching",
    "TouchstoneCoupling",
    "TurnsAccess",
    "TurnsPolicy",
    "User",
    "VaractorElement",
    "Wall",
    "Waypoints",
    "__version__",
    "coverage_map",
    "fit_harvester",
    "make_allocator",
    "plan_site",
    "rank_positions",
    "rate_energy_region",
    "reproduce",
    "sweep",
    "write_report",
]

for _public in map(globals().get, __all__):
    if isinstance(_public, type) and not issubclass(_public, BaseException | tuple):
        _public.__signature__ = SignatureWithoutTypes()  # type: ignore[attr-defined]
