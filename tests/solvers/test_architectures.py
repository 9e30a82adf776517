"""The kinds of surface in one block: closed forms, brute force, and what the hardware allows."""

import itertools
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from support import gaussian, random_problem

import irs_netsim as ns
from irs_netsim.problem.problem import block_of

pytestmark = pytest.mark.slow

TWO_BITS = 1j ** np.arange(4)
ACTIVE = ns.ActiveSurface(max_amplitude=30, noise=1e-10, max_power=0.02)
KINDS = {
    "attenuating": ns.AttenuatingSurface(),
    "active": ACTIVE,
    "star": ns.StarSurface(),
    "star_coupled": ns.StarSurface(coupled_phases=True),
    "connected": ns.ConnectedSurface(group_size=4),
}
ALONE = {"antenna_noise": 0, "min_sinr": 0, "min_rf_power": 0, "circuit_power": 1, "objective": "sum_rate"}


def solved(problem, **options):
    allocation = ns.make_allocator("fast", **options).allocate(problem)
    return allocation, problem.evaluate(allocation)


def wild_answer(problem, seed=0):
    """Beams within the budget, and a surface that no hardware has."""
    rng, elements = np.random.default_rng(seed), problem.channels.elements
    beams = gaussian(rng, *problem.channels.direct.shape)
    surface = {
        "transmission": 3 * gaussian(rng, elements),
        "scattering": 40 * gaussian(rng, elements, elements),
    }
    return ns.Allocation(beams / np.linalg.norm(beams), None, np.full(len(beams), 0.5), **surface)


def passive_coupling(rng, elements, norm=0.6):
    matrix = gaussian(rng, elements, elements)
    return norm * (matrix + matrix.T) / np.linalg.norm(matrix + matrix.T, 2)


@pytest.mark.parametrize("states", [None, TWO_BITS], ids=["ideal", "two_bits"])
@pytest.mark.parametrize("name", KINDS)
def test_any_answer_is_moved_to_one_that_the_hardware_has_and_that_one_stays(name, states):
    if name == "connected" and states is not None:
        with pytest.raises(ns.InputError, match=r"connected.*element with states"):
            random_problem(architecture=KINDS[name], states=states)
        return
    problem = random_problem(architecture=KINDS[name], states=states)
    for answer in (wild_answer(problem), replace(problem.silence(), reflection=np.zeros(12))):
        moved = problem.realise(answer)
        matrix, reflection, through = moved.scattering, moved.reflection, moved.transmission
        if name == "connected":
            assert np.allclose(matrix, matrix.T)
            assert np.allclose(matrix @ matrix.conj().T, np.eye(12))
            assert not matrix[:4, 4:].any()
        elif name.startswith("star"):
            assert np.allclose(np.abs(reflection) ** 2 + np.abs(through) ** 2, 1)
            assert name == "star" or np.allclose((reflection * through.conj()).real, 0)
        else:
            incident = (np.abs(problem.channels.bs_irs @ moved.beams.T) ** 2).sum(axis=1)
            assert np.abs(reflection).max() <= (30 if name == "active" else 1) + 1e-9
            assert name != "active" or np.abs(reflection) ** 2 @ (incident + 1e-10) <= 0.02 * (1 + 1e-9)
        if states is not None:
            assert np.allclose((reflection**4).imag, 0)
            assert ((reflection**4).real >= 0).all()
        again = problem.realise(moved)
        assert np.allclose(again.scattering, matrix, atol=1e-9)
        assert through is None or np.allclose(again.transmission, through, atol=1e-9)


def test_several_kinds_in_one_cell_follow_the_equations():
    rng, plain = np.random.default_rng(3), random_problem(elements=16)
    direct, bs_irs, irs_user = plain.channels.direct, plain.channels.bs_irs, plain.channels.irs_user
    coupling = np.zeros((16, 16), complex)
    coupling[8:, 8:] = passive_coupling(rng, 8)
    kinds = [(ACTIVE, 4), ("star", 4), (ns.ConnectedSurface(group_size=2), 4), ("passive", 4)]
    behind = np.zeros((3, 4), bool)
    behind[1, 1] = behind[2, 0] = True
    problem = replace(
        plain, channels=ns.Channels(direct, bs_irs, irs_user, coupling), architecture=kinds, behind=behind
    )
    answer = problem.realise(wild_answer(problem))
    rows = irs_user * answer.reflection
    rows[1, 4:8], rows[2, :4] = irs_user[1, 4:8] * answer.transmission[4:8], 0
    rows[:, 8:] = irs_user[:, 8:] @ np.linalg.inv(np.linalg.inv(answer.scattering[8:, 8:]) - coupling[8:, 8:])
    gain = np.abs((direct + rows @ bs_irs) @ answer.beams.T) ** 2
    noise = gain.sum(axis=1) - gain.diagonal() + 1e-10 + 1e-10 * (np.abs(rows[:, :4]) ** 2).sum(axis=1)
    found = problem.evaluate(answer)
    assert found.sinr == pytest.approx(gain.diagonal() / (noise + 2e-8), rel=1e-9)
    assert found.rf_power == pytest.approx(gain.sum(axis=1) / 2, rel=1e-9), "the noise is not harvested"
    assert (found.rf_power * 2 <= problem.reach()).all()


