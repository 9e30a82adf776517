"""Channels in time and space."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0
from support import MatchedBeams, seen_channels

import irs_netsim as ns
from irs_netsim.channels.models.fading import JakesFading
from irs_netsim.channels.models.obstacles import ShadowingField
from irs_netsim.randomness import stream

RAYLEIGH = {"exponent": 0, "rician_factor": 0}
STEADY = {"exponent": 0, "rician_factor": "250 dB"}


def network(users, antennas=1, surfaces=(), walls=(), **channel):
    station = ns.BaseStation(position=(0, 0), antennas=antennas)
    return ns.Network([station], surfaces, users, walls=walls, channel=channel)


def correlation(series, lag):
    return np.mean(series[lag:] * series[:-lag].conj()).real / np.mean(np.abs(series) ** 2)


def loss_in_decibels(channel):
    return -20 * np.log10(np.abs(channel) * 4 * np.pi * 915e6 / 299_792_458)


def test_jakes_correlation_at_walking_speed():
    walkers = [ns.User(position=(5, 0), motion=ns.StraightLine(velocity=(0, "1 m/s"))) for _ in range(4)]
    direct = seen_channels(network(walkers, 64, direct=RAYLEIGH, time_correlation="jakes"), 400)["direct"]
    assert correlation(direct, 1) == pytest.approx(0.990827, abs=3e-4)
    assert correlation(direct, 10) == pytest.approx(0.271537, abs=0.015)
    assert loss_in_decibels(np.sqrt(np.mean(np.abs(direct) ** 2))) == pytest.approx(0, abs=0.1)


def test_jakes_fading_is_gaussian_and_follows_the_bessel_function_past_its_zeros():
    fading = JakesFading(stream(0, "fading"), (1500,))
    series = np.array([fading.advance(0.38274 / 2) for _ in range(500)])
    lags = np.arange(1, 120)
    measured = [correlation(series, lag) for lag in lags]
    assert abs(measured[1]) < 0.01
    assert_allclose(measured, j0(np.pi * 0.38274 * lags), atol=0.015)
    assert np.mean(np.abs(series) ** 4) == pytest.approx(2 - 1 / 32, abs=0.03)
    assert np.mean(np.abs(series) ** 2, axis=0).std() < 0.12


@pytest.mark.parametrize("each_slot", [False, True])
def test_a_user_that_stands_still_fades_by_the_coherence_time(each_slot):
    model = {"direct": RAYLEIGH, "time_correlation": "jakes", "each_slot": each_slot}
    still = [ns.User(position=(5, 0))]
    direct = seen_channels(network(still, 96, **model, coherence_time=0.1), 300, slots_per_block=5)["direct"]
    assert correlation(direct, 2) == pytest.approx(0.5, abs=0.02)
    frozen = seen_channels(network(still, 4, **model), 3)["direct"]
    assert (frozen == frozen[0]).all()


def test_matched_beams_age_between_the_slots_of_a_block_as_jakes_says():
    walker = ns.User(position=(5, 0), motion=ns.StraightLine(velocity=(0, 1)))
    aging = network([walker], 96, direct=RAYLEIGH, time_correlation="jakes", each_slot=True)
    power = ns.Simulation(aging, MatchedBeams()).run(600).data["rf_power"].values.reshape(-1, 10).mean(axis=0)
    assert_allclose(power / power[0], j0(2 * np.pi * 3.05211 * 0.01 * np.arange(10)) ** 2, atol=0.035)


@pytest.mark.filterwarnings("ignore:irs_0 can radiate more")
@pytest.mark.parametrize("hop", ["bs_irs", "irs_user"])
def test_fading_across_a_surface_has_the_sinc_correlation(hop):
    wavelength = 299_792_458 / 915e6
    surface = ns.IRS(position=(9, 0), shape=(3, 2), spacing=wavelength / 5)
    users = [ns.User(position=(5, index)) for index in range(4)]
    drawn = seen_channels(network(users, 4, [surface], **{hop: RAYLEIGH}, spatial_correlation=True), 600)[hop]
    rows = (drawn.transpose(0, 2, 1) if hop == "bs_irs" else drawn).reshape(-1, 6) * 4 * np.pi / wavelength
    points, element_gain = surface._array(wavelength).points, 4 * np.pi / 5**2
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    found = rows.T @ rows.conj() / len(rows) / element_gain
    assert_allclose(found, np.sinc(2 * distance / wavelength), atol=0.06)


@pytest.mark.parametrize(
    ("model", "distance", "loss"),
    [("indoor_los", 10, 48.928), ("indoor_nlos", 10, 54.639), ("indoor_nlos", 2, 36.836)],
)
def test_3gpp_indoor_path_loss(model, distance, loss):
    users = [ns.User(position=(distance, 0))]
    direct = seen_channels(network(users, direct={"path_loss": model, "rician_factor": "250 dB"}), 1)[
        "direct"
    ]
    assert -20 * np.log10(abs(direct.item())) == pytest.approx(loss, abs=1e-3)


def test_shadowing_is_gaussian_with_an_exponential_correlation():
    fields = [ShadowingField(4.0, stream(seed, "shadowing")) for seed in range(4000)]
    values = np.array(
        [[field.at((1 + 0.6 * step, 0.8 * step)) for step in (0, 1, 4, 12)] for field in fields]
    )
    assert_allclose(values.T @ values[:, 0] / 4000, np.exp(-np.array([0, 1, 4, 12]) / 4), atol=0.05)
    assert np.mean(values**4) == pytest.approx(3, abs=0.25)


def test_shadowing_has_its_deviation_and_neighbours_share_it():
    places = [(x + gap, y) for x in range(100, 2100, 100) for y in range(0, 1000, 100) for gap in (0, 0.01)]
    shadowed = network([ns.User(position=place) for place in places], direct=STEADY | {"shadowing": "8 dB"})
    loss = loss_in_decibels(seen_channels(shadowed, 1)["direct"]).reshape(-1, 2)
    assert loss.std() == pytest.approx(8, rel=0.12)
    assert abs(loss.mean()) < 1.5
    assert np.diff(loss).std() < 1


def test_walls_add_their_loss_once_for_each_crossing():
    corners = [((1, -1), (1, 0), "3 dB"), ((1, 0), (1, 1), "3 dB"), ((3, -9), (3, 9), "10 dB")]
    walls = [ns.Wall(start=start, end=end, loss=loss) for start, end, loss in corners]
    places = [(0.5, 0), (2, 0.5), (2, 0), (2, 5), (4, 1), (3, 8), (-4, 0)]
    direct = seen_channels(network([ns.User(position=at) for at in places], walls=walls, direct=STEADY), 1)
    assert_allclose(loss_in_decibels(direct["direct"].ravel()), [0, 3, 3, 0, 13, 0, 0], atol=1e-6)


def test_a_wall_weakens_the_scattered_part_too():
    walls, rician = [ns.Wall(start=(1, -1), end=(1, 1), loss="20 dB")], {"rician_factor": 1}
    free, behind = (
        seen_channels(network([ns.User(position=(2, 0))], 3, walls=each, direct=rician), 2)
        for each in ([], walls)
    )
    assert_allclose(behind["direct"], free["direct"] / 10)


def received(blockage, slots):
    blocked = network([ns.User(position=(5, 0))] * 1, direct=STEADY | {"blockage": blockage})
    power = (
        ns.Simulation(blocked, MatchedBeams(), slots_per_block=50).run(slots).data["rf_power"].values[:, 0]
    )
    return power / power.max()


def test_blockage_by_timetable_acts_from_its_slot():
    power = received({"loss": "10 dB", "periods": [["70 ms", "90 ms"], [0.03, 0.05], [0.04, 0.06]]}, 10)
    assert_allclose(power, [1, 1, 1, 0.1, 0.1, 0.1, 1, 0.1, 0.1, 1], rtol=1e-6)


def test_random_blockage_has_its_share_and_its_mean_length():
    blocked = received({"mean_blocked": 0.2, "mean_clear": 0.6}, 20_000) < 0.5
    assert blocked.mean() == pytest.approx(0.25, abs=0.03)
    assert blocked.sum() / np.count_nonzero(np.diff(blocked.astype(int)) > 0) == pytest.approx(21, rel=0.12)


def test_a_block_much_longer_than_the_coherence_time_gets_a_warning():
    runner = ns.User(position=(5, 0), motion=ns.StraightLine(velocity=("18 km/h", 0)))
    with pytest.warns(ns.ModelWarning, match="100 ms is much longer than the coherence time of 15.9 ms"):
        ns.Simulation(network([runner]))


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"coherence_time": 1}, 'needs time_correlation = "jakes"'),
        ({"direct": {"blockage": {"mean_blocked": 1}}}, "both mean_blocked and mean_clear"),
        ({"direct": {"blockage": {"periods": [[2, 1]]}}}, "does not go forwards"),
        ({"direct": {"blockage": {"periods": [1, 2]}}}, r"list of \[start, end\]"),
        ({"direct": {"shadowing": "-3 dB"}}, "at least 0 dB"),
    ],
)
def test_impossible_channels(channel, message):
    with pytest.raises(ns.InputError, match=message):
        network([], **channel)


def test_a_channel_model_takes_one_class():
    class Flat(ns.ChannelModel):
        def statistics(self, propagation, sender, receiver, wavelength):
            shape = len(receiver.points), len(sender.points)
            return ns.LinkStatistics(np.full(shape, 0.01j), np.zeros(shape))

    flat = ns.Network([ns.BaseStation(position=(0, 0))], users=[ns.User(position=(7, 0))], channel=Flat())
    assert (seen_channels(flat, 1)["direct"] == 0.01j).all()
