"""A surface as a body: its area, its coupling, its shadow, its mirror image and its own radiation."""

import warnings

import numpy as np
import pytest
from support import MatchedBeams, gaussian, seen_channels

import irs_netsim as ns
from irs_netsim.problem.problem import block_of
from irs_netsim.studies.link_budget import link_budget

WAVELENGTH = 299_792_458 / 915e6
FREE_SPACE = {kind: {"exponent": 2, "rician_factor": 1e12} for kind in ("direct", "bs_irs", "irs_user")}
FREE = {"min_sinr": 0, "min_harvest": 0, "load": 0}
pytestmark = pytest.mark.filterwarnings("ignore:.*no cell can reach:irs_netsim.errors.ModelWarning")


def network(places, station=(0, 200, 0), antennas=1, surfaces=None, **surface):
    """Free space, with a panel at the origin that faces +y."""
    return ns.Network(
        [ns.BaseStation(position=station, antennas=antennas, axis="x")],
        surfaces or [ns.IRS(**{"position": (0, 0, 0), "facing": "+y", "shape": (4, 4)} | surface)],
        [ns.User(position=place, **FREE) for place in places],
        channel=FREE_SPACE,
    )


def first_problem(built):
    return ns.Simulation(built).begin_block()[0]


def sphere(count, radius=200.0):
    """Evenly spread points, each of which stands for 4 pi / count of solid angle."""
    height, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    return radius * np.column_stack([ring * np.cos(turn), height, ring * np.sin(turn)])


def warnings_of(built):
    with warnings.catch_warnings(record=True, action="always") as caught:
        ns.Simulation(built)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:.*make energy:irs_netsim.errors.ModelWarning")
@pytest.mark.parametrize("pitch", [0.05, 0.25, 0.5, 2])
@pytest.mark.parametrize("gain", ["isotropic", "aperture"])
def test_no_element_has_more_gain_than_its_area_allows(gain, pitch):
    channels = first_problem(network([(1, 200, 0)], spacing=pitch * WAVELENGTH, element_gain=gain)).channels
    found = np.abs(channels.bs_irs) ** 2 / (WAVELENGTH / (4 * np.pi * 200)) ** 2
    assert found == pytest.approx(min(4 * np.pi * pitch**2, 1 if gain == "isotropic" else np.inf), rel=1e-3)


@pytest.mark.parametrize(
    ("gain", "pitch", "warned"),
    [
        ("isotropic", 0.25, True),
        ("aperture", 1, True),
        ("isotropic", 0.5, False),
        ("isotropic", 1, False),
        ("aperture", 0.25, False),
        ("aperture", 0.51, False),
    ],
)
def test_a_panel_that_can_make_energy_gets_a_warning(gain, pitch, warned):
    assert (
        "make energy" in warnings_of(network([(1, 9, 0)], spacing=pitch * WAVELENGTH, element_gain=gain))
    ) == warned


