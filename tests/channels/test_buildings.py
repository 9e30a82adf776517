"""Materials, scene files and the geometry of rays: all that needs no ray tracer."""

import importlib.metadata
import math

import numpy as np
import pytest
from buildings import BLENDER, box_walls, channels, write_scene

import irs_netsim as ns
from irs_netsim.channels.models.arrays import SPEED_OF_LIGHT, Array
from irs_netsim.channels.rays import meshes, tracer
from irs_netsim.channels.rays.rays import Rays, tiles_of
from irs_netsim.channels.rays.scene_file import read_shapes

TRACED = ns.Scenario.load("sensor_room").replace({"network.channel": {"model": "traced"}})


def test_a_lossless_slab_is_clear_at_half_a_wave_and_darkest_at_a_quarter():
    glass, wave = ns.Material(permittivity=4, conductivity=0), SPEED_OF_LIGHT / 1e9 / 2
    assert glass._loss(wave / 2, 1e9) == pytest.approx(1)
    assert glass._loss(wave / 4, 1e9) == pytest.approx(((1 + 4) / (2 * 2)) ** 2)


def test_a_thick_wall_loses_what_the_textbooks_attenuation_rate_says():
    material = ns.Material(permittivity=5, conductivity=0.05)
    each_metre = 10 * math.log10(material._loss(2, 2.4e9) / material._loss(1, 2.4e9))
    assert each_metre == pytest.approx(1636 * 0.05 / math.sqrt(5), rel=2e-3)


def test_without_rays_a_material_gives_a_wall_its_loss():
    own = {"board": ns.Material(permittivity=4, conductivity=0)}
    wall = ns.Wall(start=(2, -9), end=(2, 9), material="board", thickness=SPEED_OF_LIGHT / 2.4e9 / 8)
    free, behind = (channels(ns.ChannelModel(), walls, materials=own).direct for walls in ([], [wall]))
    np.testing.assert_allclose(free / behind, 1.25)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"network.channel.floor": "concrete"}, "concrete has no data at 915 MHz.*permittivity = 5.24"),
        ({"network.channel.floor": "concret"}, "did you mean 'concrete'"),
        (
            {"walls.a": {"start": [1, 0], "end": [1, 5], "loss": "3 dB"}},
            "the loss of.*traced; give a material",
        ),
        ({"walls.a": {"start": [1, 0], "end": [1, 5]}}, "either a loss.*or a material"),
        ({"walls.a": {"start": [1, 0], "end": [1, 5], "loss": 2, "material": "wood"}}, "either a loss"),
        ({"walls.a": {"start": [1, 0], "end": [1, 5], "loss": 2, "thickness": 1}}, "needs a material"),
        ({"network.channel.direct.exponent": 3}, "direct.*exponent does not work with the model traced"),
        ({"network.channel.file": "nowhere.xml"}, "cannot read .*nowhere.xml"),
    ],
)
def test_what_cannot_be_traced_is_named(changes, words):
    with pytest.raises(ns.InputError, match=words):
        TRACED.replace(changes)


def test_a_traced_scenario_is_saved_and_read_again(tmp_path):
    own = {"network.materials.concrete": {"permittivity": 5, "conductivity": 0.04}}
    scenario = TRACED.replace(own | {"network.channel.file": write_scene(tmp_path)})
    scenario.save(tmp_path / "room.toml")
    assert 'file = "scene.xml"' in (tmp_path / "room.toml").read_text()
    assert ns.Scenario.load(tmp_path / "room.toml").to_toml() == scenario.to_toml()


@pytest.mark.parametrize(
    ("user", "words"),
    [
        ([10.02, 3, 1], "user_0, at .10.02, 3, 1., is outside the scene, which reaches from x = 0 to 10 m"),
        ([9.97, 3, 1], "is inside the wall from .10, 0. to .10, 6."),
        ([5, 3, 3.5], "not under the ceiling"),
        ([5, 3], "not above the floor"),
    ],
)
def test_a_node_in_a_wall_or_outside_is_refused(user, words):
    with pytest.raises(ns.InputError, match=words):
        channels(ns.RayTracing(floor="wood", ceiling="wood"), box_walls("wood"), [user], surfaces=[])


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(importlib.metadata, "version", lambda _: importlib.metadata.distribution("no such"))
    tracer._versions.cache_clear()
    with pytest.raises(ns.InputError, match=r"needs the extra raytracing"):
        TRACED.build()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</scene>", "", "damaged, or no XML"),
        (BLENDER, "<html/>", "no Mitsuba scene"),
        ('type="ply"', 'type="../../evil"', "has the type '../../evil'"),
        ("<!-- more -->", '<include filename="more.xml"/>', "<include> is not read"),
        ("<!-- more -->", '<path value="plugins"/>', "<path> is not read"),
        ("meshes/floor.ply", "meshes/gone.ply", "mesh of the shape mesh-Floor is missing"),
        ('<ref id="mat-itu_concrete.001" name="bsdf"/>', "", "has no material"),
        ("<translate", "<shape", "is moved by <shape>"),
        ("<!-- own -->", '<float name="scattering_coefficient" value="0.3"/>', "scattering_coefficient"),
        ("<!-- own -->", '<float name="thickness" value="-1"/>', "thickness of -1"),
        ("itu_concrete.001", "Material", "'Material' is not the ITU's"),
    ],
)
def test_a_bad_scene_file_is_refused_with_its_cause(tmp_path, old, new, words):
    file = write_scene(tmp_path, BLENDER.replace(old, new))
    with pytest.raises(ns.InputError, match=words):
        TRACED.replace({"network.channel.file": file, "network.carrier": 2.4e9})


