"""The rate, SINR and harvest rows that P6, P9 and P11 share.

Each power is divided by its size at the present point. With u = 1 / split, a decoder has

    disturbance = interference + noise + u
    rate = f - g,  f = log(signal + disturbance),  g = log(disturbance)

Both f and g are concave, so with the tangent of g the rate has a concave lower bound that is tight
at the present point.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from ...physics import link
from ...physics.link import Reals
from .block import Goal, Point
from .conic import Data, Expression

FLOOR = 1e-6  # the least size, against a power of the same user that cannot vanish
MARGIN = 1e-5  # targets are raised by this share, which the solver's error then uses up


class Rows:
    """The numbers of the rows at one point.

    A program gives its powers in the order of `stack`: each decoder's signal, each decoder's
    interference, what each decoder is charged for, and what each user with a demand receives.

    With each split relative to its present value, a harvest row is

        received (whole - taken @ split) >= root_need^2
    """

    def __init__(self, point: Point, goal: Goal, margin: float = MARGIN) -> None:
        block, reception = point.block, point.reception
        self.decoders = block.decoding
        self.harvesters = harvesters = (block.demand > 0) & (goal is not Goal.SINR)
        decoders, target = block.decoding, block.min_sinr[block.decoding] * (1 + margin)
        split = np.where(point.split > 0, point.split, 0.01)
        if goal is Goal.SINR:
            split = np.full_like(split, block.split or 1)
        self.disturbance = disturbance = (reception.interference + block.noise + 1 / split)[decoders]
        signal = np.maximum(reception.signal[decoders], FLOOR * disturbance)
        charged = link.beam_powers(point.beams) + point.covariance.trace().real + block.circuit_power
        self.charged = charged = charged[decoders]
        sent = link.transmit_power(point.beams, point.covariance)
        received = np.maximum(reception.total, FLOOR * sent * link.beam_powers(point.channel))[harvesters]
        self.sizes = np.concatenate([signal, disturbance, charged, np.where(received > 0, received, 1.0)])

        need = block.demand[harvesters] * (1 + margin) / self.sizes[3 * len(signal) :]
        if goal is Goal.HARVEST:
            need /= need.max()
        taken = np.diag(split * decoders)[harvesters][:, decoders]
        kept = np.maximum(1 - taken.sum(axis=1), 0.01)
        self.numbers: dict[str, Any] = {
            "noise": block.noise[decoders] / disturbance,
            "decoder_noise": 1 / split[decoders] / disturbance,
            "target": target * disturbance / signal,
            "split": split[decoders],
            "root_need": np.sqrt(need / kept),
            "whole": 1 / kept,
            "taken": taken / kept[:, None],
        }
        if goal is Goal.SINR:
            floor = self.numbers["target"] * (self.numbers["noise"] + self.numbers["decoder_noise"])
            self.numbers["floor"] = floor / floor.max()
        if goal is Goal.EFFICIENCY:
            rate = np.log1p(signal / disturbance)
            self.numbers |= {
                "rate": rate,
                "signal_share": signal / (signal + disturbance),
                "price": (rate / charged).min() * charged,  # Dinkelbach's lambda, in nats
                "circuit": block.circuit_power[decoders] / charged,
            }

    def stack(self, gains: Reals, powers: Reals) -> Reals:
        """The scaled powers, as linear maps of a program's variables.

        Args:
            gains: (K, decoders + 1, ...), what each user gets of each beam and, last, of the energy signal.
            powers: (decoders + 1, ...), the power of each.
        """
        own = np.eye(self.decoders.sum(), dtype=bool)
        heard = gains[self.decoders, :-1]
        interference = np.einsum("ki,ki...->k...", ~own, heard)
        parts = [heard[own], interference, powers[:-1] + powers[-1], gains[self.harvesters].sum(axis=1)]
        stacked: Reals = (np.concatenate(parts).T / self.sizes).T
        return stacked


def rate_bound(data: Data, signal: Expression, disturbance: Expression) -> Expression:
    """f less the tangent of g, in nats."""
    total = disturbance + cp.multiply(data["signal_share"], signal - disturbance)
    return data["rate"] + cp.log(total) - (disturbance - 1)


def goal_rows(
    data: Data, goal: Goal, free_split: bool, stacked: Expression
) -> tuple[Expression, list[Expression]]:
    """What to maximise for `goal`, as a share of its size, and the constraints.

    For the EE, `level` is the paper's chi over lambda times each user's present power: a relative gain.
    """
    count = data["target"].size if "target" in data else 0
    powers, level = cp.Variable(stacked.shape), cp.Variable()
    if count:
        signal, interference, charged = (powers[part * count : (part + 1) * count] for part in range(3))
    rows = [powers == stacked]
    if goal is Goal.SINR:
        spare = signal - cp.multiply(data["target"], interference)
        return level, [*rows, spare >= data["floor"] * level]

    split = inverse = np.ones(count)
    if count:
        if free_split:
            split, inverse = cp.Variable(count), cp.Variable(count)
            rows += [_product_exceeds(split, inverse, np.ones(count)), cp.multiply(data["split"], split) <= 1]
        disturbance = cp.Variable(count)
        rows += [
            disturbance == interference + data["noise"] + cp.multiply(data["decoder_noise"], inverse),
            signal >= cp.multiply(data["target"], disturbance),
        ]
    if "root_need" in data:
        kept = data["whole"] - data["taken"] @ split if count else data["whole"]
        root_share = level if goal is Goal.HARVEST else 1
        rows.append(_product_exceeds(powers[3 * count :], kept, data["root_need"] * root_share))
    if goal is Goal.HARVEST:
        return 2 * level, rows
    cost = cp.Variable(count)
    rows += [
        cost == charged + data["circuit"] + level,
        rate_bound(data, signal, disturbance) >= cp.multiply(data["price"], cost),
    ]
    return level, rows


def _product_exceeds(first: Expression, second: Expression, root: Expression) -> Expression:
    """first * second >= root^2 for each entry, with neither factor negative."""
    return cp.SOC(first + second, cp.vstack([2 * root, first - second]), axis=0)