@pytest.mark.parametrize("pitch", [0.15, 0.3, 0.5])
@pytest.mark.parametrize("kind", ["passive", "attenuating", "star", "connected", "dipoles"])
def test_no_passive_kind_makes_energy(kind, pitch):
    """The scattered power over a whole sphere, against what the panel takes from the wave."""
    rng, points = np.random.default_rng(round(100 * pitch)), sphere(500)
    surface = (
        {"coupling": "dipoles"} if kind == "dipoles" else {"architecture": kind, "element_gain": "aperture"}
    )
    station, shares = 200 * np.array([np.sin(slant := rng.uniform(0, 1.2)), np.cos(slant), 0]), []
    problem = first_problem(network(points, station, spacing=pitch * WAVELENGTH, **surface))
    bare = first_problem(network(points, station, enabled=False)).channels.direct
    per_area = 1 / (4 * np.pi * 200**2)
    for user in rng.integers(0, 500, 25):
        steered = np.exp(-1j * np.angle(problem.channels.irs_user[user] * problem.channels.bs_irs[:, 0]))
        matrix = np.diag(steered) + rng.choice([0, 1]) * gaussian(rng, 16, 16)
        answer = ns.Allocation(
            np.ones((500, 1)), None, np.zeros(500), scattering=matrix, transmission=steered
        )
        scattered = (
            block_of(problem).propagate(block_of(problem).phase_of(answer).responses).channel[0] - bare
        )
        radiated = (np.abs(scattered) ** 2).mean() * (4 * np.pi * 200 / WAVELENGTH) ** 2
        if kind == "dipoles":  # they catch more than their area: by the optical theorem, at most this
            falling = np.exp(2j * np.pi * pitch * np.sin(slant) * (np.arange(16) // 4))
            resistance = dipole_impedance(pitch, 0.95).real / 0.95
            caught = (
                4
                * 1.5
                * WAVELENGTH**2
                / (4 * np.pi)
                * (falling.conj() @ np.linalg.solve(resistance, falling)).real
            )
        else:
            caught = 16 * (pitch * WAVELENGTH) ** 2 * np.cos(slant)
        shares.append(radiated / (caught * per_area))
    assert 0.05 < max(shares) < 1


def dipole_impedance(pitch, efficiency):
    """Over the whole resistance of one, from the spherical components of a short upright dipole's field."""
    places = pitch * np.indices((4, 4)).reshape(2, -1).T
    across, up = np.moveaxis(places[:, None] - places, 2, 0)
    x, angle = 2 * np.pi * np.hypot(across, up) + np.eye(16), np.arctan2(across, up)
    radial = 2 * np.cos(angle) * (1 / x**2 + 1 / (1j * x**3))
    polar = 1j * np.sin(angle) * (1 / x + 1 / (1j * x**2) - 1 / x**3)
    upright = (radial * np.cos(angle) - polar * np.sin(angle)) * np.exp(-1j * x)
    return np.where(np.eye(16), 1, -1.5 * efficiency * upright)


def touchstone(path, matrices):
    lines = ["# MHz S RI R 50"]
    for frequency, matrix in matrices.items():
        for number, row in enumerate(matrix.reshape(-1, 4)):
            lines.append(
                f"{frequency if not number else ''} "
                + " ".join(f"{z.real!r} {z.imag!r}" for z in row.tolist())
            )
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize("source", ["dipoles", "touchstone"])
@pytest.mark.parametrize("known", [True, False])
def test_a_coupled_surface_is_the_impedance_model(source, known, tmp_path):
    impedance, radiation, reference, coupling = dipole_impedance(0.4, 0.95), 0.95, 1, "dipoles"
    if source == "touchstone":
        impedance, radiation, reference = 73 * impedance + 42j * np.eye(16), 73, 50
        matrix = (impedance - 50 * np.eye(16)) @ np.linalg.inv(impedance + 50 * np.eye(16))
        file = touchstone(tmp_path / "panel.s16p", {900: matrix - 0.001, 945: matrix + 0.002})
        coupling = ns.TouchstoneCoupling(file=file)
    built = network(
        [(1, 3, 0.5)], (-2, 4, 0), 2, spacing=0.4 * WAVELENGTH, coupling=coupling, coupling_known=known
    )
    allocator = MatchedBeams()
    data = ns.Simulation(built, allocator, record=["beams", "controls", "channels"]).run(1).data
    at = {name: values.values for name, values in data.isel(block=0, slot=0).items()}
    loads = np.diag(reference * (1 + at["reflection"]) / (1 - at["reflection"] + 1e-14))

    def channel(impedance):
        return at["direct"] - 2 * radiation * at["irs_user"] @ np.linalg.solve(
            impedance + loads, at["bs_irs"]
        )

    assert at["rf_power"] == pytest.approx(0.7 * np.abs(channel(impedance) @ at["beams"][0]) ** 2, rel=1e-8)
    believed = allocator.problems[0].channels.effective(at["reflection"])
    assert believed == pytest.approx(channel(impedance if known else np.diag(impedance.diagonal())), rel=1e-8)


def test_a_wrong_touchstone_file_is_refused(tmp_path):
    for shape, matrices, cause in [
        ((2, 4), {915: np.eye(16) / 2}, "16 ports, and the surface has 8 elements"),
        ((4, 4), {2400: np.eye(16) / 2}, "holds 2.4 GHz, and the carrier is 915 MHz"),
        ((4, 4), {915: np.full((16, 16), 0.1)}, "not passive"),
        ((4, 4), {915: np.eye(16)}, "open"),
    ]:
        file = touchstone(tmp_path / f"{len(cause)}.s16p", matrices)
        with pytest.raises(ns.InputError, match=cause):
            network([(1, 3, 0)], shape=shape, coupling=ns.TouchstoneCoupling(file=file))


def test_a_panel_shadows_the_paths_that_cross_it_wherever_it_moves():
    places = [(0.1, -1, 0), (3, -1, 0), (0.1, -1, 2), (0.1, 1, 0)]
    clear = seen_channels(network(places, (0, 4, 0)), 2, seed=1)["direct"]
    moved = ns.Event(time="10 ms", target="irs_0", set={"position": (2.4, 0, 0)})
    shaded = seen_channels(network(places, (0, 4, 0), shadow_loss="20 dB"), 2, seed=1, events=[moved])[
        "direct"
    ]
    assert np.abs(shaded / clear)[..., 0] == pytest.approx(np.array([[0.1, 1, 1, 1], [1, 0.1, 1, 1]]))


def test_check_names_a_path_through_a_panel_and_gives_its_size():
    scenario = ns.Scenario.from_toml(
        "format = 1\n[base_station]\nposition = [0, 4, 0]\n[irs]\nposition = [0, 0, 0]\nshape = [6, 2]\n"
        'spacing = "20 cm"\n[users.a]\nposition = [0.1, -1, 0]\n[users.b]\nposition = [1, 1, 0]'
    )
    budget = link_budget(scenario)
    assert (budget.surfaces[0].width, budget.surfaces[0].height) == pytest.approx((1.2, 0.4))
    assert any("to a_0 goes through irs_0" in note for note in budget.warnings)
    assert not any(
        "goes through" in note for note in link_budget(scenario.replace({"irs.shadow_loss": "9 dB"})).warnings
    )


def test_a_large_surface_that_is_off_gives_the_mirror_image():
    surface = {"shape": (240, 240), "element_gain": "aperture", "spacing": WAVELENGTH / 3, "enabled": False}
    mirrored, bare = (
        first_problem(network([(1, 2, 0)], (-1, 1.5, 0), when_off=kind, **surface)).channels.direct.item()
        for kind in ("mirror", "absent")
    )
    way = np.hypot(2, 3.5)
    assert mirrored - bare == pytest.approx(
        -WAVELENGTH / (4 * np.pi * way) * np.exp(-2j * np.pi * way / WAVELENGTH), rel=0.1
    )


@pytest.mark.parametrize(
    "surface",
    [
        {"element_gain": "aperture"},
        {"architecture": "star", "element_gain": "aperture"},
        {"architecture": "connected"},
        {"architecture": ns.ActiveSurface(noise=0, max_power=1)},
        {"coupling": "dipoles"},
    ],
    ids=["passive", "star", "connected", "active", "dipoles"],
)
def test_a_surfaces_eirp_is_the_peak_of_what_it_scatters(surface):
    rng, points = np.random.default_rng(0), sphere(2500, 2000.0)
    problem = first_problem(network(points, (1, 3, 0), 2, **surface))
    bare = first_problem(network(points, (1, 3, 0), 2, enabled=False)).channels.direct
    beam, energy = gaussian(rng, 2, 2) / 3
    matrices = {"scattering": gaussian(rng, 16, 16), "transmission": 2 * gaussian(rng, 16)}
    simulation = ns.Simulation(network([(0, 2, 0)], (1, 3, 0), 2, **surface), record="surface_eirp")
    (own,) = simulation.begin_block()
    answer = own.realise(ns.Allocation([beam], None, [0.5], np.outer(energy, energy.conj()), **matrices))
    simulation.finish_block([answer])
    scattered = block_of(problem).propagate(block_of(own).phase_of(answer).responses).channel[0] - bare
    peak = (np.abs(scattered @ np.transpose([beam, energy])) ** 2).sum(axis=1).max() * (
        4 * np.pi * 2000 / WAVELENGTH
    ) ** 2
    assert simulation.result().data["surface_eirp"].values[0, 0] == pytest.approx(peak, rel=0.03)


@pytest.mark.parametrize(
    ("other", "overlaps"),
    [
        ({}, True),
        ({"position": (0.3, 0.01, 0.2)}, True),
        ({"shape": (1, 1)}, True),
        ({"facing": "+x"}, True),
        ({"position": (2 * WAVELENGTH, 0, 0)}, False),
        ({"position": (0, 0, 1)}, False),
        ({"facing": "-y"}, False),
        ({"facing": "-y", "architecture": "star"}, True),
    ],
)
def test_overlapping_surfaces_get_a_warning(other, overlaps):
    usual = {"position": (0, 0, 0), "facing": "+y", "shape": (4, 4)}
    assert (
        "overlap" in warnings_of(network([(1, 3, 0)], surfaces=[ns.IRS(**usual), ns.IRS(**usual | other)]))
    ) == overlaps


def test_a_run_in_which_users_receive_more_than_was_sent_says_so():
    station = ns.BaseStation(position=(0, 0, 0), antenna_gain="40 dBi")
    built = ns.Network([station], [], [ns.User(position=(1, 0, 0), **FREE)], channel=FREE_SPACE)
    with pytest.warns(
        ns.ModelWarning, match=r"receive 26\.3 W in block 0, more than the 1 W that was sent"
    ) as caught:
        ns.Simulation(built, MatchedBeams()).run(30)
    assert len(caught) == 1
