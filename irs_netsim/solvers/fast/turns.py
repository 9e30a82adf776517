"""Uplink turns are settled first: one user sends alone in each, so the best surface is its strongest."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...physics import link
from ...physics.link import Complexes
from ...problem.allocation import Allocation
from ...problem.problem import Problem


def alone(problem: Problem, user: int) -> Problem:
    """The problem whose answer makes this user's channel strongest: at its first antenna, at the carrier."""
    first, one = sum(problem.counts[:user]) if problem.counts else user, np.ones(1)
    row = slice(first, first + 1)
    behind = None if problem.is_plain else problem.surfaces.behind
    sections = [(section.kind, section.elements) for section in problem.surfaces.sections]
    return Problem(
        problem.channels.at_carrier(row),
        antenna_noise=one,
        decoder_noise=one,
        circuit_power=one,
        min_sinr=0 * one,
        min_rf_power=0 * one,
        max_power=1.0,
        decoding=np.zeros(1, bool),
        objective="max_harvest",
        architecture=problem.architecture if problem.is_plain else sections,
        behind=None if behind is None else behind[row],
        states=problem.states,
        groups=problem.groups,
    )


def turn_of(problem: Problem, user: int, solve: Callable[[Problem], Allocation]) -> Allocation:
    """With the surface set for this user, and for backscatter a carrier."""
    turn, single = problem.silence(), alone(problem, user)
    if single.channels.irs_user.any():
        found = solve(single)
        turn = replace(
            turn, reflection=found.reflection, transmission=found.transmission, blocks=found.blocks
        )
    if not problem.uplinks[user].reflected_share:
        return turn
    channel = single.channel_of(turn)[0][0]
    return replace(turn, energy_covariance=carrier(channel, problem.budget, problem.probes))


def carrier(channel: Complexes | None, budget: float, probes: Complexes) -> Complexes:
    """(antennas, antennas): as much as the limits let out along a user's `channel`, or else evenly."""
    beams = np.eye(probes.shape[1], dtype=complex) if channel is None else channel.conj()[None]
    load = max(link.power(beams).sum() / budget, link.beam_powers(probes @ beams.T).max(initial=0.0))
    covariance: Complexes = link.ratio(beams.T @ beams.conj(), load)
    return covariance
