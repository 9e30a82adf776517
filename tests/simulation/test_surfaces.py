"""The kinds of surface in whole runs, judged by arithmetic of our own on the recorded channels."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from support import MatchedBeams, gaussian, small_network

import irs_netsim as ns
from irs_netsim.problem.problem import block_of

pytestmark = pytest.mark.slow

EVERYTHING = ["beams", "controls", "channels"]
ACTIVE = ns.ActiveSurface(max_amplitude=100, noise="-60 dBm", max_power="5 mW", efficiency=0.5)
KINDS = {
    "attenuating": "attenuating",
    "active": ACTIVE,
    "star": "star",
    "star_coupled": ns.StarSurface(coupled_phases=True),
    "connected": ns.ConnectedSurface(group_size=4),
}
FREE = {"min_sinr": 0, "min_harvest": 0, "load": 0}


def network(kind, station=None, users=None, **surface):
    """The second user is behind the panel."""
    return ns.Network(
        [ns.BaseStation(position=(0, 0, 2), **station or {})],
        [ns.IRS(position=(3, 2, 1.5), shape=(4, 3), facing="-y", architecture=kind, **surface)],
        users or [ns.User(position=(3.5, 1, 1), **FREE), ns.User(position=(2, 3.5, 1), **FREE)],
    )


class Arbitrary(ns.ResourceAllocator):
    """A possible answer that uses every freedom, with no solve."""

    def allocate(self, problem):
        rng, elements = problem.rng, problem.channels.elements
        beams = gaussian(rng, *problem.channels.direct.shape)
        beams *= np.sqrt(problem.max_power / 2) / np.linalg.norm(beams)
        surface = {"transmission": gaussian(rng, elements), "scattering": gaussian(rng, elements, elements)}
        if block_of(problem).surfaces.amplifiers:
            surface["scattering"] *= 50
        return problem.realise(ns.Allocation(beams, None, np.full(len(beams), 0.5), **surface))


def run(built, allocator=None, blocks=3, **settings):
    settings = {"slots_per_block": 1, "record": EVERYTHING} | settings
    return ns.Simulation(built, allocator or Arbitrary(), **settings).run(
        blocks * settings["slots_per_block"]
    )


def recomputed(data, block):
    """SINR, RF power and the amplifier's watts of a run with one cell and one surface."""
    at = {name: values.values for name, values in data.isel(block=block).items()}
    rows = at["irs_user"] * at["reflection"]
    if "transmission" in at:
        rows = np.where(at["behind"] > 0, at["irs_user"] * at["transmission"], rows)
    if "scattering" in at:
        rows = np.einsum(
            "kgi,gij->kgj", at["irs_user"].reshape(2, -1, 4), at["scattering"].reshape(-1, 4, 4)
        ).reshape(2, -1)
    gain, split = np.abs((at["direct"] + rows @ at["bs_irs"]) @ at["beams"].T) ** 2, at["block_split"]
    amplified = 1e-9 * ("surface_power" in at)
    noise = gain.sum(axis=1) - gain.diagonal() + 1e-10 + amplified * (np.abs(rows) ** 2).sum(axis=1)
    incident = (np.abs(at["bs_irs"] @ at["beams"].T) ** 2).sum(axis=1)
    output = np.abs(at["reflection"]) ** 2 @ (incident + amplified) * bool(amplified)
    return split * gain.diagonal() / (split * noise + 1e-8), (1 - split) * gain.sum(axis=1), output


@pytest.mark.parametrize(("name", "parts"), list(zip(KINDS, [2, 2, 3, 2, 2.5], strict=True)))
def test_the_log_follows_the_equations_and_replays(name, parts, tmp_path):
    result = run(network(KINDS[name]))
    data = result.data
    for block in range(3):
        sinr, rf_power, output = recomputed(data, block)
        assert data["sinr"].values[block] == pytest.approx(sinr, rel=1e-9)
        assert data["rf_power"].values[block] == pytest.approx(rf_power, rel=1e-9)
        assert data["supplied_energy"].values[block] == pytest.approx(
            0.01 * (0.5 + output / 0.5 + 12 * parts * 0.25e-3)
        )
    assert np.abs(data["irs_user"].values[:, 1]).any() == name.startswith("star")
    for file in ("run.nc", "run.mat"):
        result.save(tmp_path / file)
        again = run(network(KINDS[name]), ns.make_allocator("replay", file=tmp_path / file))
        assert again.data["sinr"].values == pytest.approx(data["sinr"].values, rel=1e-9)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("period", [1, 2])
