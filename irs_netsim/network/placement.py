"""Areas from which a position is drawn."""

import math

import numpy as np
from pydantic import Field

from ..parameters import Length, Point, Settings


class Disc(Settings):
    """A level disc, in which every point is equally likely."""

    centre: Point = Field(description="[x, y, z] in metres")
    radius: Length = Field(ge=0, description="a length such as 1 m")
    redraw: bool = Field(default=False, description="draw again in every block, not once for each seed")

    def draw(self, generator: np.random.Generator) -> tuple[float, float, float]:
        distance, angle = self.radius * math.sqrt(generator.random()), math.tau * generator.random()
        x, y, z = self.centre
        return x + distance * math.cos(angle), y + distance * math.sin(angle), z
