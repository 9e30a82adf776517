"""Subcarriers, users' antennas and waveforms in whole runs, by arithmetic of our own on the log."""

import designs
import numpy as np
import pytest
from scipy.special import j0
from support import gaussian, ledger_error

import irs_netsim as ns
from irs_netsim.simulation.block.air import air_of
from irs_netsim.simulation.block.uplink import Arrival, UplinkSignal

pytestmark = pytest.mark.slow

FREE = {"min_sinr": 0, "load": "1 uW", "store": {"initial_energy": "10 uJ"}}
BAND = {"carrier": "2.4 GHz", "bandwidth": "100 MHz", "subcarriers": 4}
OFFSETS = np.array([-37.5e6, -12.5e6, 12.5e6, 37.5e6])
SPREAD = {"delay_spread": "2 ns"}


class Arbitrary(ns.ResourceAllocator):
    def allocate(self, problem):
        rng, (*band, rows, antennas) = problem.rng, problem.channels.direct.shape
        beams = gaussian(rng, *band, rows + 1, antennas)
        beams *= np.sqrt(problem.max_power) / np.linalg.norm(beams)
        energy, beams = (
            beams[..., 0, :],
            beams[..., 1:, :] * problem.decoding.repeat(problem.user_antennas or 1)[:, None],
        )
        wanted = ns.Allocation(
            beams,
            5 * gaussian(rng, problem.channels.elements),
            np.full(len(problem.min_sinr), 0.5),
            energy[..., None] * energy.conj()[..., None, :],
            tones=energy if problem.energy_signal == "tones" else None,
        )
        return problem.realise(wanted)


def network(surface=None, station=None, user=None, **radio):
    users = [
        ns.User(position=(3.5, 1, 1), **{"antennas": 2} | FREE | (user or {})),
        ns.User(position=(2, 0.5, 1), **FREE),
    ]
    return ns.Network(
        [ns.BaseStation(position=(0, 0, 2), **station or {})],
        [ns.IRS(position=(3, 2, 1.5), shape=(4, 3), facing="-y", **surface or {})],
        users,
        **BAND | radio,
    )


def run(built, allocator=None, blocks=3, **settings):
    settings = {"slots_per_block": 1, "record": ["beams", "controls", "channels"]} | settings
    return ns.Simulation(built, allocator or Arbitrary(), **settings).run(blocks)


def circuit(voltage, frequency):
    """The default varactor, which is made for 2.4 GHz."""
    capacitance, angular = 1.88e-12 / (1 + voltage / 10.13) ** 4.999 + 0.44e-12, 2j * np.pi * frequency
    impedance = 1 / (1 / (angular * 2.5e-9) + 1 / (2.5 + angular * 0.7e-9 + 1 / (angular * capacitance)))
    return (impedance - 377) / (impedance + 377)


@pytest.mark.parametrize("known", [True, False])
def test_the_log_follows_the_equations_with_the_varactors_circuit(known):
    built = network({"element": "varactor", "dispersion_known": known}, channel=SPREAD)
    result = run(built)
    data = result.data
    assert data["direct"].dims == ("block", "subcarrier", "user_antenna", "antenna")
    assert data["subcarrier"].values == pytest.approx(2.4e9 + OFFSETS)
    for block in range(3):
        at = {name: values.values for name, values in data.isel(block=block, slot=block).items()}
        reflection = circuit(at["control"], 2.4e9 + OFFSETS[:, None, None])
        channel = at["direct"] + at["irs_user"] * reflection @ at["bs_irs"]
        noises = {"antenna_noise": 1e-10, "decoder_noise": 1e-8, "user_antennas": [2, 1]}
        rate, owner = designs.rates(noises, channel, at["beams"], at["split"], np.zeros((3, 3)))
        assert at["throughput"] == pytest.approx(1e8 * rate * 40 / (40 + 8))
        sent = at["beams"].swapaxes(1, 2) @ at["beams"].conj() + at["energy_covariance"]
        watts = np.einsum("skm,smn,skn->k", channel, sent, channel.conj()).real
        assert at["rf_power"] == pytest.approx(0.5 * np.bincount(owner, watts))
    assert ledger_error(result) < 1e-9