@pytest.mark.parametrize("size", [4, 16])
def test_a_connected_surface_adds_the_norms_of_its_groups(size):
    for seed in range(3):
        plain = random_problem(seed, users=1, antennas=1, elements=16, **ALONE)
        problem = replace(plain, architecture=ns.ConnectedSurface(group_size=size))
        hops = (
            np.linalg.norm(one.reshape(-1, size), axis=1)
            for one in (plain.channels.irs_user, plain.channels.bs_irs)
        )
        amplitude = abs(plain.channels.direct.item()) + next(hops) @ next(hops)
        assert solved(problem)[1].sinr[0] == pytest.approx(amplitude**2 / 1e-8, rel=2e-3)
        assert problem.reach()[0] == pytest.approx(amplitude**2)


def rayleigh_hops(elements, gain, seed=0):
    rng = np.random.default_rng(seed)
    return ns.Channels(
        [[0]], np.sqrt(gain) * gaussian(rng, elements, 1), np.sqrt(gain) * gaussian(rng, 1, elements)
    )


def test_a_fully_connected_surface_gains_16_over_pi_squared_in_rayleigh_fading():
    problems = [
        ns.Problem(rayleigh_hops(64, 1e-4, seed), decoder_noise=1e-8, max_power=1, **ALONE)
        for seed in range(12)
    ]
    passive, connected = (
        np.mean([solved(replace(problem, architecture=kind))[1].sinr for problem in problems])
        for kind in ("passive", ns.ConnectedSurface(group_size=64))
    )
    assert connected / passive == pytest.approx(16 / np.pi**2, rel=0.05)


def test_equal_gains_give_the_active_surface_of_zhang_and_others():
    """N = 256, hops of -70 dB, noises of -100 dBm, 1 W each: 78.97 dB; and 39.08 dB with 2 W, passive."""
    kind, snrs = ns.ActiveSurface(max_amplitude=1e6, noise=1e-13, max_power=1.0), []
    for seed in range(60):
        channels = rayleigh_hops(256, 1e-7, seed)
        phases = np.exp(-1j * np.angle(channels.irs_user[0] * channels.bs_irs[:, 0]))
        active = ns.Problem(channels, decoder_noise=1e-13, max_power=1, architecture=kind, **ALONE)
        passive = replace(active, architecture="passive", max_power=2.0)
        answers = ns.Allocation([[1]], 1e5 * phases, [1]), ns.Allocation([[2**0.5]], phases, [1])
        snrs.append([active.evaluate(answers[0]).sinr[0], passive.evaluate(answers[1]).sinr[0]])
    assert 10 * np.log10(np.mean(snrs, axis=0)) == pytest.approx([78.97, 39.08], abs=0.15)


@pytest.mark.parametrize("total", [None, 0.1])
def test_an_active_surface_reaches_the_best_gains_and_the_best_division_of_a_budget(total):
    """By Cauchy-Schwarz, the best SNR is the sum of P |r G|^2 / (v |r|^2 + s (P |G|^2 + v) / output)."""
    channels, kind = (
        rayleigh_hops(12, 1e-5),
        ns.ActiveSurface(max_amplitude=1e5, noise=1e-11, max_power=1, efficiency=0.5),
    )
    problem = ns.Problem(
        channels,
        decoder_noise=1e-10,
        max_power=1,
        architecture=kind,
        max_total_power=total,
        amplifier_efficiency=0.8,
        **ALONE,
    )
    first, second = np.abs(channels.bs_irs[:, 0]) ** 2, np.abs(channels.irs_user[0]) ** 2
    shares = np.linspace(0.001, 0.999, 999)[:, None]
    sent, output = (1.0, 1.0) if total is None else (0.8 * total * shares, 0.5 * total * (1 - shares))
    best = (
        (sent * first * second / (1e-11 * second + 1e-10 * (sent * first + 1e-11) / output))
        .sum(axis=-1)
        .max()
    )
    answer, found = solved(problem, tolerance=1e-7)
    assert found.feasible
    assert best * 0.995 < found.sinr[0] < best * (1 + 1e-5)
    if total:
        assert found.transmit_power / 0.8 + problem.measure(answer).surface_power[0] / 0.5 == pytest.approx(
            total, rel=1e-3
        )
        assert "joint budget" in block_of(problem).excess(replace(answer, beams=1.01 * answer.beams))


