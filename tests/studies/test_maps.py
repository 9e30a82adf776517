"""Maps and the ranking of positions, against closed forms and the simulator."""

import csv
import math
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import irs_netsim as ns
from irs_netsim.studies.coverage import coverage_map
from irs_netsim.studies.placement import rank_positions

WAVELENGTH = 299_792_458 / 915e6
FREE = {"exponent": 2, "rician_factor": 1e16}  # no fading
STATION = ns.BaseStation(position=(0, 0, 1), antennas=1, max_power=2)
SMALL = {"height": 1, "resolution": 1, "extent": (2, -1, 6, 1)}


def free_space(surfaces=(), users=((4, 0, 1),), **more):
    channel = dict.fromkeys(("direct", "bs_irs", "irs_user"), FREE)
    return ns.Network(
        [STATION], surfaces, [ns.User(position=user) for user in users], channel=channel, **more
    )


def test_free_space_a_wall_and_an_aperture_match_their_closed_forms():
    surface = ns.IRS(position=(3, 4, 1), facing="-y", shape=(2, 2), element_gain="aperture")
    wall = ns.Wall(start=(4, -2), end=(4, 1), loss="10 dB")
    data = coverage_map(free_space([surface], walls=[wall]), **SMALL).data
    x, y = np.meshgrid(data["x"], data["y"])
    unit, far = WAVELENGTH / (4 * np.pi), np.hypot(x - 3, y - 4)
    direct = unit / np.hypot(x, y) / np.sqrt(np.where(x > 4, 10, 1))
    assert_allclose(data["received_direct"], 2 * direct**2, rtol=1e-6)
    # Four elements with gain pi cos(angle) on each hop. The path to (4.5, -0.5) crosses no wall either.
    reflected = 4 * unit**2 / (5 * far) * np.pi * np.sqrt(4 / 5 * (4 - y) / far)
    assert_allclose(np.sqrt(data["received"] / 2) - direct, reflected, rtol=2e-3)
    assert_allclose(data["throughput_direct"], 1e6 * np.log2(1 + 2 * direct**2 / 1.01e-8), rtol=1e-6)
    assert_allclose(data["harvest_direct"], ns.SigmoidHarvester()(2 * direct**2), rtol=1e-5)


@pytest.mark.parametrize("element", ["ideal", "varactor"])
@pytest.mark.parametrize("sides", [(3,), (3, -3)])
def test_a_point_gets_what_a_simulated_single_user_gets(element, sides):
    surfaces = [
        ns.IRS(
            position=(5, y, 1.5), facing=(0, -y, 0), shape=(8, 6), element=element, element_gain="aperture"
        )
        for y in sides
    ]
    network = ns.Network(
        [ns.BaseStation(position=(0, 0, 2), antennas=4, max_power=1)],
        surfaces,
        [ns.User(position=(5, 1, 1), harvest_only=True, min_harvest="1 uW")],
        walls=[ns.Wall(start=(2, -0.5), end=(2, 0.8), loss="6 dB")],
        channel={"irs_user": {"shadowing": "4 dB"}},
    )
    found = coverage_map(network, resolution=1, extent=(4.5, 0.5, 5.5, 1.5), seed=3).data
    allocator = ns.make_allocator("fast", objective="max_harvest")
    run = ns.Simulation(network, allocator, slots_per_block=1, seed=3).run(150).data
    assert 0.94 < found["received"].item() / run["rf_power"].mean().item() < 1.06
    assert found["received"].item() > 5 * found["received_direct"].item()


def test_each_point_has_its_strongest_cell_or_none():
    stations = [ns.BaseStation(name=name, position=(x, 0, 1)) for name, x in (("=a", 0), ("b", 6))]
    network = ns.Network(stations, channel={"max_link_length": 4})
    found = coverage_map(network, resolution=2, extent=(0, -1, 14, 1))
    assert_allclose(found.data["cell"][0], [0, 0, 1, 1, 1, np.nan, np.nan])
    assert (found.data["throughput"][0] > 0).values.tolist() == [True] * 5 + [False] * 2
    assert [axis.get_title() for axis in found.plot()][:1] == ["Floor plan and cells"]
    pyplot.close("all")


def test_candidates_rank_by_the_product_of_their_distances():
    places, user = [(5, 2, 1), (0.5, 2, 1), (2.5, 2, 1), (5, 9, 1)], (10, 0, 1)
    candidates = [
        ns.IRS(position=place, facing="-y", shape=(2, 2), element_gain="aperture") for place in places
    ]
    ranking = rank_positions(free_space(users=[user]), candidates)
    hops = np.array([[math.dist(place, end) for end in (STATION.position, user)] for place in places]).prod(
        axis=1
    )
    heights = np.array([place[1] for place in places])
    gains = 20 * np.log10(1 + 10 * WAVELENGTH * heights / hops**1.5)
    assert ranking["candidate"].values.tolist() == np.argsort(-gains).tolist()
    assert_allclose(ranking["mean_gain"].sortby("candidate"), gains, rtol=0.01)


def test_a_moved_surface_faces_midway_and_a_users_own_link_counts():
    surface = ns.IRS(name="panel", position=(9, 9, 1), element_gain="aperture")
    blocked = ns.Link(between=("base_station_0", "user_1"), extra_loss="30 dB")
    network = free_space([surface], [(4, 0, 1)] * 2, links=[blocked])
    best = rank_positions(network, [(2, 20, 1), (2, 2, 1)], move="panel").isel(candidate=0)
    assert best["candidate"] == 1
    assert_allclose(best["facing"], [0, -1, 0], atol=1e-12)
    clear, weak = 10 ** (best["gain"].values / 20) - 1
    assert weak / clear == pytest.approx(10**1.5, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: coverage_map(free_space(), resolution="1 mm"), "points.*try"),
        (lambda: coverage_map(free_space(), resolution=0), "resolution"),
        (lambda: coverage_map(free_space(), extent=(3, 0, 1, 1)), "least x and y"),
        (lambda: coverage_map(free_space(), user="usr_0"), "did you mean 'user_0'"),
        (lambda: rank_positions(free_space(), []), "nothing to rank"),
        (lambda: rank_positions(free_space(), [(1, 1)], move="x"), "no surface is named"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ns.InputError, match=cause):
        call()


def test_the_command_draws_and_keeps_other_files(tmp_path):
    def draw(*words):
        command = [sys.executable, "-m", "irs_netsim", "map", "two_cells", "--resolution", "2m", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "two_cells_map.png").write_text("mine")
    assert "with surfaces" in draw().stdout
    assert (tmp_path / "two_cells_map.png").read_text() == "mine"
    assert (tmp_path / "two_cells_map-2.png").read_bytes().startswith(b"\x89PNG")
    assert draw("--height", "150 cm", "--extent", "-1,0,3,2", "--out", "map.nc").returncode == 0
    found = coverage_map(ns.Scenario.load("two_cells"), height=1.5, resolution=2, extent=(-1, 0, 3, 2))
    assert_allclose(xr.load_dataset(tmp_path / "map.nc")["harvest"], found.data["harvest"])
    found.save_figure(tmp_path / "map.csv")
    with (tmp_path / "map.csv").open(newline="") as file:
        assert [float(row["harvest [W]"]) for row in csv.DictReader(file)] == found.data["harvest"].values[
            0
        ].tolist()