@pytest.mark.parametrize("subcarriers", [1, 4])
def test_another_cell_and_an_amplifier_disturb_with_their_covariance(subcarriers):
    kind = ns.ActiveSurface(max_amplitude=100, noise="-30 dBm", max_power=10)
    stations = [
        ns.BaseStation(name=name, position=(x, 0, 2), radio_channel=0) for name, x in (("a", 0), ("b", 6))
    ]
    users = [ns.User(position=(x, 1, 1), antennas=2, cell=name, **FREE) for name, x in (("a", 2), ("b", 4))]
    surface = ns.IRS(position=(3, 2, 1.5), shape=(2, 2), facing="-y", architecture=kind, controller="a")
    data = run(ns.Network(stations, [surface], users, **BAND | {"subcarriers": subcarriers}), blocks=1).data
    at = {name: values.values for name, values in data.isel(block=0, slot=0).items()}
    rows = at["irs_user"] * at["reflection"]
    channel, beams = (at["direct"] + rows @ at["bs_irs"]).reshape(-1, 4, 8), at["beams"].reshape(-1, 4, 8)
    noise, covariance = 1e-6 * rows @ rows.conj().swapaxes(-1, -2), at["energy_covariance"].reshape(-1, 8, 8)
    noises = {"antenna_noise": 1e-10, "decoder_noise": 1e-8, "user_antennas": [2, 2]}
    for user, other in ((0, slice(4, 8)), (1, slice(4))):
        foreign = (
            channel[..., other] @ covariance[:, other, other] @ channel[..., other].conj().swapaxes(1, 2)
        )
        rate = designs.rates(noises, channel, beams, at["split"], noise + subcarriers * foreign)[0][user]
        assert at["sinr"][user] == pytest.approx(2**rate - 1)


def drawn(blocks, subcarriers=16, **channel):
    user = ns.User(position=(5, 0), antennas=4, **FREE)
    station = ns.BaseStation(position=(0, 0), antennas=16)
    built = ns.Network([station], [], [user], bandwidth="16 MHz", subcarriers=subcarriers, channel=channel)
    return run(built, blocks=blocks, record=["channels"]).data["direct"].values


def test_fading_has_the_correlation_of_an_exponential_profile_and_of_jakes_on_each_tap():
    direct = drawn(60, delay_spread="100 ns")
    direct /= np.sqrt(np.mean(np.abs(drawn(60, 1)) ** 2))
    across = np.abs((direct * direct[:, :1].conj()).mean(axis=(0, 2, 3)))
    assert across[:5] == pytest.approx((1 + (2 * np.pi * 0.1 * np.arange(5)) ** 2) ** -0.5, abs=0.06)
    direct = drawn(60, delay_spread="100 ns", time_correlation="jakes", coherence_time="20 ms")
    along = np.array([np.vdot(direct[: 60 - lag], direct[lag:]).real / (60 - lag) for lag in range(5)])
    assert along / along[0] == pytest.approx(j0(2 * np.pi * 0.2421 / 2 * np.arange(5)), abs=0.03)


def test_each_path_has_its_true_delay_and_no_spread_keeps_the_narrow_fading():
    wide, narrow = (run(network(subcarriers=count), blocks=1).data.isel(block=0) for count in (4, 1))
    built, wavelength = network(), 299_792_458 / 2.4e9
    station, surface = (node._array(wavelength).points for node in (built["base_station"], built["irs"]))
    users = np.array([[3.5, 1 - wavelength / 4, 1], [3.5, 1 + wavelength / 4, 1], [2, 0.5, 1]])
    for name, ends in {
        "direct": (users, station),
        "bs_irs": (surface, station),
        "irs_user": (users, surface),
    }.items():
        delay = np.linalg.norm(ends[0][:, None] - ends[1], axis=2) / 299_792_458
        expected = narrow[name].values * np.exp(-2j * np.pi * OFFSETS[:, None, None] * delay)
        assert wide[name].values == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("file", ["run.nc", "run.mat"])
