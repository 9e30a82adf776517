"""A picture of an episode as it stands."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..figures.moment import MomentFigure
from ..results.map_variables import PLAN
from ..simulation.floor import extent_around, floor_of, routes_of
from ..simulation.simulation import Simulation
from .observations import charges


class Camera:
    """Takes the frames of one simulation. Its view only ever widens, to keep every user in it."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self._routes = simulation, routes_of(simulation)
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)

    def frame(self) -> NDArray[np.uint8]:
        simulation, network = self.simulation, self.simulation.network
        plan = floor_of(network, self._routes)
        extent = extent_around(plan)
        self._low, self._high = np.minimum(self._low, extent[:2]), np.maximum(self._high, extent[2:])
        data = xr.Dataset(
            {name: (variable[0], plan[name]) for name, variable in PLAN.items()},
            {kind: plan[kind] for kind in ("station", "surface", "user")},
        )
        data["charge"] = "user", charges(network)
        data["powered"] = "user", np.array([user.powered for user in network.users], dtype=bool)
        data["time"] = simulation.slot * simulation.settings.slot_duration
        return MomentFigure(data, (*self._low, *self._high)).pixels()
