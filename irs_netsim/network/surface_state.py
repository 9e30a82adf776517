"""What a surface's hardware can do, and what it is set to."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..physics.dispersion import Band
from ..physics.elements import project
from ..physics.link import Complexes, Flags, Indices, Reals
from ..physics.surfaces.architecture import Architecture, Response
from ..physics.surfaces.coupling import Ports


class SurfaceSetting(NamedTuple):
    """What a surface is set to. `control` has the control value of each element's first phase shifter."""

    control: Reals | None = None
    response: Response | None = None


@dataclass
class SurfaceState:
    """All that an `IRS` holds besides its parameters."""

    states: Complexes | None = None
    controls: Reals | None = None  # the control value of each state
    ports: Ports | None = None
    band: Band | None = None
    stuck: dict[int, complex] = field(default_factory=dict)
    leader: Indices | None = None  # the element that each one follows; `None` if all are free
    setting: SurfaceSetting = field(default_factory=SurfaceSetting)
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

    def nearest(self, kind: Architecture, wanted: Response | None) -> SurfaceSetting:
        """What this kind of hardware has nearest to `wanted`."""
        if wanted is None:
            return SurfaceSetting()
        controls = []

        def to_states(asked: Complexes) -> Complexes:
            coefficients, chosen = project(self.states, asked)
            controls.append(np.angle(asked) if self.controls is None else self.controls[chosen])
            if self.stuck:
                coefficients[list(self.stuck)] = list(self.stuck.values())
            return coefficients

        response = kind.nearest(wanted if self.leader is None else wanted._following(self.leader), to_states)
        return SurfaceSetting(controls[0] if controls else None, response)
