import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import gaussian

import irs_netsim as ns
from irs_netsim.parameters import as_table
from irs_netsim.physics.elements import (
    DiscreteElement,
    PhaseDependentElement,
    ideal_reflection,
    phase_coverage,
    select_states,
)
from irs_netsim.physics.harvesters import LinearHarvester, SaturatingLinearHarvester

PAPER = ns.SigmoidHarvester(steepness=6400, midpoint="3 mW", saturation="20 mW", threshold=0)
CAPACITANCES = np.linspace(0.47e-12, 2.35e-12, 20001)


def test_varactor_circuit():
    reflection = ns.VaractorElement().circuit_reflection(np.array([0.47, 1.0, 1.3, 1.5, 2.35]) * 1e-12, 2.4e9)
    assert_allclose(np.abs(reflection), [0.99786, 0.94943, 0.48229, 0.53544, 0.95513], atol=6e-6)
    assert_allclose(np.angle(reflection, deg=True), [163.996, 146.072, 83.746, -113.371, -170.247], atol=6e-4)


def test_varactor_coverage_and_deepest_dip():
    states = ns.VaractorElement().circuit_reflection(CAPACITANCES, 2.4e9)
    assert np.degrees(phase_coverage(states)) == pytest.approx(334.24, abs=0.006)
    assert np.abs(states).min() == pytest.approx(0.1978, abs=6e-5)
    assert CAPACITANCES[np.abs(states).argmin()] == pytest.approx(1.385e-12, abs=6e-16)


def test_varactor_loss_on_a_large_surface():
    states = ns.VaractorElement().circuit_reflection(CAPACITANCES[::5], 2.4e9)
    wanted = np.exp(1j * np.linspace(-np.pi, np.pi, 36_000, endpoint=False))
    nearest = (states[select_states(states, wanted)] * wanted.conj()).real.mean()
    best = np.outer(wanted[::50].conj(), states).real.max(axis=1).mean()
    assert 20 * np.log10([nearest, best]) == pytest.approx([-5.62, -4.48], abs=0.006)


def test_default_diode():
    picofarads = ns.VaractorElement().capacitance([0, 1, 2, 5], 2.4e9) * 1e12
    assert_allclose(picofarads, [2.3200, 1.6143, 1.2038, 0.6930], atol=6e-5)


def test_default_circuit_keeps_its_response_at_any_carrier():
    assert_allclose(ns.VaractorElement().states(750e6), ns.VaractorElement().states(2.4e9), atol=1e-12)


def test_given_circuit_values_are_not_scaled_and_get_a_warning():
    element = ns.VaractorElement(
        shunt_inductance="2.5 nH",
        series_inductance="0.7 nH",
        junction_capacitance="1.88 pF",
        package_capacitance="0.44 pF",
    )
    assert np.degrees(phase_coverage(element.circuit_reflection(CAPACITANCES, 750e6))) == pytest.approx(
        0.46, abs=0.01
    )
    with pytest.warns(ns.ModelWarning, match="irs_0 cover only"):
        ns.Network(
            [ns.BaseStation(position=(0, 0))], [ns.IRS(position=(5, 0), element=element)], carrier="750 MHz"
        )


@pytest.mark.parametrize("resistance", [2.5, 6.0])
def test_state_selection_matches_brute_force_even_where_the_phase_turns_back(resistance):
    states = ns.VaractorElement(resistance=resistance, dac_bits=8).states(2.4e9)
    wanted = gaussian(np.random.default_rng(0), 500)
    nearest = np.abs(np.angle(states / wanted[:, None])).argmin(axis=1)
    assert np.array_equal(select_states(states, wanted), nearest)
    assert np.array_equal(select_states(states, states[::-1]), np.arange(256)[::-1])


def test_an_exact_state_wins_over_another_of_the_same_phase():
    states = np.array([0.2, 1.0, -1.0], dtype=complex)
    assert select_states(states, states).tolist() == [0, 1, 2]


def test_harvester_values():
    microwatts = ns.SigmoidHarvester()(np.array([1, 10, 30, 100, 500]) * 1e-6) * 1e6
    assert_allclose(microwatts, [0, 0.6704, 6.7635, 27.959, 131.82], rtol=8e-5)
    assert_allclose(PAPER([3e-3, 3.5e-3]), [10.0e-3, 19.2e-3], atol=5e-5)


def test_harvester_without_threshold_is_the_papers_formula():
    power = np.linspace(1e-3, 6e-3, 20)
    offset = 1 / (1 + np.exp(6400 * 3e-3))
    printed = (0.02 / (1 + np.exp(-6400 * (power - 3e-3))) - 0.02 * offset) / (1 - offset)
    assert_allclose(PAPER(power), printed, rtol=1e-9)


@given(st.floats(-14, -0.001), st.sampled_from([PAPER, ns.SigmoidHarvester(threshold=0)]))
def test_inverse_is_exact_down_to_tiny_demands(exponent, harvester):
    demand = harvester.saturation * 10**exponent
    assert harvester(harvester.inverse(demand)) == pytest.approx(demand, rel=1e-11, abs=0)


def test_inverse_with_a_threshold():
    harvester = ns.SigmoidHarvester()
    assert harvester.inverse(0) == 0
    assert harvester.inverse(27.959e-6) == pytest.approx(100e-6, rel=1e-4)
    with pytest.raises(ns.InputError, match="saturation"):
        harvester.inverse(230e-6)


def test_a_steep_late_sigmoid_does_not_overflow():
    harvester = ns.SigmoidHarvester(steepness=1e6, midpoint="10 mW", saturation="1 mW", threshold=0)
    assert harvester(0.0) == 0
    assert harvester.inverse(0.5e-3) == pytest.approx(10e-3)


