"""The step of Algorithm 3, which moves beams and surface together.

With Z = L^H V L, a gain trace(W Z) differs from its tangent at (W0, Z0) by trace((W - W0) (Z - Z0)).
The paper's Frobenius identity, applied to W / a and Z / b, bounds that by

    a b (|W - W0|^2 / a^2 + |Z - Z0|^2 / b^2) / 2

for any positive a and b. Here a = |W0| and b = LEEWAY |Z0|.
"""

import cvxpy as cp
import numpy as np

from ...physics.link import Complexes, Reals
from .block import Goal, Point
from .conic import Data, Expression, Solver, coordinates, hermitian, semidefinite
from .rows import Rows, goal_rows
from .surface import surface_variable

SMALLEST = 0.01  # a covariance's scale is at least this share of the largest, so that 0 can grow
LEEWAY = 4.0  # favours the surface, since Algorithm 1 moves the beams after each step


def relaxed_joint(
    point: Point, solver: Solver, penalty: Reals, move_splits: bool
) -> tuple[Complexes, Complexes] | None:
    """Solve P11 at `point`, for the covariances and V."""
    numbers = joint_numbers(point)
    found = solver.solve(_program, point.block.split is None and move_splits, penalty=penalty, **numbers)
    if found is None:
        return None
    beams = found[: -len(penalty)].reshape(numbers["beams"].shape)
    return hermitian(beams * numbers["scales"][:, None]), hermitian(found[-len(penalty) :])


def scales(beam_norms: Reals, channel_norms: Reals) -> tuple[Reals, Reals]:
    """a for each W, and b for each Z."""
    least = SMALLEST * beam_norms.max() or 1.0
    return np.maximum(beam_norms, least), np.where(channel_norms > 0, LEEWAY * channel_norms, 1.0)


def joint_numbers(point: Point) -> dict[str, Reals]:
    """The numbers of P11. `powers` maps the scaled W, the scaled Z and their squared steps to bounds."""
    rows, cascade, channel = Rows(point, Goal.EFFICIENCY), point.block.cascade, point.channel
    beams = coordinates(point.covariances())
    channels = coordinates(channel.conj()[:, :, None] * channel[:, None, :])
    (count, width), users = beams.shape, len(channels)
    a, b = scales(np.linalg.norm(beams, axis=1), np.linalg.norm(channels, axis=1))
    beams, channels = beams / a[:, None], channels / b[:, None]

    each_beam, each_user, unit = np.eye(count), np.eye(users), np.outer(b, a)
    by_beams = np.einsum("ki,ij,kc->kijc", unit, each_beam, channels).reshape(users, count, -1)
    by_channels = np.einsum("ki,kl,ic->kilc", unit, each_user, beams).reshape(users, count, -1)
    at_point = unit * (channels @ beams.T)
    traces = np.kron(np.diag(a), coordinates(np.eye(channel.shape[1], dtype=complex)))
    tangent = rows.stack(
        np.concatenate([by_beams, by_channels, -at_point[..., None]], axis=2),
        np.pad(traces, ((0, 0), (0, users * width + 1))),
    )
    steps = np.concatenate([unit[..., None] * each_beam, unit[..., None] * each_user[:, None]], axis=2) / 2
    error = rows.stack(steps, np.zeros(steps.shape[1:]))
    side = np.full(len(error), -1.0)
    side[count - 1 : 2 * (count - 1)] = 1  # the upper bound for interference, the lower for the rest

    # Coordinate c of Z is trace(V L E L^H), where E is the matrix with that coordinate alone.
    through = cascade[:, None] @ hermitian(np.eye(width)) @ cascade.conj().swapaxes(1, 2)[:, None]
    return rows.numbers | {
        "powers": np.hstack([tangent, side[:, None] * error]),
        "budget": traces.sum(axis=0),
        "beams": beams,
        "scales": a,
        "channels": channels,
        "cascade": (coordinates(through) / b[:, None, None]).reshape(users * width, -1),
    }


def _program(data: Data, free_split: bool) -> tuple[cp.Problem, Expression]:
    """P11: maximise chi less the rank penalty, with every gain replaced by its safe side."""
    (count, width), users = data["beams"].shape, data["channels"].shape[0]
    matrices, cones = zip(*(semidefinite(round(width**0.5)) for _ in range(count)), strict=True)
    surface, constraints = surface_variable(data)
    beams, channels, steps = cp.hstack(matrices), cp.Variable(users * width), cp.Variable(count + users)
    moved = cp.vstack(
        [cp.vstack(matrices) - data["beams"], channels.reshape((users, width), "C") - data["channels"]]
    )
    variables = cp.hstack([beams, channels, np.ones(1), steps])
    level, rows = goal_rows(data, Goal.EFFICIENCY, free_split, data["powers"] @ variables)
    rows += [
        channels == data["cascade"] @ surface,
        cp.SOC(steps + 0.25, cp.hstack([moved, (steps - 0.25)[:, None]]), axis=1),  # |moved|^2 <= steps
        data["budget"] @ beams <= 1,
    ]
    objective = cp.Maximize(level - data["penalty"] @ surface)
    return cp.Problem(objective, [*rows, *cones, *constraints]), cp.hstack([beams, surface])
