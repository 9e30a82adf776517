"""The settings of ray-traced channels."""

from pydantic import Field, ValidationInfo, field_validator

from ...errors import InputError
from ...features import Feature, named, refuse_conflicts
from ...files.reading import InputFile
from ...parameters import Length, Name, Whole
from ..models.arrays import Array
from ..models.propagation import ChannelModel, LinkStatistics, Propagation

_AS_TRACED = Propagation()
_KINDS = "its rician_factor adds diffuse fading; none if not given"


class RayTracing(ChannelModel):
    """Channels from the building itself: a scene file, the network's walls, a floor and a ceiling.

    With none of them it is free space. A link's `rician_factor` turns a share 1 / (factor + 1) of its
    power into diffuse fading. Its `extra_loss`, `shadowing` and `blockage` scale all its rays.
    """

    direct: Propagation = Field(default=_AS_TRACED, description=f"base station to user; {_KINDS}")
    bs_irs: Propagation = Field(default=_AS_TRACED, description="base station to surface; the same")
    irs_user: Propagation = Field(default=_AS_TRACED, description="surface to user; the same")
    file: InputFile | None = Field(default=None, description="a Mitsuba scene (.xml), in metres, with z up")
    floor: Name | None = Field(default=None, description="the material of a floor at z = 0")
    ceiling: Name | None = Field(default=None, description="the material of a ceiling")
    height: Length = Field(default=3.0, ge=0.1, le=1e3, description="of the walls and the ceiling")
    slab_thickness: Length = Field(default=0.2, gt=0, le=10, description="of the floor and the ceiling")
    bounces: Whole = Field(default=3, ge=0, le=10, description="the most reflections and crossings of a ray")
    rays: Whole = Field(default=20_000, ge=100, le=10**7, description="sent out to find the paths")
    tile: Length = Field(
        default=0.5, ge=1e-3, description="an array is traced in pieces of at most this size"
    )
    step: Length = Field(default=0.25, ge=1e-3, description="a user is traced again when it has moved so far")

    @field_validator("direct", "bs_irs", "irs_user")
    @classmethod
    def _complete(cls, given: Propagation, info: ValidationInfo) -> Propagation:
        """It replaces the parent's validator of this name, which would fill in a path loss."""
        check_traceable(given)
        return given

    def statistics(
        self, propagation: Propagation, sender: Array, receiver: Array, wavelength: float
    ) -> LinkStatistics:
        """A refusal: a traced link depends on the building, which only a network knows."""
        raise InputError("a traced link needs its building, so build a Simulation")


def check_traceable(link: Propagation) -> None:
    for key in ("exponent", "reference_loss", "path_loss"):
        if getattr(link, key) is not None:
            refuse_conflicts(named(Feature.RAY_TRACING) | {Feature.PATH_LOSS_KEY: f"its {key}"})
