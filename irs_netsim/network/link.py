"""The settings of one link."""

from pydantic import ConfigDict, Field

from ..channels.models.propagation import Propagation
from ..parameters import Name
from .part import Part


class Link(Part, Propagation):
    """How the link between two nodes differs from others of its kind."""

    model_config = ConfigDict(frozen=False)

    between: tuple[Name, Name] = Field(frozen=True, description="the names of its two ends")