def test_a_run_is_replayed_on_its_own_channels_with_users_that_leave(file, tmp_path):
    def built(**radio):
        return network(station={"energy_signal": "tones"}, **radio)

    events = [ns.Event(time=0.01, target="user_0", set={"present": False})]
    first = run(built(channel=SPREAD), events=events)
    first.save(tmp_path / file)
    traced = built(trace={"file": tmp_path / file}, cyclic_prefix="8 ns")
    again = run(traced, ns.make_allocator("replay", file=tmp_path / file), events=events, seed=5)
    for name in ("throughput", "rf_power", "tones"):
        assert again.data[name].values == pytest.approx(first.data[name].values, nan_ok=True)


def test_a_trace_may_have_taps_or_subcarriers_and_gives_its_rows_to_one_user(tmp_path):
    taps = 1e-3 * gaussian(np.random.default_rng(0), 4, 2, 3)
    expected = np.fft.fft(taps * np.exp(0.75j * np.pi * np.arange(3)), 4)
    np.savez(tmp_path / "h.npz", taps=taps, band=expected)

    def direct(variable, axis, subcarriers=4):
        layout = {"variable": variable, "axes": ["antenna", "user", axis]}
        trace, user = (
            {"file": tmp_path / "h.npz", "direct": layout},
            ns.User(position=(3, 0), antennas=2, **FREE),
        )
        built = ns.Network(
            [ns.BaseStation(position=(0, 0))], [], [user], subcarriers=subcarriers, trace=trace
        )
        return run(built, blocks=1).data["direct"].values[0].T

    assert direct("taps", "taps") == pytest.approx(expected)
    assert direct("band", "subcarrier") == pytest.approx(expected)
    assert direct("taps", "tap", 1) == pytest.approx(taps.sum(axis=2))
    with pytest.raises(ns.InputError, match=r"has 4 along the subcarrier axis .* the network has 8"):
        direct("band", "subcarrier", 8)


def test_a_measured_element_follows_its_table_and_needs_the_whole_band(tmp_path):
    rows = [
        f"{2.4 + step / 20:g},{state},{0.8 + step / 10:g},{180 * state - 20 * step}"
        for step in (-1, 0, 1)
        for state in (0, 1)
    ]
    (tmp_path / "cell.csv").write_text("\n".join(["frequency (GHz),control,magnitude,phase (deg)", *rows]))
    for state in (0, 1):
        lines = [" ".join(row.split(",")[:1] + row.split(",")[2:]) for row in rows[state::2]]
        (tmp_path / f"{state}.s1p").write_text("\n".join(["# GHz S MA R 50", *lines]))
    steps = OFFSETS[:, None] / 50e6
    for file in (tmp_path / "cell.csv", [tmp_path / "0.s1p", tmp_path / "1.s1p"]):
        element = ns.TableElement(file=file, frequency="2.4 GHz")
        expected = (0.8 + steps / 10) * np.exp(-1j * np.radians(20 * steps)) * [1, -1]
        assert element.in_band(2.4e9, OFFSETS) == pytest.approx(expected)
        with pytest.raises(ns.InputError, match=r"covers 2.35 GHz to 2.45 GHz, .* from 2.325 GHz"):
            network({"element": element}, bandwidth="200 MHz")
        network({"element": element, "dispersion": False}, bandwidth="200 MHz")


def test_a_report_goes_along_the_strongest_direction_on_each_subcarrier():
    user = {"uplink": ns.Radio(power="1 uW"), "reports": {"interval": "10 ms"}}
    simulation = ns.Simulation(
        network(user=user, channel=SPREAD), Arbitrary(), record=["controls", "channels"]
    )
    data = simulation.run(5).data
    at = data.isel(block=0)
    channel = at["direct"].values + at["irs_user"].values * at["reflection"].values @ at["bs_irs"].values
    snr = 1e-6 / 1e-13 * np.linalg.norm(channel[:, :2], 2, axis=(1, 2)) ** 2
    deployment = simulation._deployment
    air = air_of(deployment, np.zeros(data.sizes["user"]), {}, sets_surface=True)
    found = UplinkSignal.of(deployment, Arrival.of(deployment, 0, air)).sinr([])
    assert np.log(1 + found) == pytest.approx(np.log(1 + snr).mean())
    assert data["reports_sent"].sum() > 2


