"""From a problem's elements to the phases that the programs choose, and back."""

import numpy as np

from ...physics.link import Complexes
from ...problem.problem import Problem, block_of


class Elements:
    """One phase for each group of elements that can move and that reaches a user.

    Attributes:
        leaders: (G,), the first element of each such group.
        ideal: whether all of them take any phase.
    """

    def __init__(self, problem: Problem) -> None:
        self._channels, self._hardware = channels, hardware = (
            problem.channels,
            block_of(problem).surfaces.hardware,
        )
        counts = np.array([np.inf if states is None else len(states) for states in hardware.kinds])
        counts = counts[hardware.kind]
        useful = (counts > 1) & channels.irs_user.any(axis=0) & channels.bs_irs.any(axis=1)
        self.leaders = np.unique(hardware.leader[useful])
        self.ideal = bool(np.isinf(counts[self.leaders]).all())

    def cascade(self) -> Complexes:
        """(K, G + 1, M): the path through each group, then the direct path with the other elements."""
        channels, leader = self._channels, self._hardware.leader
        free = np.isin(leader, self.leaders)
        cascade = np.zeros((channels.users, len(self.leaders) + 1, channels.antennas), dtype=complex)
        paths = channels.irs_user[:, free, None] * channels.bs_irs[free]
        np.add.at(cascade.swapaxes(0, 1), np.searchsorted(self.leaders, leader[free]), paths.swapaxes(0, 1))
        cascade[:, -1] = channels.effective(self.reflection(np.ones(cascade.shape[1], dtype=complex)) * ~free)
        return cascade

    def surface(self, reflection: Complexes) -> Complexes:
        """(G + 1,): the groups' coefficients in `reflection`, then 1."""
        return np.append(reflection[self.leaders], 1)

    def reflection(self, surface: Complexes) -> Complexes:
        """(N,): what the elements produce when asked for `surface`."""
        wanted = np.ones(self._channels.elements, dtype=complex)
        wanted[self.leaders] = surface[:-1]
        reflection = self._hardware.realise(wanted)
        assert reflection is not None
        return reflection
