"""Estimates from pilots, against closed forms and against matrices that are written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MatchedBeams, gaussian, seen_channels, small_network

import irs_netsim as ns
from irs_netsim.channels.links.sounding import Patterns
from irs_netsim.physics import estimation

ONE_BIT = ns.DiscreteElement(bits=1)
PILOTS = {"pilot_power": 1e-6, "pilot_time": 1e-5}  # of ten symbols
VARIANCE = 1e-13 / (1e-6 * 10)
QUIET = {"noise": 1e-30}
IN_SIGHT = {"rician_factor": "200 dB"}


def room(antennas=1, users=4, channel=(), user=(), station=(), **surface):
    return ns.Network(
        [ns.BaseStation(position=(0, 0, 2), antennas=antennas, **dict(station))],
        [ns.IRS(**{"position": (5, 3, 1.5), "shape": (5, 2), "facing": "-y"} | surface)],
        [ns.User(position=(4.5 + 0.2 * index, 1.8, 1), **dict(user)) for index in range(users)],
        channel=dict(channel),
        bandwidth="1 MHz",
    )


def errors(blocks, knowledge, **changes):
    """Of the direct path, and of each whole path through an element, for one antenna."""
    true, seen = (seen_channels(room(**changes), blocks, knowledge=one) for one in (None, knowledge))
    assert np.array_equal(seen["bs_irs"], true["bs_irs"])
    return seen["direct"] - true["direct"], (seen["irs_user"] - true["irs_user"]) * true["bs_irs"].swapaxes(
        1, 2
    )


def mean_power(values):
    return np.mean(np.abs(values) ** 2)


def belief_and_truth(network, blocks=3, allocator=None, **knowledge):
    """Each block's SINR as the allocator believed it, and as it was."""
    allocator, believed = allocator or MatchedBeams(), []
    simulation = ns.Simulation(network, allocator, knowledge=knowledge, slots_per_block=1)
    for _ in range(blocks):
        problems = simulation.begin_block()
        answers = [allocator.allocate(problem) for problem in problems]
        believed.append(
            np.hstack([one.evaluate(answer).sinr for one, answer in zip(problems, answers, strict=True)])
        )
        simulation.finish_block(answers)
    return np.array(believed), simulation.result().data["sinr"].values


def test_hadamard_matrices_are_orthogonal_and_never_far_apart():
    orders = [order for order in range(1, 300) if estimation.hadamard(order) is not None]
    assert orders[:14] == [1, 2, *range(4, 52, 4)]
    assert np.diff(orders).max() <= 12
    for order in orders:
        matrix = estimation.hadamard(order)
        assert np.array_equal(matrix.T @ matrix, order * np.eye(order))
        assert (np.abs(matrix) == 1).all()
        assert (matrix[:, 0] == 1).all()


@pytest.mark.parametrize("element", [ONE_BIT, ns.DiscreteElement(bits=3), "varactor", "phase_dependent"])
def test_patterns_hold_only_what_the_elements_can_make(element):
    network = room(element=element, group_shape=(2, 1), stuck_elements=[3])
    ns.Simulation(network)
    surface = network.surfaces[0]
    patterns = Patterns(1, [surface], None).true[:, 1:]
    assert np.abs(patterns[..., None] - surface.states).min(axis=2).max() < 1e-12
    assert (patterns[:, 3] == surface.stuck[3]).all()
    assert np.array_equal(patterns[:, 0], patterns[:, 2])


@pytest.mark.parametrize(
    ("element", "patterns", "count"),
    [("ideal", None, 11), ("ideal", 30, 30), (ONE_BIT, None, 12), (ONE_BIT, 24, 24)],
)
def test_orthogonal_patterns_leave_noise_over_power_and_their_number_on_each_path(element, patterns, count):
    direct, paths = errors(100, PILOTS | {"patterns": patterns}, users=20, element=element)
    assert mean_power(paths) == pytest.approx(VARIANCE / count, rel=3 / np.sqrt(paths.size))
    assert mean_power(direct) == pytest.approx(VARIANCE / count, rel=3 / np.sqrt(direct.size))


def written_out(antennas=3, length=5, **surface):
    network = room(antennas, **surface)
    ns.Simulation(network)
    patterns, bs_irs = (
        Patterns(antennas, network.surfaces, length),
        gaussian(np.random.default_rng(1), 10, antennas),
    )
    rows = [
        [*np.eye(antennas)[antenna], *(pattern[antennas:] * bs_irs[:, antenna])]
        for antenna in range(antennas)
        for pattern in patterns.true
    ]
    return patterns, bs_irs, np.array(rows)