def test_a_demand_is_planned_on_the_envelope_in_a_narrow_band():
    room = ns.Scenario.load("sensor_room").replace(
        {"users.sensors.harvest_from": "envelope", "users.sensors.min_harvest": "1.4 uW"}
    )
    data = room.build().run(20).data
    assert data["harvested_energy"].values == pytest.approx(1.4e-8, rel=1e-3)
    assert data["rf_power"].values == pytest.approx(10e-6, rel=5e-3)


def test_a_curve_that_gains_only_at_the_peaks_is_named():
    paper = ns.SigmoidHarvester(threshold=0, steepness=6400, midpoint=3e-3, saturation=20e-3)

    def harvest(harvest_from):
        user = ns.User(position=(1, 0), harvester=paper, harvest_from=harvest_from, harvest_only=True)
        sight = {"direct": {"rician_factor": "100 dB"}}
        return run(ns.Network([ns.BaseStation(position=(0, 0), antennas=1)], [], [user], channel=sight))

    assert harvest("mean_power").data["rf_power"].max() < 1e-3
    with pytest.warns(ns.ModelWarning, match="more than it gets"):
        harvest("envelope")


@pytest.mark.parametrize(
    ("radio", "words"),
    [
        ({"subcarriers": 1, "channel": SPREAD}, "delay_spread needs"),
        ({"subcarriers": 1, "cyclic_prefix": "1 us"}, "cyclic_prefix needs"),
        ({"bandwidth": "5 GHz"}, "below 0 Hz"),
        ({"subcarriers": 4096, "station": {"antennas": 4096}}, "fewer .* subcarriers"),
        (
            {"subcarriers": 256, "surface": {"element": ns.VaractorElement(dac_bits=16)}},
            "65,536 states on 256",
        ),
        ({"surface": {"element": "varactor", "architecture": "star"}}, "subcarriers, .* star"),
        ({"user": {"uplink": "backscatter", "reports": {}}}, "backscatter cannot work with subcarriers"),
        ({"user": {"antennas": 1, "spacing": 0.1}}, "more than one of antennas"),
    ],
)
def test_what_cannot_work_is_refused(radio, words):
    with pytest.raises(ns.InputError, match=words):
        run(network(**radio))


@pytest.mark.parametrize(
    "radio", [{"cyclic_prefix": "1 ns", "channel": SPREAD}, {"channel": {"delay_spread": "20 ns"}}]
)
def test_a_delay_spread_beyond_the_prefix_gets_a_warning(radio):
    with pytest.warns(ns.ModelWarning, match="beyond the cyclic prefix"):
        run(network(**radio))


def test_fast_designs_for_the_elements_across_the_band_and_a_flat_design_pays(tmp_path):
    room = ns.Scenario.load("wideband_room").replace(
        {"network.bandwidth": "200 MHz", "network.subcarriers": 8, "network.channel.delay_spread": "2 ns"}
    )
    known, flat = (room.replace({"irs.dispersion_known": value}).build().run(30) for value in (True, False))
    assert known.data["feasible"].all()
    over_demand = known.data["harvested_energy"].values[:, -1] / 1.2e-8
    assert over_demand.min() == pytest.approx(1, rel=2e-3)  # what it plans is what arrives
    assert over_demand.max() < 1.02  # the objective hardly feels a little more
    assert not flat.data["feasible"].any()
    ns.write_report(known, tmp_path / "run.html")


def test_a_turn_spreads_its_harvest_over_the_band_and_along_the_strongest_direction():
    user = ns.User(position=(2, 0), antennas=2, harvester="linear", uplink=ns.Radio(power="1 W"), min_sinr=0)
    built = ns.Network([ns.BaseStation(position=(0, 0))], [], [user], **BAND | {"channel": SPREAD})
    data = run(built, "fast", 1, frame="harvest_then_transmit", objective="sum_rate").data
    gains = np.linalg.norm(data["direct"].values[0], 2, axis=(1, 2)) ** 2
    share = np.linspace(0.001, 0.999, 999)[:, None]  # all the energy goes to the best subcarrier
    rates = (1 - share) * np.log2(1 + 0.5 * gains.max() * share / (1 - share) * gains / 1e-13)
    assert data["objective_value"].item() == pytest.approx(rates.mean(axis=1).max(), rel=5e-3)
