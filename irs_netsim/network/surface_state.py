"""What a surface's hardware can do, and what it is set to."""

from dataclasses import dataclass, field

import numpy as np

from ..physics.dispersion import Band
from ..physics.elements import project
from ..physics.link import Complexes, Flags, Indices, Reals
from ..physics.surfaces.architecture import Architecture, Response
from ..physics.surfaces.coupling import Ports

Setting = tuple[Reals | None, Response | None, float, float]  # the last four of a `SurfaceState`


@dataclass
class SurfaceState:
    """All that an `IRS` holds besides its parameters."""

    states: Complexes | None = None
    controls: Reals | None = None  # the control value of each state
    ports: Ports | None = None
    band: Band | None = None
    stuck: dict[int, complex] = field(default_factory=dict)
    leader: Indices | None = None  # the element that each one follows; `None` if all are free
    control: Reals | None = None
    response: Response | None = None
    backoff: float = 1.0  # by which an amplifier has lowered its amplitudes
    output: float = 0.0  # the watts of an amplifier

    def stick(self, is_stuck: Flags, draws: Reals) -> None:
        """Each of these elements stays in the state that its entry of `draws`, from 0 to 1, picks."""
        states = self.states
        coefficients = (
            np.exp(2j * np.pi * draws) if states is None else states[(draws * len(states)).astype(int)]
        )
        self.stuck = {int(number): complex(coefficients[number]) for number in np.flatnonzero(is_stuck)}

    def wire(self, groups: Indices, known_stuck: Flags, kind: Architecture) -> None:
        """The first working element of a group leads it."""
        by_rank = np.argsort(known_stuck, kind="stable")
        _, first = np.unique(groups[by_rank], return_index=True)
        self.leader = by_rank[first][groups]
        if kind.controls:  # a stuck phase leaves the amplitude free
            self.leader[known_stuck] = np.flatnonzero(known_stuck)

    def respond(self, kind: Architecture, wanted: Response | None) -> None:
        """Set what this kind of hardware has nearest to `wanted`."""
        self.control, self.response, self.backoff, self.output = None, None, 1.0, 0.0
        if wanted is not None:
            wanted = wanted if self.leader is None else wanted.following(self.leader)
            self.response = kind.nearest(wanted, self._project)

    def _project(self, wanted: Complexes) -> Complexes:
        """An element may have several phase shifters. `control` keeps the values of the first."""
        coefficients, chosen = project(self.states, wanted)
        if self.control is None:
            self.control = np.angle(wanted) if self.controls is None else self.controls[chosen]
        if self.stuck:
            coefficients[list(self.stuck)] = list(self.stuck.values())
        return coefficients
