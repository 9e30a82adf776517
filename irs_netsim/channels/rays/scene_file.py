"""The shapes and materials of a Mitsuba scene file.

Mitsuba would load any library that a file names as a `type`. So it never sees the file: each shape is
written anew from the few things that give its geometry.
"""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...errors import InputError
from ...files.reading import cached_until_changed, read_text
from ..models.materials import USUAL_THICKNESS, Material

MESHES, SOLIDS = ("ply", "obj", "serialized"), ("rectangle", "cube")
MOST_SHAPES = 20_000
_MOVES = ("translate", "rotate", "scale", "matrix", "lookat")
_OF_PICTURES = ("integrator", "sensor", "emitter", "texture", "default", "spectrum", "rgb")
_ITU_NAME = re.compile(r"(?:mat-)?(?:itu[_-])?(.*?)(?:\.\d{3})?")  # Blender numbers a material's copies


class Shape(NamedTuple):
    """`xml` is a scene with its geometry alone. `material` is a name, unless the file gives its values."""

    name: str
    xml: str
    mesh: Path | None
    material: str | Material
    thickness: float


@cached_until_changed(size=8)
def read_shapes(path: Path) -> tuple[Shape, ...]:
    text = read_text(path)
    try:
        root = ElementTree.fromstring(text.lstrip())
        shapes = root.findall("shape")
        if root.tag != "scene" or not shapes:
            raise ValueError("it is no Mitsuba scene with a shape")
        if len(shapes) > MOST_SHAPES:
            raise ValueError(f"it has {len(shapes):,} shapes, and the limit is {MOST_SHAPES:,}")
        for part in root:
            if part.tag not in ("shape", "bsdf", *_OF_PICTURES):
                raise ValueError(f"<{part.tag}> is not read; export all shapes into one file")
        materials = {part.get("id"): part for part in root.iter("bsdf")}
        return tuple(_shape(part, number, materials, path.parent) for number, part in enumerate(shapes, 1))
    except ElementTree.ParseError as error:
        raise InputError(f"cannot read {path}: it is damaged, or no XML ({error})") from None
    except ValueError as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _shape(given: Element, number: int, materials: dict[str | None, Element], folder: Path) -> Shape:
    name, kind, values = given.get("id") or f"number {number}", given.get("type", ""), _values(given)
    if kind not in MESHES + SOLIDS:
        raise ValueError(f"the shape {name} has the type {kind!r}; expected {', '.join(MESHES + SOLIDS)}")
    scene, mesh = Element("scene", version="3.0.0"), None
    shape = ElementTree.SubElement(scene, "shape", type=kind)
    if kind in MESHES:
        mesh = (folder / values.get("filename", "").replace("\\", "/")).resolve()
        if not mesh.is_file():
            raise ValueError(f"the mesh of the shape {name} is missing: {mesh}")
        ElementTree.SubElement(shape, "string", name="filename", value=str(mesh))
    if "shape_index" in values:
        ElementTree.SubElement(shape, "integer", name="shape_index", value=values["shape_index"])
    transform = ElementTree.SubElement(shape, "transform", name="to_world")
    for move in given.iterfind("transform/*"):
        if move.tag not in _MOVES:
            raise ValueError(f"the shape {name} is moved by <{move.tag}>; expected {', '.join(_MOVES)}")
        ElementTree.SubElement(transform, move.tag, move.attrib)
    named = [materials[ref.get("id")] for ref in given.findall("ref") if ref.get("id") in materials]
    for bsdf in [*given.findall("bsdf"), *named]:
        return Shape(name, ElementTree.tostring(scene, "unicode"), mesh, *_material(bsdf))
    raise ValueError(f"the shape {name} has no material; give it one with a name such as itu_concrete")


def _material(bsdf: Element) -> tuple[str | Material, float]:
    """With its thickness. Blender knows only a name; Sionna's own files state a type or the values."""
    values, name = _values(bsdf), bsdf.get("id", "")
    thickness = float(values.get("thickness", USUAL_THICKNESS))
    if not 0 < thickness < 1e3:
        raise ValueError(f"the material {name} has a thickness of {thickness:g} m")
    if float(values.get("scattering_coefficient", 0)):
        raise ValueError(
            f"the material {name} has a scattering_coefficient, which is not traced; for diffuse power, "
            "give the links a rician_factor"
        )
    if bsdf.get("type") == "radio-material":
        permittivity, conductivity = values.get("relative_permittivity", 1), values.get("conductivity", 0)
        return Material(permittivity=float(permittivity), conductivity=float(conductivity)), thickness
    plain = _ITU_NAME.fullmatch(name)
    return values.get("type") or (plain[1] if plain else name), thickness


def _values(part: Element) -> dict[str, str]:
    return {child.get("name", ""): child.attrib["value"] for child in part if "value" in child.attrib}
