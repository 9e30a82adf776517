"""Blocks with subcarriers, and users with several antennas."""

from dataclasses import replace

import designs
import numpy as np
import pytest
from support import gaussian, random_problem

import irs_netsim as ns

pytestmark = pytest.mark.slow

ALONE = {"antenna_noise": 0, "min_sinr": 0, "min_rf_power": 0, "circuit_power": 1, "max_power": 1}


def solved(problem, **options):
    return problem.evaluate(ns.make_allocator("fast", **options).allocate(problem))


def water_filling(gains):
    """Bits of parallel channels with these SNRs, at a total power of 1."""
    floors = np.sort(1 / np.ravel(gains))
    level = ((1 + floors.cumsum()) / np.arange(1, len(floors) + 1)).min()
    return np.log2(np.maximum(level / floors, 1)).sum()


@pytest.mark.parametrize("band", [(), (3,)])
@pytest.mark.parametrize("counts", [(2, 1, 3), (2, 2, 2), (1,) * 6])
def test_the_measures_follow_the_equations(band, counts):
    rng, kind = np.random.default_rng(0), ns.ActiveSurface(max_amplitude=50, noise=0.3, max_power=1e6)
    block = {"antenna_noise": 0.2, "decoder_noise": 0.1, "user_antennas": counts}
    links = gaussian(rng, *band, 6, 4), gaussian(rng, *band, 5, 4), gaussian(rng, *band, 6, 5)
    problem = ns.Problem(ns.Channels(*links), architecture=kind, **ALONE | block)
    beams, energy, reflection = gaussian(rng, *band, 6, 4), gaussian(rng, *band, 4, 2), gaussian(rng, 5)
    split = rng.random(len(counts))
    found = problem.measure(ns.Allocation(beams, reflection, split, energy @ energy.conj().swapaxes(-1, -2)))
    rows = links[2] * reflection
    channel, sent = (links[0] + rows @ links[1]).reshape(-1, 6, 4), beams.reshape(-1, 6, 4)
    rate, owner = designs.rates(block, channel, sent, split, 0.3 * rows @ rows.conj().swapaxes(-1, -2))
    watts = (np.abs(channel @ sent.swapaxes(1, 2)) ** 2).sum(axis=(0, 2))
    watts += (np.abs(channel @ energy) ** 2).sum(axis=(0, 2))
    assert found.rate == pytest.approx(rate)
    assert found.sinr == pytest.approx(2**rate - 1)
    assert found.rf_power == pytest.approx((1 - split) * np.bincount(owner, watts))
    assert found.beam_power == pytest.approx(np.bincount(owner, (np.abs(sent) ** 2).sum(axis=(0, 2))))
    assert found.transmit_power == pytest.approx(np.linalg.norm(beams) ** 2 + np.linalg.norm(energy) ** 2)
    assert (found.received_power <= problem.reach() * found.transmit_power).all()


def test_a_rate_keeps_its_precision_far_under_the_noise():
    problem = ns.Problem(ns.Channels(1e-9 * np.eye(2)), decoder_noise=1, user_antennas=[2], **ALONE)
    assert problem.measure(ns.Allocation(np.eye(2) / 2, None, [1])).sinr == pytest.approx(
        5e-19, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("snr", [0.3, 1e4])
def test_one_user_reaches_water_filling_over_the_band_and_its_antennas(snr):
    direct = gaussian(np.random.default_rng(0), 8, 2, 3)
    problem = ns.Problem(
        ns.Channels(direct), decoder_noise=1 / snr, user_antennas=[2], objective="sum_rate", **ALONE
    )
    best = water_filling(8 * snr * np.linalg.svd(direct, compute_uv=False) ** 2) / 8
    assert solved(problem).value == pytest.approx(best, rel=2e-3)
    least = solved(replace(problem, objective="min_power", min_sinr=2**best - 1, max_power=10))
    assert least.feasible
    assert least.value == pytest.approx(1, rel=5e-3)


@pytest.mark.parametrize("subcarriers", [1, 4])
def test_a_flat_band_has_the_value_of_a_narrow_one(subcarriers):
    narrow = random_problem()
    links = narrow.channels
    flat = ns.Channels(np.tile(links.direct, (subcarriers, 1, 1)), links.bs_irs, links.irs_user)
    wide = solved(replace(narrow, channels=flat, user_antennas=[1] * links.users), effort="careful")
    assert wide.feasible
    assert wide.value == pytest.approx(solved(narrow, effort="careful").value, rel=5e-3)


@pytest.mark.parametrize(
    ("shapes", "keywords", "words"),
    [
        ([(3, 2, 4), (2, 5, 4), (2, 5)], {}, "direct has 3, bs_irs has 2"),
        ([(0, 2, 4)], {}, "from 1 to 4096"),
        ([(3, 4)], {"user_antennas": [2, 2]}, "4 antennas in all; the channels have 3 rows"),
        ([(3, 4)], {"user_antennas": [1.5, 1.5]}, "a whole number"),
        ([(3, 4)], {"user_antennas": [2, 1], "min_sinr": [1, 1, 1]}, "each of 2 users"),
        ([(3, 4)], {"energy_signal": "chirp"}, "gaussian or tones"),
        ([(2048, 1, 64)], {}, "use fewer subcarriers"),
        (
            [(2, 1, 4)],
            {"frame": "harvest_then_transmit", "uplinks": "backscatter"},
            "backscatter cannot work with subcarriers",
        ),
    ],
)
def test_a_wrong_problem_is_named(shapes, keywords, words):
    with pytest.raises(ns.InputError, match=words):
        ns.Problem(ns.Channels(*map(np.ones, shapes)), decoder_noise=1, **ALONE | keywords)