def test_only_geometry_reaches_mitsuba(tmp_path):
    plugin = '<emitter type="evil"/><medium type="evil"/><string name="evil" value="evil"/>'
    text = (
        BLENDER.replace("<ref ", plugin + "<ref ").replace('"twosided"', '"evil"').replace('"path"', '"evil"')
    )
    (shape,) = read_shapes(write_scene(tmp_path, text))
    assert "evil" not in shape.xml
    assert (shape.material, shape.thickness) == ("concrete", 0.1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scene_file_as_windows_saves_it(tmp_path, encoding):
    clean = read_shapes(file := write_scene(tmp_path))
    text = BLENDER.replace("meshes/", "meshes\\").replace("<!-- more -->", "<!-- B\xfcro -->")
    file.write_text("\n" + text, encoding=encoding, newline="\r\n")
    assert read_shapes(file) == clean


def test_images_give_the_exact_lengths_away_from_the_traced_points():
    """A ray passes a wall, and meets the floor z = 0 and then the wall x = 8."""
    source, target, flip = np.array([1.0, 2, 1]), np.array([5.0, 3, 2.5]), np.array([-1, 1, -1])
    image = source * flip + [16, 0, 0]
    unfolded = [source + (target * flip + [16, 0, 0] - source) * share for share in (0.1, 1 / 3.5, 0.7)]
    corners = np.abs([unfolded])
    rays = Rays.of(
        source, target, np.array([1 / math.dist(image, target)]), corners, np.array([[False, True, True]])
    )
    steps = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 3, 3))
    sender, receiver = Array(source + steps[0]), Array(target + steps[1], np.array([1.0, 0, 0]), 2.0)
    spans = sender.points * flip + [16, 0, 0] - receiver.points[:, None]
    length = np.linalg.norm(spans, axis=2)
    exact = np.sqrt(2 * spans[..., 0] / length) / length * np.exp(-2j * np.pi * length * 1e9 / SPEED_OF_LIGHT)
    np.testing.assert_allclose(rays.link(sender, receiver, [1e9], 0.3).channel[0], exact)
    np.testing.assert_allclose(rays.reversed().link(receiver, sender, [1e9], 0.3).channel[0], exact.T)


def test_tiles_are_small_and_hold_each_point_once():
    points = ns.IRS(position=(1, 2, 3), facing=(1, 2, 0.5), shape=(15, 7))._array(0.3).points
    tiles = tiles_of(points, 0.5)
    assert sorted(np.concatenate([tile.members for tile in tiles])) == list(range(105))
    assert all(np.abs(points[members] - anchor).max() <= 0.25 + 1e-9 for anchor, members in tiles)


def solid(size):
    """A box from the origin, with its normals outwards."""
    sides = np.diag(size)
    pairs = [(sides[axis], sides[axis - 2], sides[axis - 1]) for axis in range(3)]
    return np.concatenate(
        [
            [*meshes.rectangle(up, one, other), *meshes.rectangle((0, 0, 0), other, one)]
            for up, one, other in pairs
        ]
    )


@pytest.mark.parametrize(
    ("size", "point", "held"),
    [
        ((0.2, 4, 3), (0.1, 2, 1.5), True),
        ((0.2, 4, 3), (0.3, 2, 1), False),
        ((0.2, 4, 3), (0.201, 2, 1), True),
        ((5, 4, 3), (0.1, 2, 1), False),
    ],
)
def test_a_thin_solid_holds_a_point_and_a_room_does_not(size, point, held):
    assert (meshes.holding(solid(size), np.array([point])) is not None) == held


def test_a_cut_through_a_box_is_its_outline():
    lines = meshes.cut(solid((5, 4, 3)), 1.0)
    assert np.linalg.norm(lines[:, 0] - lines[:, 1], axis=1).sum() == pytest.approx(18)
