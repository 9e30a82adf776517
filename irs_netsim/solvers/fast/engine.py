"""What the strategy asks of an engine, what it gets back, and the constants that both engines share."""

from typing import Any, NamedTuple, Protocol

from ...physics.link import Complexes, Flags, Reals
from ...physics.streams import MOST_ANTENNAS
from ...physics.surfaces.architecture import Response
from ...problem.allocation import Allocation
from ..best_effort import Requirements

# Goals of one solve. OBJECTIVE is the problem's own. SINR is the least SINR over its target, with no
# demands. SHARE is the least RF power over its demand. POWER is the least power that keeps the objective.
OBJECTIVE, SINR, SHARE, POWER = range(4)
# What the surface does: move along its curves, stay at the nearest states, or search among the states.
CONTINUOUS, FIXED, DISCRETE = range(3)

ALMOST = 1 - 1e-9  # of a target counts as meeting it
MANY_USERS = 2  # for each antenna; with more, (H H^H + I)^-1 H is found as H (H^H H + I)^-1

# The method of multipliers. docs/allocator.md has its equations.
MARGIN = 3e-4  # constraints are aimed this far inside their limits, so that the iterates reach them
WEIGHT_OF_A_RATIO = 0.3  # SINR and power move about three times as much as a rate does
BUDGET_WEIGHT = 0.7
FIRST_PENALTY, LARGEST_PENALTY = 1.5, 1e5
SLOW_FALL = 0.4  # a penalty doubles if its row's violation is above this share of its last, and of all others
FIRST_TOLERANCE, TOLERANCE_FACTOR = 1e-3, 0.2  # of the first round, and from each round to the next
FINAL_GAP, LEAST_GAP = 30, 1e-7  # between the merit and its bound: in tolerances, and absolute
DIVERGED = 1e6  # the sum of multipliers that ends a solve even if it has a feasible point
SWEEPS = 8  # at most so many searches among states move something; more could go round in circles
REVIVED = 0.02  # the share of the power that a vanishing energy beam is lifted to

# L-BFGS.
MEMORY = 16  # pairs of a step and its change of gradient; a power of two, so that a mask wraps around
FIRST_SCALE = 0.25  # of the preconditioner, until a step has measured it
LONGEST_MOVE = 1.5  # of a logarithm in one step
ARMIJO = 1e-4  # a step must bring this share of the decrease that its slope promises

# A cold start.
FIRST_SHARE = 0.6  # of the power that the limits allow
ENERGY_SHARE, STRONG_ENERGY_SHARE = 0.05, 0.6  # of that, in the energy beams: without and with a start's odds
LARGEST_GAIN = 1e9  # of a scaled channel; beyond it, H H^H + I loses its identity to rounding
CROWDED_GAIN = 100.0  # the same, with more decoders than antennas, where there are no deep nulls

# A warm start.
SIMILAR = 0.5  # the relative change of a user's channel up to which the last beams are a good start
WARM_PENALTY_SHARE, LARGEST_WARM_PENALTY = 0.7, 30.0  # how much of the last penalties is kept
WARM_TOLERANCE = 20  # times the final tolerance, for the first round
LEAST_AIM = 0.03  # of a cold start's; a user that the last block left out can come back from there


class Request(NamedTuple):
    """What one solve is for, and how hard it tries."""

    goal: int
    mode: int
    split: float  # of every decoder; 0 where the splits are free
    start_odds: float  # a cold start's harvested over decoded power; 0 for what the demands need
    tolerance: float
    give_up: float  # with no feasible point yet, constraint multipliers this large mean that there is none
    enough: float  # stop at a feasible point whose merit reaches this
    incumbent: float  # stop when it is clear that the merit will stay below this
    max_evaluations: int


class Design(NamedTuple):
    """A finished solve, within the budget.

    Attributes:
        change: of the channels since the last block, relative; infinite unless its beams were the start.
        iterate: the angles, and then whatever its engine needs to resume a similar problem.
        merit: the logarithm of the goal, times its weight; minus infinity if a constraint is broken.
        sinr_share: the least SINR over its target; infinite if there is none.
        share: the same for RF power over demand.
        value: of the problem's objective, with the sign at which more is better.
        reflected_share: how much of the users' channels comes from the surface, from 0 to 1.
        relaxed: whether real elements may lie between their states.
        ended: false if the evaluation limit stopped it.
        least_rate: of its decoders, in bit/s/Hz.
        data_power: the watts of all its beams; likewise `energy_power`, of its energy signal.
        missed_limit: the position of the user's own limit that it is furthest from keeping, if any.
        is_earlier: whether it is the answer of the block before.
        responses: of each section, unless the surfaces are passive.
        earlier: the phases before this one.
        shares: of the phases, where a frame divides the block. `rf_power` is then the most in any phase,
            and `share` that of the demanded harvest.
    """

    goal: int
    targets: Requirements
    change: float
    iterate: tuple[Any, ...]
    reflection: Complexes
    beams: Complexes
    energy_covariance: Complexes
    split: Reals
    rf_power: Reals
    merit: float
    sinr_share: float
    share: float
    value: float
    reflected_share: float
    relaxed: bool
    ended: bool
    evaluations: int
    least_rate: float
    data_power: float
    energy_power: float
    missed_limit: int | None = None
    is_earlier: bool = False
    responses: tuple[Response, ...] = ()
    earlier: tuple[Allocation, ...] = ()
    shares: Reals | None = None
    tones: Complexes | None = None

    @property
    def sinr_met(self) -> bool:
        return self.sinr_share >= ALMOST

    @property
    def feasible(self) -> bool:
        return self.sinr_share >= ALMOST and self.share >= ALMOST and self.missed_limit is None


class ColdStart(NamedTuple):
    """A surface to begin from.

    With `odds`, harvested over decoded power, the energy beams start strong. For the objectives that may
    leave users out, only the `favoured`, (users,), and those with an SINR target get power. A user with
    several antennas begins with at most `streams` streams.
    """

    angles: Reals
    odds: float = 0.0
    favoured: Flags | None = None
    streams: int = MOST_ANTENNAS


Start = Design | ColdStart


class Engine(Protocol):
    """Does single solves of one problem."""

    def solve(self, request: Request, targets: Requirements, start: Start) -> Design:
        """Go on from the surface of `start`, and from its beams if they fit the channel and the targets."""

    def has_objective(self, decoding: Flags) -> bool:
        """Whether the goal OBJECTIVE can be solved with these decoders."""