@pytest.mark.parametrize(
    ("stored", "harvested", "cost", "expected"),
    [
        (5, 3, 2, (5, 3, 2, 1, 0, True)),
        (10, 6, 2, (10, 6, 2, 1, 3, True)),
        (2, 0.5, 2, (1.5, 0.5, 0, 1, 0, False)),
        (0.25, 2, 2, (0, 2, 2, 0.25, 0, True)),
        (5, 3, None, (7, 3, 0, 1, 0, False)),
    ],
)
def test_store_leaks_harvests_pays_and_spills_in_that_order(stored, harvested, cost, expected):
    assert ns.EnergyStore(capacity=10, leakage=2)._step(stored, harvested, cost, duration=0.5) == expected


def test_capacitor_counts_the_energy_above_its_cut_off():
    store = ns.Capacitor(
        capacitance="10 uF",
        cutoff_voltage="2 V",
        restart_voltage="3 V",
        max_voltage="4 V",
        initial_voltage="2.5 V",
        leakage="1 uW",
    )._in_joules()
    assert store._step(stored=5e-6, harvested=0.0, cost=None, duration=2.0).stored == pytest.approx(3e-6)
    assert (store.capacity, store._restart_level, store.initial_energy) == pytest.approx(
        (60e-6, 25e-6, 11.25e-6)
    )
    with pytest.raises(ns.InputError, match=r"restart_voltage.*at most max_voltage"):
        ns.Capacitor(capacitance="10 uF", restart_voltage="5 V", max_voltage="4 V")


@pytest.mark.parametrize(
    ("bits", "at_35", "limit"), [(1, -3.642, -3.922), (2, -0.866, -0.912), (3, -0.214, -0.224)]
)
def test_the_loss_of_rounding_to_b_bits(bits, at_35, limit):
    states, rng = DiscreteElement(bits=bits).states(1e9), np.random.default_rng(bits)
    wanted = np.exp(1j * np.linspace(-np.pi, np.pi, 2**14, endpoint=False))
    kept = (states[select_states(states, wanted)] * wanted.conj()).real.mean()
    assert 20 * np.log10(kept) == pytest.approx(limit, abs=6e-4)

    cascade = gaussian(rng, 20_000, 35) * gaussian(rng, 20_000, 35)
    rounded = np.abs((cascade * states[select_states(states, cascade.conj())]).sum(axis=1)) ** 2
    aligned = np.abs(cascade).sum(axis=1) ** 2
    assert 10 * np.log10(rounded.mean() / aligned.mean()) == pytest.approx(at_35, abs=0.02)


def test_discrete_states():
    assert_allclose(DiscreteElement(bits=2, amplitude=0.8).states(1e9), [0.8, 0.8j, -0.8, -0.8j], atol=1e-15)


def test_the_amplitude_dips_with_the_phase():
    element = PhaseDependentElement()
    phases = np.array([-0.07, 0.43, 0.93]) * np.pi
    assert_allclose(element.reflection(phases), [0.2, 0.8 * 0.5**1.6 + 0.2, 1] * np.exp(1j * phases))
    assert_allclose(np.angle(element.states(1e9)) % (2 * np.pi), np.arange(256) * np.pi / 128, atol=1e-12)
    assert_allclose(PhaseDependentElement(offset="0.43 pi").states(1e9), element.states(1e9))
    assert_allclose(
        PhaseDependentElement(min_amplitude=1, bits=3).states(1e9), DiscreteElement(bits=3).states(1e9)
    )


def test_an_ideal_element_keeps_only_what_is_already_a_phase():
    nearly = (1 - 1e-7) * np.exp(0.3j)
    given = ideal_reflection(np.array([nearly, 0.999j, 1 + 1e-9, 0]))
    assert given[0] == nearly
    assert_allclose(given[1:], [1j, 1, 1], rtol=1e-15, atol=1e-16)


def test_linear_harvesters():
    linear = LinearHarvester(efficiency="40 %", threshold="10 uW")
    saturating = SaturatingLinearHarvester(efficiency=0.4, threshold="10 uW", saturation="100 uW")
    assert_allclose(linear([5e-6, 110e-6, 1.0]), [0, 40e-6, 0.399996])
    assert_allclose(saturating([5e-6, 110e-6, 1.0]), [0, 40e-6, 100e-6])
    assert_allclose(saturating.inverse([0, 40e-6, 100e-6]), [0, 110e-6, 260e-6])
    with pytest.raises(ns.InputError, match="saturation, 100 uW"):
        saturating.inverse(101e-6)
    with pytest.raises(ns.InputError, match="efficiency = 40"):
        LinearHarvester(efficiency=40)


@given(
    st.floats(0, 0.999),
    st.sampled_from(
        [PAPER, ns.SigmoidHarvester(), LinearHarvester(), SaturatingLinearHarvester(threshold=1e-5)]
    ),
)
def test_a_float_gets_what_an_array_gets(share, harvester):
    demand = share * min(harvester.saturation, 1.0)
    needed = harvester.inverse(demand)
    assert needed == pytest.approx(harvester.inverse([demand])[0], rel=1e-14, abs=1e-300)
    assert harvester(needed) == pytest.approx(harvester([needed])[0], rel=1e-14, abs=1e-300)
    assert harvester(needed) == pytest.approx(demand, rel=1e-11, abs=1e-20)


@pytest.mark.parametrize("kind", [ns.SigmoidHarvester, LinearHarvester, SaturatingLinearHarvester])
def test_harvesters_compare_by_value_and_refuse_impossible_demands(kind):
    assert len({kind(), kind(**as_table(kind())), kind(threshold="1 uW")}) == 2
    for demand in (-1e-9, float("nan"), float("inf")):
        with pytest.raises(ns.InputError, match="at least 0"):
            kind().inverse(demand)