@pytest.mark.parametrize("name", ["star", "star_coupled"])
def test_a_star_surface_of_two_elements_matches_brute_force(name):
    """With one antenna, the best powers for the least rate follow from the two channels' gains."""
    angle, phase = np.linspace(0, np.pi / 2, 61), np.linspace(0, 2 * np.pi, 120, endpoint=False)
    one, two, turn, sign = np.meshgrid(angle, angle, np.exp(1j * phase), [1, -1], sparse=True)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        channels = ns.Channels(np.zeros((2, 1)), gaussian(rng, 2, 1), gaussian(rng, 2, 2))
        paths = channels.irs_user * channels.bs_irs[:, 0]
        if name == "star":
            paths, turn = np.abs(paths), 1
        front = np.abs(paths[0, 0] * np.cos(one) + paths[0, 1] * np.cos(two) * turn) ** 2
        back = np.abs(paths[1, 0] * np.sin(one) + paths[1, 1] * np.sin(two) * turn * sign) ** 2
        sinr = 1 / (1 + 1 / (front + 1e-12) + 1 / (back + 1e-12))
        settings = ALONE | {"objective": "max_min_rate", "behind": [False, True], "architecture": KINDS[name]}
        found = solved(ns.Problem(channels, decoder_noise=1, max_power=1, **settings))[1]
        assert found.value == pytest.approx(np.log2(1 + sinr.max()), rel=3e-3)


@pytest.mark.parametrize("name", ["active", "star", "star_coupled"])
def test_phase_bits_come_close_to_the_best_of_all_phases(name):
    """For one antenna and one user in front, the best gains of given phases are known."""
    kind = ns.ActiveSurface(max_amplitude=3, noise=0, max_power=1) if name == "active" else KINDS[name]
    for seed in range(4):
        problem = random_problem(
            seed, users=1, antennas=1, elements=5, states=TWO_BITS, architecture=kind, **ALONE
        )
        paths = problem.channels.irs_user[0] * problem.channels.bs_irs[:, 0] * (3 if name == "active" else 1)
        every = np.array(list(itertools.product(TWO_BITS, repeat=5)))
        best = np.abs(problem.channels.direct.item() + every @ paths).max() ** 2 / 1e-8
        answer, found = solved(problem)
        assert found.sinr[0] == pytest.approx(best, rel=0.01)
        assert np.allclose((answer.reflection**4).imag, 0, atol=1e-9)


@pytest.mark.parametrize("objective", ["efficiency", "sum_rate", "min_power"])
@pytest.mark.parametrize("name", ["attenuating", "connected", "star"])
def test_more_freedom_never_scores_less_than_a_passive_surface(name, objective):
    gains = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        passive = random_problem(
            seed, users=int(rng.integers(1, 5)), objective=objective, min_rf_power=rng.choice([0, 3e-7, 3e-6])
        )
        before, after = (
            solved(problem)[1] for problem in (passive, replace(passive, architecture=KINDS[name]))
        )
        assert after.feasible >= before.feasible
        if before.feasible:
            gains.append((after.value / before.value) ** (-1 if objective == "min_power" else 1))
    assert len(gains) > 5
    assert min(gains) > 0.99
    assert name != "connected" or np.median(gains) > 1.02


@pytest.mark.parametrize("name", ["active", "star"])
def test_a_baseline_keeps_the_limits_of_its_kind(name):
    problem = random_problem(
        architecture=KINDS[name], behind=[name == "star", False, False], max_total_power=0.5, min_rf_power=0
    )
    answer = ns.make_allocator("random_phases").allocate(problem)
    assert answer.status == "converged"
    assert problem.evaluate(answer).feasible
    assert np.allclose(problem.realise(answer).reflection, answer.reflection)
    assert problem.evaluate(answer).value < solved(problem)[1].value
    assert ns.make_allocator("no_irs").allocate(problem).reflection is None


