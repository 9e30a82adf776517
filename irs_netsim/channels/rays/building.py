"""What rays meet: a scene file's shapes, the network's walls, a floor and a ceiling."""

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...features import Feature, named, refuse_conflicts
from ...files.digests import digest
from ...physics.link import Reals
from ..models.materials import Material
from ..models.obstacles import Wall, distance_from, title_of
from . import meshes, tracer
from .model import RayTracing
from .rays import Anchor, Rays
from .scene_file import read_shapes

OPEN_GROUND = 500.0  # metres from the origin, to which a floor reaches if no room ends it
MOST_TRIANGLES = 2 * 10**6
AT_ONCE = 64  # targets
# Round coordinates send rays exactly through edges, where they are lost or found twice. Metres.
SOURCE_SHIFT, TARGET_SHIFT = np.array([7.1e-4, 3.7e-4, 5.3e-4]), np.array([-4.3e-4, 6.1e-4, -2.9e-4])


class Sheet(NamedTuple):
    """`triangles`, (count, 3 corners, 3), each of which acts as a slab of this `thickness`."""

    triangles: Reals
    material: Material
    thickness: float


class Building:
    """Its description is checked at once. The meshes are loaded when they are first needed."""

    def __init__(
        self,
        model: RayTracing,
        walls: Sequence[Wall],
        material_named: Callable[[str], Material],
        carrier: float,
    ) -> None:
        self.model, self._walls, self._carrier = model, walls, carrier
        self._shapes = read_shapes(model.file) if model.file else ()
        self._made_of = [
            (material_named(one.material) if isinstance(one.material, str) else one.material, one.thickness)
            for one in self._shapes
        ]
        self._own = []
        for wall in walls:
            if wall.material is None:
                refuse_conflicts(
                    named(Feature.RAY_TRACING) | {Feature.WALL_LOSS: f"the loss of {title_of(wall)}"}
                )
            assert wall.material is not None
            side = np.subtract(wall.end, wall.start) * [1, 1, 0]
            triangles = meshes.rectangle((*wall.start[:2], 0), side, (0, 0, model.height))
            self._own.append(Sheet(triangles, material_named(wall.material), wall._depth))
        ends = np.reshape([end[:2] for wall in walls for end in (wall.start, wall.end)], (-1, 2))
        self._is_room = bool(model.ceiling and len(ends) and np.ptp(ends, axis=0).min() > 0)
        self._low, self._high = (
            (ends.min(axis=0), ends.max(axis=0)) if self._is_room else np.outer([-1, 1], [OPEN_GROUND] * 2)
        )
        width, depth = self._high - self._low
        for name, level in ((model.floor, 0.0), (model.ceiling, model.height)):
            if name is not None:
                triangles = meshes.rectangle((*self._low, level), (width, 0, 0), (0, depth, 0))
                self._own.append(Sheet(triangles, material_named(name), model.slab_thickness))

    @property
    def files(self) -> list[Path]:
        """The meshes that the scene file names."""
        return list(dict.fromkeys(shape.mesh for shape in self._shapes if shape.mesh))

    def mesh_hash(self) -> str:
        return hashlib.sha256(" ".join(map(digest, self.files)).encode()).hexdigest()

    def trace(self, source: Anchor, targets: Sequence[Anchor]) -> list[Rays]:
        start, found = np.add(source, SOURCE_SHIFT), []
        for first in range(0, len(targets), AT_ONCE):
            ends = np.add(targets[first : first + AT_ONCE], TARGET_SHIFT)
            paths = tracer.trace(*self._scene, start, ends, self.model.bounces, self.model.rays)
            for number, end in enumerate(ends):
                own = paths["target"] == number
                found.append(
                    Rays.of(start, end, *(paths[key][own] for key in ("amplitude", "corners", "reflects")))
                )
        return found

    def outside(self, points: Reals) -> str | None:
        """In words, why one of these `points`, (count, 3), is not in the scene."""
        model, low, high = self.model, points.min(axis=0), points.max(axis=0)
        if model.floor and low[2] < meshes.TOUCHING:
            return "outside the scene: it is not above the floor"
        if model.ceiling and high[2] > model.height - meshes.TOUCHING:
            return f"outside the scene: it is not under the ceiling, at {model.height:g} m"
        bounds = [(self._low, self._high)] if model.floor or model.ceiling else []
        if self._loaded and not bounds:
            least, most = self._bounds
            bounds = [(least[:2], most[:2])]
            if low[2] < least[2]:
                return f"outside the scene: it is under the lowest shape, at z = {least[2]:.4g} m"
        for least, most in bounds:
            if (low[:2] < least).any() or (high[:2] > most).any():
                spans = (
                    f"{axis} = {one:.4g} to {other:.4g} m"
                    for axis, one, other in zip("xy", least, most, strict=True)
                )
                hint = "; with a ceiling it ends at the outermost walls" if self._is_room else ""
                if self._loaded and not hint:
                    hint = "; a scene file must be in metres, with z up"
                return f"outside the scene, which reaches from {' and '.join(spans)}{hint}"
        return None

    def inside_wall(self, points: Reals) -> str | None:
        """In words, in which wall one of these `points` is."""
        for wall in self._walls:
            if (distance_from(wall, points[points[:, 2] < self.model.height]) < wall._depth / 2 - 1e-9).any():
                return (
                    f"inside {title_of(wall)}, which reaches {wall._depth / 2:g} m to each side of its line"
                )
        if self._loaded and (number := meshes.holding(self._loaded["triangles"], points)) is not None:
            return (
                f"inside a wall, or on its face: the shape {self._shapes[self._loaded['shape'][number]].name}"
            )
        return None

    def outline(self, level: float) -> tuple[Reals, Reals]:
        """Where the file's shapes cut this height, (count, 2 ends, 3), and the loss through each."""
        cuts = [(meshes.cut(sheet.triangles, level), sheet) for sheet in self._from_file]
        losses = [
            [sheet.material._loss(sheet.thickness, self._carrier)] * len(lines) for lines, sheet in cuts
        ]
        all_lines = np.concatenate([np.empty((0, 2, 3)), *(lines for lines, _ in cuts)])
        return all_lines, np.concatenate([[], *losses])

    @cached_property
    def _loaded(self) -> tracer.Arrays:
        if self.model.file is None:
            return {}
        shapes = [(shape.name, shape.xml) for shape in self._shapes]
        found = tracer.read_triangles(self.model.file, shapes, self.mesh_hash())
        if not 0 < (count := len(found["shape"])) <= MOST_TRIANGLES:
            raise InputError(f"{self.model.file} has {count:,} triangles; expected 1 to {MOST_TRIANGLES:,}")
        return found

    @cached_property
    def _bounds(self) -> tuple[Reals, Reals]:
        return self._loaded["triangles"].min(axis=(0, 1)), self._loaded["triangles"].max(axis=(0, 1))

    @cached_property
    def _from_file(self) -> list[Sheet]:
        """One for each material."""
        kinds = list(dict.fromkeys(self._made_of))
        kind_of = np.array([kinds.index(kind) for kind in self._made_of])
        return [
            Sheet(self._loaded["triangles"][kind_of[self._loaded["shape"]] == number], *kind)
            for number, kind in enumerate(kinds)
        ]

    @cached_property
    def _scene(self) -> tuple[tuple[object, ...], str]:
        """As the tracer takes it, and its hash."""
        sheets = [
            (triangles, material.permittivity, material.conductivity, thickness)
            for triangles, material, thickness in (*self._own, *self._from_file)
            if len(triangles)
        ]
        parts = (triangles.tobytes() + repr(rest).encode() for triangles, *rest in sheets)
        content = b"".join(parts) + repr(self._carrier).encode()
        return (sheets, self._carrier), hashlib.sha256(content).hexdigest()
