import numpy as np
import pytest
from numpy.testing import assert_allclose

import irs_netsim as ns
from irs_netsim.randomness import complex_normal, stream

WAVELENGTH = 299_792_458 / 1e9
UNIT_GAIN = (WAVELENGTH / (4 * np.pi)) ** 2
LINE_OF_SIGHT = {
    kind: {"rician_factor": "250 dB", "exponent": 2} for kind in ("direct", "bs_irs", "irs_user")
}


def channels_of(users, surfaces=(), antennas=1, blocks=1, seed=0, **settings):
    station = ns.BaseStation(position=(0, 0), antennas=antennas)
    network = ns.Network([station], surfaces, users, carrier="1 GHz", **settings)
    simulation = ns.Simulation(network, slots_per_block=1, seed=seed)
    drawn = []
    for _ in range(blocks):
        (problem,) = simulation.begin_block()
        drawn.append(problem.channels)
        simulation.finish_block([problem.silence()])
    return drawn


def test_line_of_sight_is_free_space_with_a_floor_at_one_metre():
    (channels,) = channels_of([ns.User(position=(3, 4)), ns.User(position=(0.2, 0))], channel=LINE_OF_SIGHT)
    expected = np.sqrt(UNIT_GAIN) / np.array([5, 1]) * np.exp(-2j * np.pi * np.array([5, 0.2]) / WAVELENGTH)
    assert_allclose(channels.direct[:, 0], expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:no cell can reach")
def test_far_field_phases_are_a_steering_vector():
    angle = 0.4
    user = ns.User(position=(1e5 * np.cos(angle), 1e5 * np.sin(angle)))
    (channels,) = channels_of([user], antennas=6, channel=LINE_OF_SIGHT)
    steering = np.exp(1j * np.pi * np.sin(angle) * np.arange(6))
    assert_allclose(channels.direct[0] / channels.direct[0, 0], steering, atol=1e-4)


def test_fading_has_the_stated_mean_and_power():
    surface = ns.IRS(position=(200, 0), shape=(4, 4))
    drawn = channels_of([ns.User(position=(100, 0))], [surface], antennas=4, blocks=1500)
    direct, hop = np.array([one.direct for one in drawn]), np.array([one.bs_irs for one in drawn])
    assert np.mean(np.abs(direct) ** 2) == pytest.approx(UNIT_GAIN * 100**-3.6, rel=0.04, abs=0)
    assert np.mean(np.abs(direct.mean(axis=0)) ** 2) < 0.01 * direct.var()
    assert np.mean(np.abs(hop) ** 2) == pytest.approx(UNIT_GAIN * 200**-2.2, rel=0.02, abs=0)
    assert np.mean(np.abs(hop.mean(axis=0)) ** 2) / hop.var(axis=0).mean() == pytest.approx(10**0.5, rel=0.03)
    assert abs(np.mean(direct[1:] * direct[:-1].conj())) < 0.05 * direct.var()


@pytest.mark.parametrize(("elements", "expected"), [(16, 164.044), (35, 769.052)])
def test_square_law_of_aligned_rayleigh_hops(elements, expected):
    first, second = (complex_normal(stream(0, "fading", name), (20_000, elements)) for name in "ab")
    assert np.mean(np.abs(first * second).sum(axis=1) ** 2) == pytest.approx(expected, rel=0.01)
    assert np.mean(np.abs((first * second).sum(axis=1)) ** 2) == pytest.approx(elements, rel=0.03)


def test_nothing_reflects_to_behind_the_surface():
    users = [ns.User(position=(8, 1)), ns.User(position=(12, 1))]
    (channels,) = channels_of(users, [ns.IRS(position=(10, 0))])
    assert channels.irs_user[0].all()
    assert not channels.irs_user[1].any()


@pytest.mark.parametrize("degrees", [0, 80])
def test_aperture_gain(degrees):
    angle = np.radians(degrees)
    user = ns.User(position=(10 - 50 * np.cos(angle), 50 * np.sin(angle)))
    plain, aperture = (
        channels_of([user], [ns.IRS(position=(10, 0), shape=(1, 1), element_gain=gain)])[0].irs_user
        for gain in ("isotropic", "aperture")
    )
    assert np.abs(aperture / plain).item() ** 2 == pytest.approx(np.pi * np.cos(angle))


def test_elements_are_flattened_with_the_vertical_index_fastest():
    surface = ns.IRS(position=(0, 0, 0), shape=(3, 2), facing="-y", spacing=1)
    expected = [(x, 0, z) for x in (-1, 0, 1) for z in (-0.5, 0.5)]
    assert_allclose(surface._array(WAVELENGTH).points, expected, atol=1e-12)


def test_a_links_own_settings_add_to_those_of_its_kind():
    users = [ns.User(position=(10, 0)), ns.User(position=(0, 10))]
    link = ns.Link(between=("user_1", "base_station_0"), exponent=2.6, extra_loss="3 dB")
    (plain,) = channels_of(users)
    (changed,) = channels_of(users, links=[link], channel={"direct": {"extra_loss": "6 dB"}})
    assert_allclose(20 * np.log10(np.abs(changed.direct / plain.direct))[:, 0], [-6, 10 - 9])


def test_adding_a_user_leaves_the_others_fading_and_positions_alone():
    def users(*names):
        return [ns.User(name=name, area=ns.Disc(centre=(5, 2), radius=1)) for name in names]

    surfaces = [ns.IRS(position=(8, 0))]
    fewer, more = (channels_of(users(*names), surfaces, antennas=2, blocks=3) for names in ("ab", "cab"))
    for before, after in zip(fewer, more, strict=True):
        assert np.array_equal(before.direct, after.direct[1:])
        assert np.array_equal(before.irs_user, after.irs_user[1:])
        assert np.array_equal(before.bs_irs, after.bs_irs)


def test_users_at_one_place_and_other_seeds_fade_differently():
    users = [ns.User(position=(5, 0)), ns.User(position=(5, 0))]
    first, second = (channels_of(users, seed=seed)[0].direct for seed in (0, 1))
    assert len({*first.ravel(), *second.ravel()}) == 4


def test_a_disc_is_filled_evenly():
    disc, generator = ns.Disc(centre=(1, 2, 3), radius="2 m"), stream(0, "position")
    offsets = np.array([disc.draw(generator) for _ in range(5000)]) - (1, 2, 3)
    radii = np.linalg.norm(offsets, axis=1)
    assert radii.max() <= 2
    assert np.mean(radii < 1) == pytest.approx(0.25, abs=0.02)
    assert_allclose(offsets.mean(axis=0), 0, atol=0.05)


@pytest.mark.parametrize(("redraw", "places"), [(False, 1), (True, 4)])
def test_positions_are_drawn_once_unless_asked(redraw, places):
    user = ns.User(area=ns.Disc(centre=(5, 0), radius=1, redraw=redraw))
    drawn = channels_of([user], blocks=4, channel=LINE_OF_SIGHT)
    assert len({round(abs(one.direct.item()), 10) for one in drawn}) == places


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"direct": np.ones(4)}, "direct has shape"),
        ({"bs_irs": np.ones((4, 5))}, "bs_irs has shape"),
        ({"irs_user": np.ones((5, 2))}, "irs_user has shape"),
        ({"irs_user": np.full((2, 5), np.nan)}, "irs_user holds NaN"),
        ({"bs_irs": "text"}, "bs_irs is not an array"),
    ],
)
def test_bad_arrays_are_named(arrays, message):
    good = {"direct": np.ones((2, 4)), "bs_irs": np.ones((5, 4)), "irs_user": np.ones((2, 5))}
    with pytest.raises(ns.InputError, match=message):
        ns.Channels(**good | arrays)