@pytest.mark.parametrize(("element", "length"), [("ideal", 5), (ONE_BIT, 9), ("varactor", 12)])
def test_least_squares_leaves_the_inverse_of_the_actual_matrix(element, length):
    patterns, bs_irs, matrix = written_out(length=length, element=element)
    solver = estimation.LeastSquares(patterns.measurement(bs_irs), patterns.groups)
    response = solver.estimate(np.eye(3 * length).reshape(-1, 3, length)).T  # to each unit of noise
    assert_allclose(response @ matrix, np.eye(13), atol=1e-9)
    assert_allclose(response @ response.conj().T, np.linalg.inv(matrix.conj().T @ matrix), atol=1e-9)


@pytest.mark.parametrize(("length", "correlated"), [(11, False), (11, True), (2, False), (4, True)])
def test_the_mmse_estimate_is_the_mean_of_the_channel_given_the_pilots(length, correlated):
    (patterns, bs_irs, matrix), rng = written_out(length=length), np.random.default_rng(2)
    mean, deviation, heard = gaussian(rng, 2, 13), rng.random((2, 13)), gaussian(rng, 2, 3, length)
    correlation = 0.6 ** np.abs(np.subtract.outer(*[np.arange(13)] * 2)) if correlated else None
    found = estimation.linear_mmse(patterns.measurement(bs_irs), heard, 0.7, mean, deviation, correlation)
    for user in range(2):
        prior = np.outer(deviation[user], deviation[user]) * (correlation if correlated else np.eye(13))
        total = matrix @ prior @ matrix.conj().T + 0.7 * np.eye(len(matrix))
        news = np.linalg.solve(total, heard[user].ravel() - matrix @ mean[user])
        assert_allclose(found[user], mean[user] + prior @ matrix.conj().T @ news, atol=1e-10)


@pytest.mark.parametrize("period", [1, 10**6], ids=["every path", "held surface"])
def test_in_a_run_the_mmse_error_is_orthogonal_to_the_estimate_and_less_than_that_of_least_squares(period):
    def effective(**knowledge):
        allocator, network = (
            MatchedBeams(),
            room(2, 12, {"spatial_correlation": True}, spacing=0.05, element_gain="aperture"),
        )
        knowledge |= {"surface_period": period}
        ns.Simulation(network, allocator, knowledge=knowledge, slots_per_block=1).run(100)
        return np.array(
            [one.channels.effective(np.exp(0.7j * np.arange(10))) for one in allocator.problems[1:]]
        )

    weak = PILOTS | {"pilot_power": 1e-8}
    true, plain, best = effective(), effective(**weak), effective(**weak, estimator="mmse")
    assert mean_power(best - true) < 0.75 * mean_power(plain - true)
    assert abs(np.mean((best - true) * best.conj())) < 0.06 * np.sqrt(
        mean_power(best - true) * mean_power(best)
    )
    if period > 1:
        assert mean_power(plain - true) == pytest.approx(100 * VARIANCE, rel=3 / np.sqrt(true.size))


@pytest.mark.filterwarnings("ignore:the elements of irs_0 cover only")
@pytest.mark.parametrize("estimator", ["least_squares", "mmse"])
@pytest.mark.parametrize(
    ("surface", "knowledge"),
    [
        ({"element": "varactor"}, {"surface_period": 2}),
        ({"element": ONE_BIT, "group_shape": (3, 2), "stuck_elements": [0, 7]}, {}),
        ({"group_shape": (2, 2), "channel": {"bs_irs": IN_SIGHT}}, {}),
        ({}, {"patterns": 6}),
        ({"enabled": False}, {}),
        ({"architecture": "attenuating"}, {}),
        ({"architecture": ns.ConnectedSurface(group_size=2)}, {"surface_period": 2}),
        ({"architecture": "star", "position": (4.8, 2.5, 1.5), "facing": "-x"}, {"surface_period": 2}),
    ],
)
def test_strong_pilots_make_the_belief_true(surface, knowledge, estimator):
    knowledge = knowledge | PILOTS | {"estimator": estimator}
    allocator = MatchedBeams()
    if surface.get("architecture") == "star":
        allocator = MatchedBeams(reflection=np.full(10, 0.6), transmission=0.8 * np.exp(1j * np.arange(10)))
    assert_allclose(
        *belief_and_truth(room(3, station={"noise": 1e-22}, **surface), 3, allocator, **knowledge), rtol=2e-3
    )


