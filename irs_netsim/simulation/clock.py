"""The SimPy clock, in slots."""

from collections.abc import Generator
from typing import Any

import simpy

from ..errors import SimulationError
from ..network.part import Journal, running


class Clock(simpy.Environment):
    """Notices custom processes, since a result cannot record what they do."""

    has_custom_process = False

    def process(self, generator: Generator[simpy.Event, Any, Any]) -> simpy.Process:
        self.has_custom_process = True
        return simpy.Process(self, generator)

    def move_to(self, slot: int, journal: Journal, inclusive: bool) -> None:
        """Run the processes due before `slot`, and if `inclusive` those due at it, and stand at `slot`."""
        if self.now > slot:
            raise SimulationError("the clock was advanced past the simulation; call sim.run, not sim.env.run")
        token = running.set(journal)
        try:
            # Stepping first leaves `run` nothing to fail on, which would strand its stop event.
            while self.peek() < slot or (inclusive and self.peek() == slot):
                self.step()
            if self.now != slot:
                self.run(until=slot)
        finally:
            running.reset(token)