def test_what_fast_promises_is_what_the_users_get(name, period):
    users = [
        ns.User(position=place, min_sinr=30, min_harvest=0, load=0) for place in [(3.5, 1, 1), (2, 3.5, 1)]
    ]
    built = network(KINDS[name], {"max_supply_power": "200 mW", "circuit_power": "20 mW"}, users)
    data = run(built, "fast", 4, objective="min_power", knowledge={"surface_period": period}).data
    promised = data["status"].values[:, 0] == "converged"  # a held amplifier may leave no room for the beams
    assert promised[::period].all()
    assert promised.all() or name == "active"
    assert data["feasible"].values[promised].all()
    assert data["sinr"].values[promised] == pytest.approx(30, rel=1e-2)  # a near user costs little power
    for block in range(4):
        assert recomputed(data, block)[2] <= 5e-3 * (1 + 1e-6)


@pytest.mark.parametrize(
    "kind", ["passive", ACTIVE.model_copy(update={"max_power": 1.0})], ids=["passive", "active"]
)
def test_a_joint_budget_is_spent_and_kept(kind):
    station = {"max_supply_power": "100 mW", "circuit_power": "20 mW", "amplifier_efficiency": 0.4}
    data = run(network(kind, station), "fast", objective="sum_rate").data
    assert data["supplied_energy"].values / 0.01 == pytest.approx(0.1, rel=1e-3)
    assert (data["supplied_energy"].values / 0.01 <= 0.1 * (1 + 1e-6)).all()


def test_a_joint_budget_that_the_control_uses_up_is_refused():
    with pytest.raises(ns.InputError, match=r"nothing is left to send.*surfaces 9 mW"):
        ns.Simulation(network("star", {"max_supply_power": "5 mW"})).check(1)


def test_a_user_that_walks_through_a_star_surface_changes_sides():
    walker = ns.User(position=(4, 1, 1), motion=ns.StraightLine(velocity=(0, 20)), **FREE)
    with pytest.warns(ns.ModelWarning, match="coherence time"):
        data = run(network("star", users=[walker, ns.User(position=(2, 1, 1), **FREE)]), blocks=10).data
    assert data["behind"].values[:, 0, 0].tolist() == (data["position"].values[:, 0, 1] > 2).tolist()
    assert 3 < data["behind"].values[:, 0].sum() < 7
    for block in (0, 9):
        assert data["sinr"].values[block] == pytest.approx(recomputed(data, block)[0], rel=1e-9)


def two_cells(kind, other_y):
    return ns.Network(
        [
            ns.BaseStation(position=(0, 0, 2), antennas=2, name="own"),
            ns.BaseStation(position=(4, other_y, 2), antennas=2, name="other"),
        ],
        [ns.IRS(position=(3, 2, 1.5), shape=(4, 3), facing="-y", architecture=kind, controller="own")],
        [
            ns.User(position=place, cell=cell, **FREE)
            for place, cell in [((3, 1, 1), "own"), ((2, 3, 1), "own"), ((2, 1, 1), "other")]
        ],
    )


def test_a_star_surface_that_is_lit_from_behind_is_lossless():
    at = {
        name: values.values for name, values in run(two_cells("star", 5)).data.isel(block=0, slot=0).items()
    }
    front, through = at["reflection"], at["transmission"]
    rows = at["irs_user"][:2] * [through, -front.conj() * through / through.conj()]
    channel = at["direct"][:2, 2:] + rows @ at["bs_irs"][:, 2:]
    assert at["interference"][:2] == pytest.approx(np.abs(channel @ at["beams"][2, 2:]) ** 2, rel=1e-9)


