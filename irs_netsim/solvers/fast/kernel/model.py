"""What the kernel works on. K users (the D decoders first), M antennas, N elements, E energy beams.

The budget is 1, and each user's channel has a scale of its own. Beams are held as their conjugates.
The variables, in order, are chosen so that a few dozen steps converge:

- Angles: a position on each group's curve. They are padded to whole packs.
- Aims (D, K) complex. With H the effective channel, the beams are aims (H H^H + I)^-1 H, so the
  received amplitudes are close to the aims, and interference stays nulled as the phases move. A
  decoder's own aim is real, and kept as its logarithm.
- Energy beams (E, M) complex, as they are: their signal is cancelled, so they need no nulls.
- Odds (D,): 1 / split = 1 + exp(odds).

The rows are logarithms that are 0 at their limit. In order, they are those of:

- each user's term in the objective (K): WORTH * rate / (circuit power + per_watt * beam power);
- SINR over target (K), and RF power over demand (K);
- budget over power (1), and the sum of the terms (1).

`GOALS` marks some rows: the least of those is maximised, and the other rows are constraints.
"""

from typing import NamedTuple

import numpy as np

from ....physics.link import Reals
from ..engine import BUDGET_WEIGHT, MANY_USERS, WEIGHT_OF_A_RATIO, Request
from .compiled import allocating
from .matrices import blank, padded

TINY = 1e-200

# What counts: the least EE; the least or the sum of the weighted rates; or no rate, and so only the power.
EFFICIENCY, LEAST_RATE, SUM_RATE, NO_RATE = range(4)
# For each goal, in their order: the weight of each kind of row, and then the kind that is maximised.
OF_TERMS, OF_SINR, OF_RF_POWER, OF_BUDGET, MAXIMISED = range(5)
GOALS = np.array(
    [
        [1.0, WEIGHT_OF_A_RATIO, WEIGHT_OF_A_RATIO, BUDGET_WEIGHT, OF_TERMS],
        [0.0, WEIGHT_OF_A_RATIO, 0.0, BUDGET_WEIGHT, OF_SINR],
        [0.0, WEIGHT_OF_A_RATIO, WEIGHT_OF_A_RATIO, BUDGET_WEIGHT, OF_RF_POWER],
        [1.0, WEIGHT_OF_A_RATIO, WEIGHT_OF_A_RATIO, WEIGHT_OF_A_RATIO, OF_BUDGET],
    ]
)

# The rows of `Model.users`: what is given, what the forward pass finds, and what the reverse pass finds.
SCALE, ANTENNA_NOISE, DECODER_NOISE, MIN_SINR, DEMAND, CIRCUIT_POWER, WORTH, SERVED = range(8)
SIGNAL, INTERFERENCE, NOISE, TOTAL, BEAM_POWER, COST, RATE, ODDS, SPLIT, RF_POWER = range(8, 18)
ON_SINR, ON_POWER, LEAK_STIFFNESS, UNIT_POWER = range(18, 22)
# The rows of `Model.rows`. A weight of 0 means that the row is not in force. UPDATED is the multiplier
# that the present point gives.
WEIGHT, VALUE, MULTIPLIER, UPDATED, PENALTY, VIOLATION, IN_GOAL = range(7)


class Iterate(NamedTuple):
    """Where a solve starts. A cold start has angles only. A solve returns all fields but the last."""

    angles: Reals  # (groups,)
    variables: Reals  # all the others
    rows: Reals  # as in `Model`
    scales: Reals  # (K,)
    channel: Reals  # the effective one, unscaled, as a complex matrix (see `matrices`)
    goal: int
    is_earlier: bool  # from the block before


class Cascade(NamedTuple):
    """The two hops, in the order of `Wiring.members`, as complex matrices (see `matrices`)."""

    direct: Reals  # (K, M)
    bs_irs: Reals  # (M, N), conjugated
    irs_user: Reals  # (K, N)
    paths: Reals  # (K, N): irs_user times the reflection, and later its gradient
    points: Reals  # (3, N): the reflection, its slope along the curve, and scratch space


class Model(NamedTuple):
    """One scaled problem, with room for both passes. `on_x` is the gradient by x, d/dRe + j d/dIm."""

    goal: int
    objective: int
    mode: int
    decoders: int
    antennas: int
    first_aim: int
    fixed_odds: float  # negative where the splits are free
    per_watt: float  # 1 if the terms are efficiencies, and 0 if they are rates
    floor: float  # of the objective, in nats, for the budget of 1
    users: Reals  # (22, K)
    rows: Reals  # (7, 3 K + 2)
    channel: Reals  # (K, M)
    factors: Reals  # (K, K) of H H^H + I; or with many users (M, M) of H^H H + I
    steering: Reals  # (K, M): (H H^H + I)^-1 H
    aims: Reals  # (D, K)
    beams: Reals  # (D + E, M)
    received: Reals  # (D + E, K)
    on_channel: Reals
    on_gram: Reals
    on_aims: Reals
    on_beams: Reals
    on_received: Reals
    # With many users, (M, K): the adjoints of three of the matrices above. Otherwise those themselves.
    wide_channel: Reals
    wide_steering: Reals
    wide_on_channel: Reals


@allocating
def new_model(
    request: Request,
    objective: int,
    mode: int,
    users: int,
    decoders: int,
    antennas: int,
    beams: int,
    groups: int,
    floor: float,
) -> Model:
    fixed_odds = 1 / request.split - 1 if request.split > 0 else -1.0
    channel, steering, on_channel = blank(users, antennas), blank(users, antennas), blank(users, antennas)
    side, wide_channel, wide_steering, wide_on_channel = users, channel, steering, on_channel
    if users > MANY_USERS * antennas:
        side, wide_channel = antennas, blank(antennas, users)
        wide_steering, wide_on_channel = blank(antennas, users), blank(antennas, users)
    return Model(
        goal=request.goal,
        objective=objective,
        mode=mode,
        decoders=decoders,
        antennas=antennas,
        first_aim=padded(groups),
        fixed_odds=fixed_odds,
        per_watt=1.0 * (objective == EFFICIENCY),
        floor=floor,
        users=np.zeros((22, users)),
        rows=np.zeros((7, 3 * users + 2)),
        channel=channel,
        factors=blank(side, side),
        steering=steering,
        aims=blank(decoders, users),
        beams=blank(beams, antennas),
        received=blank(beams, users),
        on_channel=on_channel,
        on_gram=blank(side, side),
        on_aims=blank(decoders, users),
        on_beams=blank(beams, antennas),
        on_received=blank(beams, users),
        wide_channel=wide_channel,
        wide_steering=wide_steering,
        wide_on_channel=wide_on_channel,
    )
