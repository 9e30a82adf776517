"""The environment: one step is one coherence block."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, SimulationError
from ..features import Feature, named, refuse_conflicts
from ..files.writing import PathLike
from ..physics.link import Reals
from ..problem.objectives import EFFICIENCY, objective_of
from ..problem.problem import Problem
from ..runtime.threads import importing
from ..scenario.scenario import Scenario
from ..simulation.features import features_of_network
from ..simulation.simulation import Simulation
from .actions import MODES, GymSettings
from .observations import Observation, observation_space, observe
from .places import Sizes

if TYPE_CHECKING:
    from .rendering import Camera


class SwiptEnv(gymnasium.Env[Observation, NDArray[np.float32]]):
    """Steps a scenario block by block, with an agent in the allocator's place.

    Args:
        scenario: a `Scenario`, a bundled name or a path.
        changes: dotted keys, as for `Scenario.replace`.
        reward: a function of a step's `info`, in place of the objective.
        render_mode: with "rgb_array", `render` gives a picture.
        settings: the keywords of `GymSettings`.

    Attributes:
        simulation: the episode so far; its `result()` has the whole log.
        problems: what each cell's allocator would be given now, in SI units.
        action_parts: the name and shape of each part of an action, in order.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array"], "render_fps": 10}  # type: ignore[misc]

    def __init__(
        self,
        scenario: Scenario | PathLike = "sensor_room",
        changes: Mapping[str, Any] | None = None,
        reward: Callable[[dict[str, Any]], float] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f'render_mode = {render_mode!r}: expected "rgb_array" or None')
        self.render_mode = render_mode
        self._camera: Camera | None = None
        self.settings, self._reward = GymSettings(**settings), reward
        scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        self.scenario = scenario.replace(changes) if changes else scenario
        self.simulation = self._build(None)
        timing, network = self.simulation.settings, self.simulation.network
        self.blocks = self.settings.blocks or math.ceil(timing.run_length(None) / timing.slots_per_block)
        self.simulation.check(self.blocks * timing.slots_per_block)
        self.problems: list[Problem] = []
        self._sizes = Sizes.of(network)
        self._mode = MODES[self.settings.mode](self.simulation, self.settings)
        self.action_parts = dict(self._mode.shapes)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (self._mode.size,))
        self.observation_space = observation_space(network, self._sizes)
        self._steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a new simulation. With a `seed`, it has the channels of `scenario.build(seed)`."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**63)) if seed is None else seed % 2**63
        self.simulation, self._steps_left = self._build(seed), self.blocks
        self.problems = self.simulation.begin_block()
        return self._observe(), {"simulation_seed": seed}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Run one block. A stop condition terminates the episode, and its length truncates it."""
        if not self._steps_left:
            raise SimulationError("no episode is under way; call reset")
        simulation = self.simulation
        simulation.finish_block(self._mode.allocations(self._checked(action), simulation, self.problems))
        measures, terminated = simulation.last_block, simulation.finished
        info = {name: np.nan_to_num(0.0 if value is None else value) for name, value in measures.items()}
        reward = float(self._reward(info) if self._reward else self._usual_reward(measures))
        truncated = self._steps_left == 1
        self._steps_left = 0 if terminated else self._steps_left - 1
        if not terminated and (not truncated or self._has_next_draw()):
            self.problems = simulation.begin_block()
        return self._observe(), reward, terminated, truncated, info

    def render(self) -> Any:
        """The floor and the stores, as (480, 960, 3) bytes of red, green and blue; `None` with no mode."""
        if self.render_mode is None:
            return None
        with importing:
            from .rendering import Camera

        if self._camera is None or self._camera.simulation is not self.simulation:
            self._camera = Camera(self.simulation)
        return self._camera.frame()

    def _build(self, seed: int | None) -> Simulation:
        simulation = self.scenario.build(seed, allocator="fast")
        features = features_of_network(simulation.network, simulation.frame) | named(Feature.GYM)
        if self.settings.mode == "allocation":
            features |= named(Feature.GYM_ALLOCATION)
        refuse_conflicts(features)
        return simulation

    def _observe(self) -> Observation:
        return observe(self.simulation.network, self._sizes, self.problems)

    def _checked(self, action: ArrayLike) -> Reals:
        values = np.asarray(action)
        if values.shape != self.action_space.shape or values.dtype.kind not in "iuf":
            raise InputError(
                f"expected an action of {self._mode.size} real numbers, found shape {values.shape}"
            )
        if np.isnan(values).any():
            raise InputError("the action holds NaN")
        return np.asarray(np.clip(values, -1, 1), dtype=float)

    def _usual_reward(self, measures: Mapping[str, Any]) -> float:
        """The block problem's objective. Where less is better, or nobody counts, it is the power saved."""
        objective = objective_of(self.simulation.objective)
        if objective.is_own:  # it may be negative, so a missed target subtracts its absolute value
            value = measures["objective_reached"] or 0.0
            return float(value - (1 - measures["feasible"]) * abs(value))
        value = measures["min_energy_efficiency" if objective is EFFICIENCY else "objective_value"]
        if value is not None and not objective.minimised:
            return float(value)
        budget = sum(problem.max_power for problem in self.problems)
        return max(1 - float(measures["transmit_power"]) / budget, 0.0) if measures["feasible"] == 1 else 0.0

    def _has_next_draw(self) -> bool:
        trace = self.simulation.network.settings.trace
        return trace is None or trace.covers(self.blocks + 1)