def test_an_amplifier_keeps_its_limit_under_another_cell_and_sends_its_noise_there():
    at = {
        name: values.values for name, values in run(two_cells(ACTIVE, 0)).data.isel(block=0, slot=0).items()
    }
    incident = (np.abs(at["bs_irs"] @ at["beams"].T) ** 2).sum(axis=1)
    wanted = np.abs(at["reflection"]) ** 2 @ (incident + 1e-9)
    assert wanted > 6e-3
    assert at["surface_power"] == pytest.approx(5e-3)
    row = at["irs_user"][2] * at["reflection"] * np.sqrt(5e-3 / wanted)
    signal = (np.abs((at["direct"][2] + row @ at["bs_irs"]) @ at["beams"][:2].T) ** 2).sum()
    assert at["interference"][2] == pytest.approx(signal + 1e-9 * (np.abs(row) ** 2).sum(), rel=1e-9)


@pytest.mark.parametrize(("name", "pilots"), list(zip(KINDS, [13, 13, 13, 13, 31], strict=True)))
def test_pilots_count_what_each_kind_has_to_sound(name, pilots):
    data = run(network(KINDS[name]), knowledge={"pilot_time": "10 us"}).data
    assert data["airtime"].values == pytest.approx(1 - 2 * pilots * 1e-3)


def test_an_amplifier_that_is_switched_off_draws_nothing():
    off = ns.Event(time="20 ms", target="irs_0", set={"enabled": False})
    data = run(network(ACTIVE), blocks=1, slots_per_block=4, events=[off]).data
    assert (data["surface_power"].values[:, 0] > 0).tolist() == [True, True, False, False]
    assert data["supplied_energy"].values[2:] == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kind": ns.ConnectedSurface(group_size=5)}, "5 does not divide the 12"),
        ({"kind": "connected", "element": "varactor"}, "connected.*element with states"),
        ({"kind": "connected", "stuck_share": 0.1}, "stuck_share.*connected"),
        ({"kind": "star", "coupling": "dipoles"}, "coupling does not work with the architecture star"),
        ({"kind": "passive", "coupling": "dipoles", "element_gain": "aperture"}, "aperture.*coupling"),
        ({"kind": "passive", "coupling": "dipoles", "when_off": "mirror"}, "mirror.*coupling"),
    ],
)
def test_a_pair_with_no_meaning_is_refused_by_name(changes, cause):
    with pytest.raises(ns.InputError, match=cause):
        network(**changes)


def moves(built, allocator, blocks=3):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(built, allocator, blocks)
    return [str(warning.message) for warning in caught]


def test_an_answer_that_the_hardware_moves_gets_one_warning():
    (message,) = moves(small_network(), MatchedBeams(reflection=np.full(72, 0.25)))
    assert "MatchedBeams" in message
    assert "72 of 72 elements, by up to 0.75" in message
    assert "amplitude 0.25 at 0.0 degrees, is applied as amplitude 1" in message
    (message,) = moves(small_network(element="discrete"), MatchedBeams(reflection=np.full(72, np.exp(0.5j))))
    assert "28.6 degrees, is applied as amplitude 1 at 0.0" in message
    (message,) = moves(network("passive"), MatchedBeams(transmission=np.full(12, 0.5)))
    assert "transmission of element" in message
    (message,) = moves(network(ACTIVE), MatchedBeams(reflection=np.full(12, 90)))
    assert "amplitude 90" in message
    (message,) = moves(network("connected"), MatchedBeams(scattering=np.eye(12)[::-1]))
    assert "8 of 12 elements, by up to 1.41" in message


def test_rounding_and_our_own_baselines_get_no_warning():
    assert not moves(small_network(), MatchedBeams(reflection=np.exp(1j * np.arange(72)).round(4)))
    for name, options in [("random_phases", {}), ("fast", {"design_for": "ideal"}), ("no_irs", {})]:
        assert not moves(small_network(element="varactor"), ns.make_allocator(name, **options))


def test_a_block_that_is_stepped_by_hand_gets_the_warning_too():
    simulation = ns.Simulation(small_network())
    (problem,) = simulation.begin_block()
    with pytest.warns(ns.ModelWarning, match="caller of finish_block is changed"):
        simulation.finish_block([replace(problem.silence(), reflection=np.zeros(72))])