def test_stuck_elements_that_nobody_was_told_of_go_into_the_direct_path():
    """They do not follow their pattern, so their paths seem to be 0."""
    faulty = {"element": ONE_BIT, "stuck_elements": [2, 5], "stuck_known": False, "station": QUIET}
    seen = seen_channels(room(**faulty), 2, knowledge=PILOTS)["irs_user"]
    assert np.abs(seen[..., [2, 5]]).max() < 1e-6 * np.abs(seen).max()
    assert_allclose(*belief_and_truth(room(**faulty), **PILOTS), rtol=1e-5)


@pytest.mark.parametrize("allocator", ["no_irs", "random_phases"])
def test_an_allocator_that_does_not_tune_the_surface_gets_one_pilot(allocator):
    true, seen = (
        seen_channels(room(2, 12), 60, allocator=allocator, knowledge=one)["direct"] for one in (None, PILOTS)
    )
    assert mean_power(seen - true) == pytest.approx(VARIANCE, rel=3 / np.sqrt(true.size))
    airtime = ns.Simulation(room(2, 2), allocator, knowledge=PILOTS).run(10).data["airtime"]
    assert_allclose(airtime, 1 - 2 * 1e-5 / 0.1)


def test_late_pilots_sound_the_channel_of_that_time():
    def moving():
        return room(2, station=QUIET, channel={"time_correlation": "jakes", "coherence_time": 0.1})

    true, late = (seen_channels(moving(), 5, knowledge=one) for one in (None, PILOTS | {"delay": 0.02}))
    for hop in true:
        assert_allclose(late[hop][2:], true[hop][:3], rtol=1e-5)


@pytest.mark.parametrize(
    ("uplink", "watts"), [("none", 1e-3), (ns.Radio(efficiency=0.25, circuit_power=2e-3, power=5e-3), 6e-3)]
)
def test_the_sender_pays(uplink, watts):
    network = room(users=3, user={"uplink": uplink, "store": {"initial_energy": 1e-4}}, element=ONE_BIT)
    knowledge = {"pilot_power": 1e-3, "pilot_time": 2e-5, "pilot_energy": 1e-9, "surface_period": 2}
    data = ns.Simulation(network, MatchedBeams(), knowledge=knowledge, slots_per_block=1).run(4).data
    pilots = np.array([[12], [1], [12], [1]])
    assert_allclose(data["consumed_energy"], pilots * np.full(3, watts * 2e-5 + 1e-9))
    assert_allclose(data["airtime"], 1 - 3 * pilots * 2e-5 / 0.01)


def test_a_browned_out_user_keeps_its_last_estimate_and_sends_nothing():
    still = {"time_correlation": "jakes"}
    user = {"load": 1e-4, "store": {"initial_energy": 2.5e-6}}
    allocator, knowledge = MatchedBeams(), PILOTS | {"stale_when_unpowered": True, "surface_period": 3}
    data = (
        ns.Simulation(room(2, 1, still, user), allocator, knowledge=knowledge, slots_per_block=1).run(7).data
    )
    assert data["powered"].values.ravel().tolist() == [1, 1, 0, 0, 0, 0, 0]
    assert (data["airtime"][3:] == 1).all()
    seen = np.array([one.channels.effective(np.exp(0.7j * np.arange(10))) for one in allocator.problems])
    assert_allclose(seen[3:], [seen[2]] * 4, rtol=1e-9)
    assert not np.allclose(seen[1], seen[2], rtol=1e-3, atol=0)
    assert np.array_equal(allocator.problems[3].channels.irs_user, allocator.problems[0].channels.irs_user)


