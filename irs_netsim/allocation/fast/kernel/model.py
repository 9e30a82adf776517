"""What the kernel works on. K users (the D decoders first), M antennas, N elements, E energy beams.

The budget is 1, and each user's channel has a scale of its own. Beams are held as their conjugates.
The variables, in order, are chosen so that a few dozen steps converge:

- Angles: a position on each group's curve. They are padded to whole packs.
- Aims (D, K) complex. With H the effective channel, the beams are aims (H H^H + I)^-1 H, so the
  received amplitudes are close to the aims, and interference stays nulled as the phases move. A
  decoder's own aim is real, and kept as its logarithm.
- Energy beams (E, M) complex, as they are: their signal is cancelled, so they need no nulls.
- Odds (D,): 1 / split = 1 + exp(odds).

The rows, as logarithms that are 0 at their limit, are K of EE, K of SINR over target, K of RF power
over demand, and 1 of budget over power. A goal marks some rows: the least of those is
maximised, and the other rows are constraints.
"""

from typing import NamedTuple

import numpy as np

from ....physics.link import Reals
from ..engine import Request
from .compiled import allocating
from .matrices import blank, padded

TINY = 1e-200

# The rows of `Model.users`: the limits, what the forward pass finds, and what the reverse pass finds.
SCALE, ANTENNA_NOISE, DECODER_NOISE, MIN_SINR, DEMAND, CIRCUIT_POWER = range(6)
SIGNAL, INTERFERENCE, NOISE, TOTAL, BEAM_POWER, COST, RATE, ODDS, SPLIT, RF_POWER = range(6, 16)
ON_SINR, ON_POWER, LEAK_STIFFNESS, UNIT_POWER = range(16, 20)
# The rows of `Model.rows`. A weight of 0 means that the row is not in force. UPDATED is the multiplier
# that the present point gives.
WEIGHT, VALUE, MULTIPLIER, UPDATED, PENALTY, VIOLATION, IN_GOAL = range(7)


class Iterate(NamedTuple):
    """Where a solve starts or ends. A cold start has angles only."""

    angles: Reals  # (groups,)
    variables: Reals  # all the others
    rows: Reals  # as in `Model`
    scales: Reals  # (K,)
    channel: Reals  # the effective one, unscaled, as a complex matrix (see `matrices`)
    goal: int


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
    mode: int
    decoders: int
    antennas: int
    first_aim: int
    fixed_odds: float  # negative where the splits are free
    min_ee: float  # in nats, for the budget of 1
    users: Reals  # (20, K)
    rows: Reals  # (7, 3 K + 1)
    channel: Reals  # (K, M)
    factors: Reals  # (K, K) of H H^H + I
    steering: Reals  # (K, M): (H H^H + I)^-1 H
    aims: Reals  # (D, K)
    beams: Reals  # (D + E, M)
    received: Reals  # (D + E, K)
    on_channel: Reals
    on_gram: Reals
    on_aims: Reals
    on_beams: Reals
    on_received: Reals


@allocating
def new_model(
    request: Request,
    mode: int,
    users: int,
    decoders: int,
    antennas: int,
    beams: int,
    groups: int,
    min_ee: float,
) -> Model:
    fixed_odds = 1 / request.split - 1 if request.split > 0 else -1.0
    return Model(
        goal=request.goal,
        mode=mode,
        decoders=decoders,
        antennas=antennas,
        first_aim=padded(groups),
        fixed_odds=fixed_odds,
        min_ee=min_ee,
        users=np.zeros((20, users)),
        rows=np.zeros((7, 3 * users + 1)),
        channel=blank(users, antennas),
        factors=blank(users, users),
        steering=blank(users, antennas),
        aims=blank(decoders, users),
        beams=blank(beams, antennas),
        received=blank(beams, users),
        on_channel=blank(users, antennas),
        on_gram=blank(users, users),
        on_aims=blank(decoders, users),
        on_beams=blank(beams, antennas),
        on_received=blank(beams, users),
    )
