"""Traced channels, against closed forms and the method of images."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from buildings import BLENDER, CARRIER, FLOOR, STATION, box_walls, channels, network, write_scene
from support import ROOT

import irs_netsim as ns
from irs_netsim.channels.models.arrays import SPEED_OF_LIGHT
from irs_netsim.channels.models.materials import ITU_MATERIALS
from irs_netsim.channels.rays import tracer

pytestmark = pytest.mark.rays

WAVE = SPEED_OF_LIGHT / CARRIER
ANTENNAS = STATION + np.outer(np.arange(4) - 1.5, [0, WAVE / 2, 0])
KINDS = ("direct", "bs_irs", "irs_user")
OFFICE = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/planning.md").read_text(encoding="utf-8"), re.DOTALL)[
    0
]


def friis(points, sources, hertz=CARRIER):
    length = np.linalg.norm(np.array(points)[:, None] - sources, axis=2)
    return (
        WAVE / (4 * np.pi * length) * np.exp(-2j * np.pi * np.multiply.outer(hertz, length) / SPEED_OF_LIGHT)
    )


def assert_within(found, exact, decibels):
    """In amplitude and phase together."""
    assert np.abs(found / exact - 1).max() < 10 ** (decibels / 20) - 1


def test_free_space_is_friis():
    users = [(1.7, 3, 1.5), (5, 1, 1.2), (40, -30, 9), (0.6, 3, 6)]
    assert_within(channels(ns.RayTracing(), users=users).direct, friis(users, ANTENNAS), 0.001)


def test_a_floor_gives_the_two_ray_formula():
    users = [(x, 2, 1.2) for x in (2, 3, 5, 8, 13, 21, 55)]
    ground = {"ground": ns.Material(permittivity=6, conductivity=0.2)}
    model = ns.RayTracing(floor="ground", slab_thickness=5)
    permittivity, images = 6 - 0.2j / (2 * np.pi * CARRIER * 8.854188e-12), ANTENNAS * [1, 1, -1]
    sine = 2.7 / np.linalg.norm(np.array(users)[:, None] - images, axis=2)
    root = np.sqrt(permittivity - 1 + sine**2)
    reflection = (permittivity * sine - root) / (permittivity * sine + root)  # polarised vertically
    exact = friis(users, ANTENNAS) + reflection * friis(users, images)
    assert_within(channels(model, users=users, surfaces=[], materials=ground).direct, exact, 0.1)


@pytest.mark.parametrize("carrier", [915e6, 28e9])
def test_a_surface_in_free_space_is_the_aperture_model(carrier):
    free = dict.fromkeys(KINDS, ns.Propagation(exponent=2, rician_factor=1e30))
    users = [(5, 2.8, 1.2), (9, 5, 1), (4, 7, 1)]  # near, at a slant, and behind
    traced, own = (
        channels(model, users=users, carrier=carrier) for model in (ns.RayTracing(), ns.ChannelModel(**free))
    )
    assert_within(traced.bs_irs, own.bs_irs, 0.001)
    assert_within(traced.irs_user[:2], own.irs_user[:2], 0.001)
    assert not traced.irs_user[2].any()


def images_in_the_box(points, bounces=3):
    """Between upright metal walls, each image has the sign of its number of reflections."""
    for across, along in itertools.product(range(-bounces, bounces + 1), repeat=2):
        if abs(across) + abs(along) <= bounces:
            counts, size = np.array([across, along, 0]), np.array([10, 6, 0])
            yield (-1) ** (across + along), counts * size + np.where(counts % 2, size - points, points)


def test_a_metal_box_is_the_sum_of_its_images_on_every_subcarrier():
    users = [(5, 3, 1.5), (8, 1.5, 1.5)]  # round numbers, which send rays into the very corners
    band = {"subcarriers": 8, "bandwidth": 80e6, "cyclic_prefix": 1e-7}
    row = ns.IRS(position=(4, 5.8, 1.5), facing="-y", shape=(24, 1), element_gain="aperture")
    found = channels(ns.RayTracing(tile=0.3), box_walls("metal"), users, [row], **band)
    hertz, elements = CARRIER + 1e7 * (np.arange(8) - 3.5), row._array(WAVE).points
    direct = feed = 0
    for sign, images in images_in_the_box(ANTENNAS):
        spans = images - elements[:, None]
        gain = np.pi * np.maximum(-spans[..., 1], 0) / np.linalg.norm(spans, axis=2)
        direct, feed = (
            direct + sign * friis(users, images, hertz),
            feed + sign * gain**0.5 * friis(elements, images, hertz),
        )
    for traced, exact in ((found.direct, direct), (found.bs_irs, feed)):
        assert np.linalg.norm(traced - exact) < 0.005 * np.linalg.norm(exact)


def test_rays_that_outlast_the_prefix_are_a_warning():
    with pytest.warns(ns.ModelWarning, match="reaches beyond the cyclic prefix"):
        channels(ns.RayTracing(), box_walls("metal"), surfaces=[], subcarriers=4)


def test_a_wall_met_head_on_has_the_loss_of_its_material_once():
    wall = ns.Wall(start=(3, -9), end=(3, 9), material="brick", thickness=0.2)
    user, free = [(30, 3, 1.5)], dict.fromkeys(KINDS, ns.Propagation(exponent=2, rician_factor=1e30))
    traced, own = (
        channels(model, [wall], user, []).direct for model in (ns.RayTracing(), ns.ChannelModel(**free))
    )
    assert_within(abs(traced), abs(own), 0.01)
    assert abs(traced).max() < 0.7 * abs(friis(user, ANTENNAS)).min()


def test_our_materials_are_sionnas():
    script = "from sionna.rt.radio_materials.itu import ITU_MATERIALS_PROPERTIES as t; print(t)"
    theirs = eval(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)
    for name, fit in ITU_MATERIALS.items():
        ours = fit.permittivity, fit.permittivity_power, fit.conductivity, fit.conductivity_power
        assert theirs[name][fit.lowest, fit.highest] == ours


def test_diffuse_fading_keeps_the_power_and_has_its_share():
    model = ns.RayTracing(direct={"rician_factor": 3, "extra_loss": 2})
    simulation = ns.Simulation(network(model, surfaces=[]), "no_irs", slots_per_block=1, record=["channels"])
    draws = simulation.run(500).data["direct"].values / friis([(5, 1, 1.2)], ANTENNAS)
    assert draws.mean() == pytest.approx((3 / 8) ** 0.5, abs=0.025)
    assert draws.var() == pytest.approx(1 / 8, rel=0.1)


def test_a_setting_of_the_fading_is_not_ignored_in_silence():
    with pytest.warns(ns.ModelWarning, match="spatial_correlation has no effect"):
        channels(ns.RayTracing(spatial_correlation=True))
    own = ns.Link(between=("base_station_0", "user_0"), exponent=3)
    with pytest.raises(ns.InputError, match="exponent does not work with the model traced"):
        channels(ns.RayTracing(), links=[own])


def test_a_walker_is_traced_in_steps_and_is_right_between_them(monkeypatch):
    traces, trace = [], tracer.trace
    monkeypatch.setattr(tracer, "trace", lambda *arguments: traces.append(1) or trace(*arguments))
    user = ns.User(position=(5, 1, 1.5), motion=ns.StraightLine(velocity=(1, 0.5, 0)))
    walk = network(ns.RayTracing(bounces=2), box_walls("metal"), [user], [])
    data = ns.Simulation(walk, "no_irs", slots_per_block=5, record=["channels"]).run(100).data
    places = np.array([5, 1, 1.5]) + np.outer(0.05 * np.arange(20), [1, 0.5, 0])
    exact = sum(sign * friis(places, images) for sign, images in images_in_the_box(ANTENNAS, 2))
    assert np.abs(data["direct"].values[:, 0] - exact).max() < 0.005 * np.abs(exact).mean()
    assert len(traces) == 4  # 5.6 cm in a block, so a step of 25 cm takes five


def test_a_walker_that_leaves_the_scene_is_a_warning():
    user = ns.User(position=(9.8, 1, 1.5), motion=ns.StraightLine(velocity=(1, 0, 0)))
    walk = network(ns.RayTracing(ceiling="wood"), box_walls("wood"), [user], [])
    with pytest.warns(ns.ModelWarning, match="user_0, at .* is outside the scene"):
        ns.Simulation(walk, "no_irs", slots_per_block=5).run(40)


def test_a_blender_scene_is_the_same_as_our_own_floor(tmp_path):
    own = channels(ns.RayTracing(floor="concrete", slab_thickness=0.1))
    built = ns.Simulation(network(ns.RayTracing(file=write_scene(tmp_path))))
    for kind in KINDS:
        assert_within(getattr(built.begin_block()[0].channels, kind), getattr(own, kind), 0.02)
    assert {path.name for path in built._inputs.hashes} == {"scene.xml", "floor.ply"}
    with pytest.raises(ns.InputError, match="outside the scene, which reaches from x = -20 to 20 m"):
        channels(ns.RayTracing(file=tmp_path / "scene.xml"), users=[(25, 0, 1)])


def test_a_solid_wall_of_a_file_holds_no_node_and_is_on_the_map(tmp_path):
    wall = """<shape type="cube" id="partition">
        <bsdf type="itu-radio-material"><string name="type" value="wood"/></bsdf>
        <transform name="to_world"><scale value="0.1 2 2"/><translate x="7" y="2"/></transform>
    </shape>"""
    model = ns.RayTracing(file=write_scene(tmp_path, BLENDER.replace("<!-- more -->", wall)))
    with pytest.raises(ns.InputError, match=r"inside a wall.*the shape partition"):
        channels(model, users=[(7, 1, 1)])
    data = ns.coverage_map(network(model, surfaces=[]), resolution=2).data
    assert np.linalg.norm(data["wall_start"] - data["wall_end"], axis=1).sum() == pytest.approx(8.4, abs=1e-4)


@pytest.mark.parametrize(
    "mesh", [FLOOR[:-20], FLOOR.replace("3 0 2 3", "3 0 2 99"), FLOOR.replace("20 20", "nan 20"), "?"]
)
def test_a_damaged_mesh_is_named(tmp_path, mesh):
    with pytest.raises(ns.InputError, match=r"cannot read the meshes of .*scene\.xml.*mesh-Floor is damaged"):
        channels(ns.RayTracing(file=write_scene(tmp_path, mesh=mesh)))


def test_rays_are_kept_until_an_input_changes(tmp_path, monkeypatch):
    calls, call = [], tracer.Helper.call
    monkeypatch.setenv("IRS_NETSIM_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(
        tracer.Helper, "call", lambda *arguments: calls.append(arguments[1]) or call(*arguments)
    )

    def direct(**settings):
        calls.clear()
        return channels(ns.RayTracing(file=tmp_path / "scene.xml"), surfaces=[], **settings).direct

    write_scene(tmp_path)
    first = direct()
    assert (direct() == first).all()
    assert not calls
    for file in (tmp_path / "rays").iterdir():
        file.write_bytes(file.read_bytes()[:-9])
    assert (direct() == first).all()
    assert "trace" in calls
    direct(materials={"concrete": {"permittivity": 2, "conductivity": 0}})
    assert "trace" in calls
    write_scene(tmp_path, mesh=FLOOR.replace("20 1\n", "20 1.03\n"))
    assert np.abs(direct() / first - 1).max() > 0.01


def test_a_map_is_friis_in_free_space():
    data = ns.coverage_map(network(ns.RayTracing()), resolution=1, extent=(2, 0, 8, 4)).data
    points = [(x, y, 1.2) for y in data["y"].values for x in data["x"].values]
    exact = (np.abs(friis(points, ANTENNAS)) ** 2).sum(axis=1)
    np.testing.assert_allclose(data["received_direct"].values.ravel(), exact, rtol=1e-4)
    assert (data["received"] > data["received_direct"]).all()


def test_a_sweep_notices_a_changed_mesh(tmp_path):
    changes = {
        "network.channel": {"model": "traced", "file": write_scene(tmp_path)},
        "network.carrier": CARRIER,
    }
    scenario = ns.Scenario.load("sensor_room").replace(changes | {"irs.shape": [4, 2]})
    with pytest.warns(ns.ModelWarning, match="every seed has the same traced channels"):
        assert not ns.sweep(scenario, seeds=2, slots=10, out=tmp_path / "study", jobs=1).failures
    write_scene(tmp_path, mesh=FLOOR.replace("20", "21"))
    with pytest.raises(ns.InputError, match="the scene's meshes: has changed"):
        ns.sweep(scenario, seeds=1, slots=10, out=tmp_path / "study", jobs=1)


@pytest.mark.parametrize(
    "library", ["no-such-library.so", *map(str, Path("/usr/lib").glob("*/libLLVM-15.so"))]
)
def test_a_wrong_llvm_gives_advice_and_no_abort(tmp_path, library):
    (tmp_path / "office.toml").write_text(OFFICE)
    own = {"DRJIT_LIBLLVM_PATH": library, "IRS_NETSIM_CACHE_DIR": str(tmp_path), "CUDA_VISIBLE_DEVICES": ""}
    command = [sys.executable, "-m", "irs_netsim", "check", "office.toml"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | own, capture_output=True, text=True)
    assert done.returncode == 2
    assert "libllvm19 and set DRJIT_LIBLLVM_PATH" in done.stderr


def test_the_manuals_office_is_planned():
    brief = {"plan.seeds": 2, "plan.rounds": 2, "plan.spacing": 0.6, "plan.duration": "100 s"}
    plan = ns.plan_site(ns.Scenario.from_toml(OFFICE).replace(brief), jobs=1)
    again = [plan.scenario.build(seed).run(100).summary()["worst_report_interval"] for seed in plan.seeds]
    assert plan.best.samples == pytest.approx(again)
    assert plan.best.value < plan.no_surface.value / 3
    assert len(plan.sensitivities) == 4