def test_each_cell_has_the_noise_of_its_own_base_station():
    def errors_of(**knowledge):
        stations = [ns.BaseStation(position=(x, 0), noise=noise) for x, noise in ((0, 1e-13), (90, 1e-11))]
        users = [ns.User(position=(x, y)) for x in (3, 87) for y in range(5)]
        simulation = ns.Simulation(ns.Network(stations, users=users), knowledge=knowledge, slots_per_block=1)
        for _ in range(60):
            problems = simulation.begin_block()
            yield [problem.channels.direct for problem in problems]
            simulation.finish_block([problem.silence() for problem in problems])

    error = np.array(list(errors_of(**PILOTS))) - list(errors_of())
    assert_allclose([mean_power(error[:, 0]), mean_power(error[:, 1])], [VARIANCE, 100 * VARIANCE], rtol=0.1)


def test_robust_mode_learns_the_error_of_the_pilots():
    def missed(**more):
        network = small_network(1, min_harvest="1 uW", load=0)
        knowledge = {"pilot_power": 1e-7, "pilot_time": 1e-6} | more
        data = ns.Simulation(network, knowledge=knowledge, slots_per_block=1).run(300).data
        return float(data["harvest_outage"].mean())

    assert missed() > 0.5
    assert missed(outage_target=0.1) == pytest.approx(0.1, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "knowledge", "words"),
    [
        ({}, {"patterns": 10}, "10 measurements .* determine 10 of a user's 11 unknowns; use 11 patterns"),
        (
            {"antennas": 4, "position": (5000, 3000, 2), "channel": {"bs_irs": IN_SIGHT}},
            {"patterns": 4},
            "16 measurements .* determine 7 of a user's 14 unknowns .along a line of sight",
        ),
        ({"element": ONE_BIT}, {"pilot_time": "2.2 ms"}, "4 users .* with 12 pilots each take 106 ms"),
        ({}, {"pilot_time": "0.5 us"}, "0.5 symbols in a band of 1 MHz"),
        ({}, {"pilot_power": 1.0}, "pilot_power.*11 pilots cost user_0 110 uJ.* 10 uJ"),
        ({}, {"pilot_time": 0}, "pilot_power.*needs a pilot_time"),
        ({}, {"estimation_error": 0.1}, "pilot_power.*estimation_error, not both"),
        ({}, {"pilot_power": None, "estimator": "mmse"}, "estimator.*needs a pilot_power"),
        ({}, {"pilot_power": None, "patterns": 3}, "patterns.*needs a pilot_power"),
        ({}, {"surface": "statistics", "patterns": 3}, "patterns.*statistics"),
        ({}, {"surface_draws": 3}, "surface_draws.*statistics"),
        ({"user": {"uplink": "backscatter"}}, {}, "pilot_power cannot work with backscatter"),
        ({"architecture": "active"}, {}, "pilot_power cannot work with the architecture active of irs_0"),
        ({"coupling": "dipoles"}, {}, "pilot_power.*coupling"),
        ({"architecture": "star", "stuck_elements": [1]}, {}, "pilot_power.*stuck.*star"),
        ({"when_off": "mirror"}, {"estimator": "mmse"}, "estimator.*mirror"),
        ({"shape": (64, 33)}, {}, "pilot_power.*2,112 elements"),
        ({"allocator": "random_phases"}, {"estimator": "mmse"}, "estimator.*random_phases"),
        ({"allocator": "random_phases"}, {"patterns": 12}, "patterns.*random_phases"),
        ({"allocator": "random_phases"}, {"surface": "statistics"}, "surface.*random_phases"),
    ],
)
def test_what_cannot_work_is_named_before_the_run(changes, knowledge, words):
    changes = dict(changes)
    allocator = changes.pop("allocator", "fast")
    with pytest.raises(ns.InputError, match=words):
        ns.Simulation(room(**changes), allocator, knowledge=PILOTS | knowledge)


def test_mmse_pilots_find_a_surface_once_its_supply_has_started():
    supply = {"harvester": "linear", "store": {"capacity": "1 uJ", "restart_energy": "1 nJ"}}
    network = ns.Network(
        [ns.BaseStation(position=(0, 0, 2), antennas=1)],
        [ns.IRS(position=(2, 1, 1.5), shape=(5, 2), facing="-y", control_power="1 nW", supply=supply)],
        [ns.User(position=(2.5, 0, 1))],
        bandwidth="1 MHz",
    )
    allocator, knowledge = MatchedBeams(), {"pilot_power": 1e-6, "pilot_time": 1e-5, "estimator": "mmse"}
    ns.Simulation(network, allocator, knowledge=knowledge, slots_per_block=1).run(3)
    assert [problem.channels.irs_user.any() for problem in allocator.problems] == [False, True, True]