class HalfLossy(ns.Architecture):
    """Any amplitude from 0.5 to 1."""

    @property
    def controls(self):
        return 1

    def response(self, phases, controls, ideal):
        return ns.Response((0.75 + 0.25 * jnp.sin(controls[:, 0])) * phases[0])

    def nearest(self, wanted, project):
        return ns.Response(np.abs(wanted.reflection).clip(0.5, 1) * project(wanted.reflection))


def test_a_users_own_kind_needs_no_gradient():
    problem = random_problem(users=1, antennas=1, architecture=HalfLossy(), **ALONE)
    assert solved(problem)[1].sinr[0] == pytest.approx(problem.reach()[0] / 1e-8, rel=2e-3)


@pytest.mark.parametrize(
    ("method", "wrong", "cause"),
    [
        ("response", lambda self, phases, controls, ideal: ns.Response(np.cos(controls[:, 0])), "jax.numpy"),
        ("response", lambda self, phases, controls, ideal: ns.Response(phases), "shapes"),
        ("response", lambda self, phases, controls, ideal: ns.Response(2 * phases[0]), "magnitude 2"),
        ("nearest", lambda self, wanted, project: ns.Response(project(wanted.reflection)), "must stay"),
    ],
)
def test_a_mistake_in_a_users_kind_is_named(method, wrong, cause):
    kind = type("Wrong", (HalfLossy,), {method: wrong, "__module__": __name__})()
    with pytest.raises(ns.InputError, match=f"Wrong cannot be used.*{cause}"):
        ns.make_allocator("fast").check(random_problem(architecture=kind))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"architecture": ns.ConnectedSurface(group_size=5)},
            "5 does not divide the 12 elements; try 4 or 6",
        ),
        ({"architecture": "stars"}, "did you mean 'star'"),
        ({"architecture": [("star", 5), ("active", 5)]}, "10 elements in all; the channels have 12"),
        ({"architecture": ["star", "active"]}, r"list of \(kind, number of elements\)"),
        ({"architecture": "star", "behind": [True, False]}, "each of the 3 users"),
        ({"architecture": [("star", 6), ("active", 6)], "groups": np.arange(12) % 2}, "one surface"),
        ({"architecture": "connected", "groups": np.arange(12) // 2}, "group_shape"),
        ({"architecture": ns.ConnectedSurface(group_size=2000), "elements": 2000}, "limit is 2,097,152"),
    ],
)
def test_a_wrong_architecture_is_refused(changes, cause):
    with pytest.raises(ns.InputError, match=cause):
        random_problem(**changes)


def test_a_wrong_coupling_is_refused():
    arrays = [getattr(random_problem().channels, name) for name in ("direct", "bs_irs", "irs_user")]
    for coupling, cause in [(np.eye(5), r"shape \(5, 5\)"), (np.full((12, 12), 0.1), "not passive.* 1.2")]:
        with pytest.raises(ns.InputError, match=cause):
            ns.Channels(*arrays, coupling)
    for name in ("active", "star"):
        with pytest.raises(ns.InputError, match=f"coupling does not work with the architecture {name}"):
            random_problem(channels=ns.Channels(*arrays, np.eye(12) / 2), architecture=name)
    with pytest.raises(ns.InputError, match="limit is 2,048"):
        ns.Channels([[1]], np.ones((10**5, 1)), np.ones((1, 10**5)), np.broadcast_to(0, (10**5, 10**5)))


@pytest.mark.parametrize("allocator", ["penalty", "sdr", "inner_approximation"])
def test_the_papers_allocators_refuse_another_kind_by_name(allocator):
    with pytest.raises(ns.InputError, match=f"{allocator}.*architecture star"):
        ns.make_allocator(allocator).allocate(random_problem(architecture="star"))


def test_a_scattering_matrix_may_be_given_whole_or_as_blocks():
    blocks = np.array([[[0, 1], [1, 0]], [[1j, 0], [0, -1]]])
    whole = ns.Allocation([[1]], None, [1], scattering=blocks).scattering
    assert whole.tolist() == [[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 1j, 0], [0, 0, 0, -1]]
    answer = ns.Allocation([[1]], None, [1], scattering=whole)
    assert answer.reflection.tolist() == [0, 0, 1j, -1]
    assert replace(answer, reflection=np.arange(4)).scattering.diagonal().tolist() == [0, 1, 2, 3]
    assert replace(answer, reflection=None).scattering is None
    with pytest.raises(ns.AllocationError, match="scattering is for 4 elements; expected 12"):
        random_problem(users=1, antennas=1).evaluate(answer)
