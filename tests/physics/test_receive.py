"""`receive` against a simulated waveform, plain determinants, and the closed forms of shared streams."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import gaussian

from irs_netsim.physics.phase import Phase
from irs_netsim.physics.propagate import Paths
from irs_netsim.physics.receive import receive
from irs_netsim.physics.streams import Partition, Streams, private_streams
from irs_netsim.physics.users import Users


def users_of(count, noise, decoder_noise, **others):
    ones = np.ones(count)
    return Users(decoder_noise * ones, ones, noise * ones, ones, ones, ones, ones, ones > 0, **others)


def test_it_matches_a_simulated_waveform():
    rng = np.random.default_rng(1)
    channel, beams, energy_beam = gaussian(rng, 3, 4), gaussian(rng, 3, 4), gaussian(rng, 4)
    symbols, energy_symbol = gaussian(rng, 3, 200_000), gaussian(rng, 200_000)
    split, antenna_noise, decoder_noise = np.array([0.2, 0.5, 0.9]), 2.0, 3.0
    data = channel @ beams.T @ symbols
    wanted = np.sqrt(split)[:, None] * np.einsum("km,km->k", channel, beams)[:, None] * symbols
    decoded = np.sqrt(split)[:, None] * (data + np.sqrt(antenna_noise) * gaussian(rng, 3, 200_000))
    decoded += np.sqrt(decoder_noise) * gaussian(rng, 3, 200_000)
    harvested = np.sqrt(1 - split)[:, None] * (data + np.outer(channel @ energy_beam, energy_symbol))

    phase = Phase(beams[None], np.outer(energy_beam, energy_beam.conj())[None], split)
    users = users_of(3, antenna_noise, decoder_noise)
    found = receive(Paths(channel[None]), phase, users, private_streams((1, 1, 1)))
    assert_allclose(found.sinr, wanted.var(axis=1) / (decoded - wanted).var(axis=1), rtol=0.015)
    assert_allclose(found.rf_power, harvested.var(axis=1), rtol=0.015)


@pytest.mark.parametrize(("carriers", "counts"), [(1, (1, 1)), (3, (1, 1)), (1, (2, 1, 3)), (2, (2, 2))])
def test_rates_are_the_determinants_under_every_disturbance(carriers, counts):
    rng, rows, streams = np.random.default_rng(2), sum(counts), private_streams(counts)
    channel, beams, energy, noise = (gaussian(rng, carriers, rows, 4) for _ in range(4))
    phase = Phase(beams, energy.swapaxes(1, 2) @ energy.conj(), rng.uniform(0.1, 0.9, len(counts)))
    uncancelled, foreign = np.arange(len(counts)) == 0, rng.random(len(counts))
    users = users_of(len(counts), 0.3, 0.2, uncancelled=uncancelled, foreign_power=foreign)
    paths = Paths(channel, streams.antennas.covariance(noise))
    found = receive(paths, phase, users, streams)

    for user, split in enumerate(phase.split):
        own, rate, watts = np.repeat(np.arange(len(counts)), counts) == user, 0.0, foreign[user]
        for h, w, e, n in zip(channel[:, own], beams, energy, noise[:, own], strict=True):
            heard = np.hstack([h @ w[~own].T, uncancelled[user] * h @ e.T, n])
            floor = split * heard @ heard.conj().T + (split * 0.3 + 0.2) / carriers * np.eye(own.sum())
            signal = split * h @ w[own].T @ (h @ w[own].T).conj().T
            rate += np.log2(np.linalg.det(floor + signal).real / np.linalg.det(floor).real) / carriers
            watts += np.linalg.norm(h @ np.vstack([w, e]).T) ** 2
        assert np.log2(1 + found.sinr[user]) == pytest.approx(rate)
        assert found.received_power[user] == pytest.approx(watts)
        assert found.rf_power[user] == pytest.approx((1 - split) * watts)

    with jax.enable_x64(True):
        traced = jax.jit(lambda *arrays: receive(*arrays, streams))(
            *jax.tree.map(jnp.asarray, (paths, phase, users))
        )
    for ours, theirs in zip(found, traced, strict=True):
        assert_allclose(theirs, ours, rtol=1e-10)


def rates_on_one_antenna(gains, powers, table, carriers):
    """With a noise of 1. Equal subcarriers share the powers, so they change nothing."""
    channel = np.tile(np.sqrt(gains)[:, None], (carriers, 1, 1))
    beams = np.tile(np.sqrt(np.array(powers) / carriers)[:, None], (carriers, 1, 1))
    partitions = Partition((1,) * len(gains)), Partition((1,) * len(powers))
    streams = Streams(*partitions, **{name: np.array(values) for name, values in table.items()})
    phase = Phase(beams + 0j, np.zeros((carriers, 1, 1)), np.ones(len(gains)))
    return np.log2(1 + receive(Paths(channel + 0j), phase, users_of(len(gains), 0.0, 1.0), streams).sinr)


@pytest.mark.parametrize("carriers", [1, 2])
def test_a_table_of_successive_decoding_reaches_the_capacity_of_the_broadcast_channel(carriers):
    """The strong user 1 first decodes and cancels the stream of the weak user 0."""
    hears = [[False, True], [False, True], [False, False]]
    table = {"decoder": [0, 1, 1], "decoded": [0, 0, 1], "hears": hears, "credit": np.eye(2)}
    expected = np.log2([1 + 2 * 0.8 / (1 + 2 * 0.2), 1 + 30 * 0.2])
    assert_allclose(rates_on_one_antenna([2.0, 30.0], [0.8, 0.2], table, carriers), expected)


@pytest.mark.parametrize("carriers", [1, 2])
def test_a_common_stream_has_its_weakest_decoders_rate_and_is_shared_by_credit(carriers):
    table = {"decoder": [0, 1], "decoded": [0, 0], "hears": [[False], [False]], "credit": [[0.25], [0.75]]}
    assert_allclose(rates_on_one_antenna([15.0, 3.0], [1.0], table, carriers), [0.5, 1.5])
