"""The most that each user of a problem could receive, if the cell served it alone."""

from dataclasses import replace

import numpy as np

from ..physics import link
from ..physics.link import Complexes, Reals
from ..physics.radiation import best_received
from ..problem.problem import Problem
from ..solvers.fast.allocator import FastAllocator

ROUNDS = 8  # of aligning beam and surface in turn
MOST_STATES = 64  # tried for each element


def received_alone(problem: Problem) -> tuple[Reals, Reals]:
    """(users,): the watts at each one's antenna, and the watts of amplifiers' noise that come with them."""
    users, antennas = problem.channels.direct.shape
    if problem.is_plain:
        rows = np.reshape([_best_channel(problem, user) for user in range(users)], (users, antennas))
        return best_received(rows, problem.max_power, problem.probes), np.zeros(users)
    received, noise = np.zeros((2, users))
    for user, demands in enumerate(np.eye(users) * problem.reach()):
        if demands.any():
            alone = replace(
                problem,
                objective="max_harvest",
                min_rf_power=demands,
                decoding=np.zeros(users, bool),
                previous=None,
            )
            found = FastAllocator().allocate(alone)
            received[user] = alone.measure(found).received_power[user]
            noise[user] = alone.surfaces.cascade(alone.surfaces.realise(found))[1][user]
    return received, noise


def _best_channel(problem: Problem, user: int) -> Complexes:
    """(antennas,), after matching the beam and then each element's state in turn."""
    channels, hardware = problem.channels, problem.hardware
    direct, cascade = channels.direct[user], channels.irs_user[user][:, None] * channels.bs_irs
    if not cascade.any():
        return np.asarray(direct)
    beam: Complexes = np.linalg.eigh(cascade.conj().T @ cascade)[1][:, -1]
    for _ in range(ROUNDS):
        paths = (cascade @ beam) * np.exp(-1j * np.angle(direct @ beam))
        reflection = np.exp(-1j * np.angle(paths))
        for index, states in enumerate(hardware.kinds):
            if states is not None:
                members, choices = hardware.kind == index, _spread_along(states)
                reflection[members] = choices[np.outer(paths[members], choices).real.argmax(axis=1)]
        beam = link.effective_channel(direct, channels.bs_irs, channels.irs_user[user], reflection).conj()
    return beam.conj()


def _spread_along(states: Complexes) -> Complexes:
    """At most `MOST_STATES` of them, evenly by arc length, since most of a varactor's crowd at one end."""
    if len(states) <= MOST_STATES:
        return states
    length = np.cumsum(np.abs(np.diff(states, prepend=states[0])))
    return states[np.searchsorted(length, np.linspace(0, length[-1], MOST_STATES))]
