"""Harvest from the envelope, against closed forms and against means over samples in time."""

import numpy as np
import pytest
from support import gaussian

import irs_netsim as ns


class Square(ns.Harvester):
    def __call__(self, rf_power):
        return np.asarray(rf_power) ** 2


CURVES = {
    "default": (ns.SigmoidHarvester(), 10e-6),
    "saturating": (ns.SaturatingLinearHarvester(threshold="20 uW", saturation="50 uW"), 60e-6),
    "steep": (ns.SigmoidHarvester(threshold=0, steepness=6400, midpoint=3e-3, saturation=2e-3), 2e-3),
}
QUIET = {"antenna_noise": 1e-10, "decoder_noise": 1e-8, "min_sinr": 0, "min_rf_power": 0, "circuit_power": 1}


def problem(direct, curve, **keywords):
    harvesters = ns.EnvelopeHarvester(curve=curve)
    return ns.Problem(ns.Channels(direct), max_power=1, harvesters=harvesters, **QUIET | keywords)


def test_a_gaussian_signal_has_the_known_values():
    assert ns.EnvelopeHarvester(curve=Square())(3e-4) == pytest.approx(2 * 3e-4**2, rel=1e-4)
    assert ns.EnvelopeHarvester(curve="sigmoid")(10e-6) == pytest.approx(1.40e-6, rel=4e-3)
    linear = ns.EnvelopeHarvester(curve=ns.LinearHarvester(efficiency=0.5, threshold=1e-5))
    powers = np.geomspace(1e-6, 1e-2, 9)
    assert linear(powers) == pytest.approx(0.5 * powers * np.exp(-1e-5 / powers), rel=3e-4)
    assert linear.inverse(linear(powers)) == pytest.approx(powers, rel=1e-9)
    assert (linear(0.0), linear.inverse(0.0)) == (0, 0)


def test_what_cannot_be_harvested_is_refused():
    with pytest.raises(ns.InputError, match="saturation, 230 uW"):
        ns.EnvelopeHarvester(curve="sigmoid").inverse(1e-3)
    with pytest.raises(ns.InputError, match="instantaneous"):
        ns.EnvelopeHarvester(curve=ns.EnvelopeHarvester(curve="linear"))


@pytest.mark.parametrize("count", [1, 2, 8])
def test_equal_tones_in_phase(count):
    posed = problem(np.full((count, 1, 1), 0.01), Square(), energy_signal="tones")
    sent = ns.Allocation(np.zeros((count, 1, 1)), None, [0], tones=np.full((count, 1), count**-0.5))
    assert posed.measure(sent).harvested_power == pytest.approx(1e-8 * (2 * count**2 + 1) / (3 * count))


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("data", [0.0, 0.02, 0.5, 1.0])
def test_tones_with_data_match_a_mean_over_samples(name, data):
    (curve, watts), rng = CURVES[name], np.random.default_rng(1)
    channel, beams, tones = gaussian(rng, 4, 1, 2), gaussian(rng, 4, 1, 2), gaussian(rng, 4, 2)
    of_beams, of_tones = (channel * beams).sum(axis=(1, 2)), (channel[:, 0] * tones).sum(axis=1)
    factors = np.sqrt(watts * np.array([data, 1 - data]) / 0.8) / np.linalg.norm([of_beams, of_tones], axis=1)
    sent = ns.Allocation(beams * factors[0], None, [0.2], tones=tones * factors[1])
    amplitudes = gaussian(rng, 1_500_000, 4) * of_beams * factors[0] + of_tones * factors[1]
    times = np.arange(len(amplitudes))[:, None] / 1000
    signal = (amplitudes * np.exp(2j * np.pi * times * np.arange(4))).sum(axis=1)
    found = problem(channel, curve, energy_signal="tones").measure(sent)
    assert found.rf_power == pytest.approx(watts)
    assert found.harvested_power == pytest.approx(curve(0.8 * np.abs(signal) ** 2).mean(), rel=5e-3)


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize(("antennas", "rank"), [(2, 1), (2, 2), (4, 1), (4, 4)])
def test_one_rectifier_for_several_antennas_matches_a_mean_over_samples(name, antennas, rank):
    (curve, watts), rng = CURVES[name], np.random.default_rng(2)
    channel, beams = gaussian(rng, antennas, 4), gaussian(rng, antennas, 4)
    beams[rank:] = 0
    beams *= np.sqrt(2 * watts) / np.linalg.norm(channel @ beams.T)
    found = problem(channel, curve, user_antennas=[antennas]).measure(ns.Allocation(beams, None, [0]))
    signal = gaussian(rng, 1_500_000, antennas) @ beams @ channel.T
    assert found.harvested_power == pytest.approx(curve((np.abs(signal) ** 2).sum(axis=1)).mean(), rel=5e-3)


@pytest.mark.slow
def test_the_allocator_finds_the_best_tones():
    """On a flat channel, a search over the symmetric amplitudes of four tones in phase."""
    curve, rng = ns.SigmoidHarvester(), np.random.default_rng(0)
    channel = np.sqrt(2.5e-6) * np.exp(2j * np.pi * rng.random((4, 1, 2)))
    posed = problem(channel, curve, energy_signal="tones", objective="sum_harvest", decoding=False)
    turns = np.exp(2j * np.pi * np.outer(np.arange(4), np.arange(32)) / 32)
    outer, inner = np.sin(angles := np.linspace(0, np.pi / 2, 200)), np.cos(angles)
    envelopes = 5e-6 / 2 * np.abs(np.transpose([outer, inner, inner, outer]) @ turns) ** 2
    found = posed.evaluate(ns.make_allocator("fast").allocate(posed))
    assert found.value == pytest.approx(curve(envelopes).mean(axis=1).max(), rel=5e-3)
    assert curve(5e-6) == 0 < ns.EnvelopeHarvester(curve=curve)(5e-6) < found.value / 1.5


def test_an_answer_must_have_the_problems_energy_signal():
    steady, noisy = (problem([[0.01]], "linear", energy_signal=name) for name in ("tones", "gaussian"))
    with pytest.raises(ns.AllocationError, match="expected tones"):
        steady.measure(ns.Allocation([[0]], None, [0], [[1]]))
    with pytest.raises(ns.AllocationError, match="no tones"):
        noisy.measure(ns.Allocation([[0]], None, [0], tones=[1]))
    with pytest.raises(ns.InputError, match=r"tones .* several antennas"):
        problem([[1], [1]], "linear", energy_signal="tones", user_antennas=[2])
