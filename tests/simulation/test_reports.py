"""Reports, real receivers, and energy that a process takes or gives."""

import numpy as np
import pytest
from scipy.stats import norm
from support import at, fixed_channel, ledger_error, small_network

import irs_netsim as ns
from irs_netsim.physics.uplink import combined_sinr, packet_error

FULL = {"capacity": "1 J", "initial_energy": "1 J"}


class Steady(ns.ResourceAllocator):
    """The whole budget, along the first antenna: as energy, or shared with one decoder's beam."""

    def __init__(self, split=0.0, data=0.0):
        self.split, self.data = split, data

    def allocate(self, problem):
        beams, covariance = (
            np.zeros(problem.channels.direct.shape),
            np.zeros((problem.channels.antennas,) * 2),
        )
        beams[0, 0], covariance[0, 0] = np.sqrt(self.data), problem.max_power - self.data
        return ns.Allocation(beams, None, self.split * problem.decoding, covariance)


def run(gains, slots, station=None, allocator=None, settings=None, **user):
    values = {"harvester": "linear", "harvest_only": True, "store": FULL, "uplink": "radio"}
    values |= {"antenna_noise": 1e-10 if min(gains) > 1e-9 else 1e-13} | user
    network = fixed_channel(gains, ns.BaseStation(position=(0, 0), antennas=1, **station or {}), values)
    return ns.Simulation(network, allocator or Steady(), **{"slots_per_block": 100} | (settings or {})).run(
        slots
    )


def unaccounted(data):
    made, *gone = (
        data[f"reports_{name}"].cumsum("slot") for name in ("made", "delivered", "lost", "dropped")
    )
    return np.nanmax(np.abs(made - sum(gone) - data["reports_waiting"]).values)


def test_with_a_constant_net_harvest_the_interval_is_the_cost_over_it():
    radio = ns.Radio(power="1 mW", efficiency=0.25, circuit_power="6 mW")
    reports = {"size": "100 bit", "energy": "16 uJ", "rate": "1 Mbit/s"}
    store = {"capacity": "100 uJ", "initial_energy": "1 uJ", "leakage": "3 uW"}
    result = run([1e-4], 3000, uplink=radio, reports=reports, store=store, load="10 uW")
    cost = 16e-6 + 10e-3 * 1e-4
    assert result.summary()["report_interval"] == pytest.approx(cost / 37e-6, rel=2e-3)
    assert set(result.data["uplink_energy"].values.ravel().round(15)) == {0, round(cost, 15)}
    assert result.summary()["uptime"] == 1
    assert ledger_error(result) < 1e-9


@pytest.mark.parametrize(("snr", "slots"), [(100.0, 4000), (1.0, 40_000)])
def test_the_mean_age_follows_from_the_period_and_the_packet_error(snr, slots):
    reports, period = {"size": 200, "interval": "50 ms"}, 0.05
    summary = run([snr * 1e-10], slots, reports=reports).summary()
    spare = 200 * np.log2(1 + snr) + np.log2(200) / 2 - 200
    success = norm.cdf(spare / np.sqrt(200 * (1 - (1 + snr) ** -2)) / np.log2(np.e))
    tolerance = 2e-3 if success > 0.999 else 0.035  # three standard errors of 8,000 reports
    assert 1 - summary["report_loss"] == pytest.approx(success, rel=tolerance)
    assert summary["mean_age"] == pytest.approx(period * (2 - success) / (2 * success) + 0.005, rel=tolerance)
    assert summary["report_interval"] == pytest.approx(period / success, rel=tolerance)


def test_aloha_with_no_capture_delivers_only_a_lone_report():
    settings = {"access": ns.AlohaAccess(probability=0.15, capture=False)}
    data = run([1e-4] * 5, 10_000, settings=settings, reports={}).data
    expected = 5 * 0.15 * 0.85**4
    assert data["reports_delivered"].sum() / 10_000 == pytest.approx(expected, abs=3 * np.sqrt(0.24 / 10_000))
    assert (data["reports_delivered"].sum("user") == (data["reports_sent"].sum("user") == 1)).all()
    assert data["uplink_share"].values == pytest.approx(256e-6 / 0.01)


def test_with_capture_the_stronger_report_survives_a_collision():
    data = run([1e-4, 1e-6], 50, settings={"access": ns.AlohaAccess(probability=1)}, reports={}).data
    assert data["reports_delivered"].sum("slot").values.tolist() == [50, 0]


def test_combining_matches_the_matrix_formula_and_nulls_a_strong_sender():
    rng = np.random.default_rng(0)
    signal, *others = rng.normal(size=(3, 4)) + 1j * rng.normal(size=(3, 4))
    others = np.array(others)
    expected = signal.conj() @ np.linalg.solve(0.3 * np.eye(4) + others.T @ others.conj(), signal)
    assert combined_sinr(signal[None], others[:, None], 0.3).item() == pytest.approx(expected.real)
    left = signal - others.T @ np.linalg.lstsq(others.T, signal)[0]
    assert combined_sinr(signal[None], others[:, None], 1e-20).item() == pytest.approx(
        np.vdot(left, left).real / 1e-20
    )
    assert packet_error(0.0, 8, 1e6) == 1


def test_turns_share_the_air_and_take_their_time_from_the_downlink():
    """Three reports of 15 ms each fit into a block of 50 ms; the rest is the downlink's."""
    reports, settings = {"size": 1500, "rate": 1e5}, {"slots_per_block": 5}
    user = {"harvest_only": False, "min_sinr": 0, "reports": reports}
    result = run([1e-4] * 4, 100, allocator=Steady(0.5, 1.0), settings=settings, **user)
    data = result.data
    assert data["reports_delivered"].sum("slot").values.tolist() == [15] * 4
    assert data["uplink_share"].values[:5, 0] == pytest.approx([1, 1, 1, 1, 0.5])
    rate = 1e6 * np.log2(1 + 0.5e-4 / (0.5e-10 + 1e-8))
    assert result.summary()["throughput"] == pytest.approx(0.1 * rate)
    assert result.summary()["radiated_energy"] == pytest.approx(0.1)
    assert data["supplied_energy"].sum() == pytest.approx(0.1)
    assert data["harvested_energy"].sum("slot").values == pytest.approx(0.1 * 0.5 * 0.5e-4)
    assert unaccounted(data) == 0


@pytest.mark.parametrize(("isolation", "delivered"), [(0.0, 1), (1e-11, 1), (1e-9, 0)])
def test_a_backscatter_report_rides_on_the_carrier(isolation, delivered):
    """The reflection arrives with 2e-10 W, and a report needs an SINR of about 1."""
    gain, tag = np.sqrt(8e-10), ns.Backscatter(reflection_loss=4, circuit_power="1 uW")
    result = run([gain], 10, {"self_interference": isolation}, uplink=tag, reports={"size": 5000})
    assert result.data["reports_delivered"].mean() == delivered
    assert result.data["harvested_energy"].values == pytest.approx(0.5 * gain * (0.005 + 0.005 * 0.75))
    assert result.summary()["radiated_energy"] == pytest.approx(0.1)


@pytest.mark.parametrize(("channels", "delivered"), [(2, 20), (1, 0)])
def test_reports_in_another_cell_interfere_on_the_same_radio_channel(channels, delivered):
    stations = [ns.BaseStation(position=(x, 0), antennas=1) for x in (0, 10)]
    values = {"harvest_only": True, "uplink": "radio", "reports": {"rate": 3e6}, "store": FULL}
    users = [ns.User(position=(x, 0), **values) for x in (4, 6)]
    network = ns.Network(stations, [], users, channel={"direct": {"exponent": 2, "rician_factor": 1e20}})
    data = ns.Simulation(network, Steady(), association={"radio_channels": channels}).run(10).data
    assert data["reports_delivered"].sum() == delivered


def test_a_surface_that_is_set_for_each_turn_brings_more_reports_in():
    def delivered(surface):
        user = {
            "uplink": ns.Radio(power="3 nW"),
            "reports": {},
            "store": FULL,
            "min_harvest": 0,
            "min_sinr": 0,
        }
        simulation = ns.Simulation(small_network(3, **user), Steady(), access=ns.TurnsAccess(surface=surface))
        data = simulation.run(50).data
        assert simulation.network.surfaces[0].reflection is None
        return data["reports_delivered"].mean()

    assert delivered("held") < 0.1 < 0.9 < delivered("each_turn")


@pytest.mark.parametrize("seed", range(6))
def test_energy_and_reports_are_all_accounted_for(seed):
    rng = np.random.default_rng(seed)
    reports = {"size": int(rng.integers(50, 900)), "rate": 1e5, "energy": rng.uniform(0, 2e-7)}
    reports |= {"interval": rng.uniform(0.01, 0.05)} if seed % 3 else {}
    uplink = ns.Backscatter(circuit_power="5 uW") if seed % 2 else ns.Radio(power="1 uW", efficiency=0.1)
    network = small_network(4, uplink=uplink, reports=reports, min_sinr=0.1, min_harvest="6 uW")
    settings = {
        "access": "aloha" if seed > 3 else "turns",
        "knowledge": {"pilot_energy": "2 nJ", "pilot_time": "1 us"},
    }
    simulation = ns.Simulation(network, seed=seed, **settings)
    for slot, name, key, value in [(33, "user_0", "present", False), (71, "user_0", "present", True)]:
        at(simulation, slot, lambda name=name, key=key, value=value: setattr(network[name], key, value))
    at(simulation, 120, lambda: setattr(network.surfaces[0], "enabled", False))
    result = simulation.run(200)
    data = result.data
    assert ledger_error(result) < 1e-9
    assert unaccounted(data) == 0
    assert not (data["uplink_energy"] > data["consumed_energy"] * (1 + 1e-9)).any()
    assert data["reports_sent"].sum() > 10
    assert data["brownouts"].sum() > 0
    assert simulation.network.base_stations[0].radiated_energy == pytest.approx(data["radiated_energy"].sum())


def test_thinning_changes_no_summary_of_reports():
    def summary(width):
        reports = {"size": 200, "interval": "30 ms"}
        return run([1e-10, 2e-10], 330, settings={"record_every": width}, reports=reports).summary()

    whole = summary(1)
    for thinned in map(summary, (20, 200)):
        for key in (
            "mean_age",
            "report_interval",
            "worst_report_interval",
            "report_loss",
            "uplink_throughput",
        ):
            assert thinned[key] == pytest.approx(whole[key])


def test_a_sensor_that_falls_silent_has_a_long_interval():
    store = {"capacity": "1 mJ", "initial_energy": "40.5 uJ"}
    summary = run([1e-9], 1000, store=store, reports={"energy": "10 uJ", "size": 8}).summary()
    assert summary["users"]["user_0"]["reports_delivered"] == 4
    assert summary["report_interval"] == pytest.approx(10 / 5)


@pytest.mark.parametrize(
    ("user", "settings", "words"),
    [
        ({"reports": {"energy": "2 J"}}, {}, "costs 2 J .* holds at most 1 J"),
        ({"reports": {"energy": "0.6 J", "reserve": "0.6 J"}}, {}, "must leave 600 mJ"),
        ({"reports": {"size": "2 Mbit"}}, {}, "takes 2 s, and a block has 1 s"),
        (
            {"reports": {"size": "20 kbit"}},
            {"access": "aloha"},
            "takes 20 ms, and a slot of access aloha has 10 ms",
        ),
        ({"reports": {"interval": "1 ms"}}, {}, "shorter than a slot"),
        ({"reports": {}, "uplink": "none"}, {}, "need an uplink"),
        ({"reports": {"first": "1 s"}}, {}, "needs an interval"),
        ({"reports": {}, "noise_figure": "5 dB", "decoder_noise": "-90 dBm"}, {}, "not both"),
    ],
)
def test_what_could_never_be_sent_is_refused_with_its_numbers(user, settings, words):
    with pytest.raises(ns.InputError, match=words):
        run([1e-4], 1, settings=settings, **user)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "nothing to send"),
        ({"uplink": "none", "settings": {"access": "aloha"}}, "access has no effect"),
        ({"reports": {}, "station": {"self_interference": "-110 dB"}}, "self_interference .* has no effect"),
    ],
)
def test_a_setting_with_no_effect_gets_a_warning(keywords, words):
    with pytest.warns(ns.ModelWarning, match=words):
        run([1e-4], 1, **keywords)


def test_fresh_data_keeps_reports_on_time_and_sends_nothing_to_a_full_store():
    store = {"capacity": "100 uJ", "initial_energy": "20 uJ"}
    user = {"reports": {"energy": "10 uJ", "interval": "1 s", "first": 0}, "store": store, "load": "2 uW"}
    settings = {"policy": ns.FreshDataPolicy(margin=2), "slots_per_block": 10}
    result = run([1e-3], 3000, allocator="fast", settings=settings, **user)
    data = result.data
    assert result.summary()["report_interval"] == pytest.approx(1.0)
    full = data["stored_energy"].values[9:-1:10, 0] >= 95e-6
    assert full.any()
    assert not data["transmit_power"].values[1:, 0][full].any()
    assert not data["spilled_energy"].any()
    assert len(np.unique(data["min_harvest"])) == 2


def decoded(**user):
    values = {"uplink": "none", "harvest_only": False, "min_sinr": 0} | user
    return run([1e-4], 1, allocator=Steady(0.5, 0.25), **values).data


def test_real_receivers():
    signal, noise = 0.5 * 0.25e-4, 0.5e-10 + 1e-8
    assert decoded()["sinr"].item() == pytest.approx(signal / noise)
    assert decoded(cancels_energy_signal=False)["sinr"].item() == pytest.approx(signal / (noise + 3 * signal))
    assert decoded(noise_figure="10 dB", antenna_noise=0)["sinr"].item() == pytest.approx(
        signal / 4.004e-14, rel=1e-3
    )
    assert decoded(max_rate="50 kbit/s")["throughput"].item() == pytest.approx(50e3)
    rates = [{"sinr": f"{level} dB", "rate": f"{level} kbit/s"} for level in (30, 10, 31)]
    assert decoded(rates=rates)["throughput"].item() == pytest.approx(30e3)  # the SINR is 30.9 dB
    assert decoded(rates=rates[2:])["throughput"].item() == 0


def test_a_scenario_with_the_new_keys_is_written_out_and_read_again():
    rates = [{"sinr": "5 dB", "rate": "250 kbit/s"}, {"sinr": "9 dB", "rate": "500 kbit/s"}]
    own = {
        "rates": rates,
        "noise_figure": "8 dB",
        "uplink": "radio",
        "uplink.radio.power": "1 uW",
        "reports.size": 64,
    }
    changes = {f"users.sensors.{key}": value for key, value in own.items()}
    scenario = ns.Scenario.load("sensor_room").replace(
        changes | {"access": "aloha", "frame": "time_switching"}
    )
    assert ns.Scenario.from_toml(scenario.to_toml()).to_toml() == scenario.to_toml()
    assert [len(user.rates) for user in scenario.build().network.users] == [2] * 4


def test_a_process_spends_and_charges_inside_the_ledger():
    store, seen = {"capacity": "10 uJ", "initial_energy": "4 uJ"}, []
    values = {"harvest_only": True, "store": store}
    network = fixed_channel([1e-9], ns.BaseStation(position=(0, 0), antennas=1), values)
    simulation, (user,) = ns.Simulation(network, Steady()), network.users
    at(simulation, 0, lambda: seen.extend([user.spend("5 uJ"), user.spend("3 uJ"), user.stored_energy]))
    at(simulation, 2, lambda: seen.append(user.charge(12e-6)))
    result = simulation.run(4)
    assert seen == [False, True, pytest.approx(1e-6), pytest.approx(9e-6)]
    for name, values in {
        "consumed": [3, 0, 0, 0],
        "harvested": [0, 0, 12, 0],
        "spilled": [0, 0, 3, 0],
    }.items():
        assert result.data[f"{name}_energy"].values[:, 0] * 1e6 == pytest.approx(values)
    assert ledger_error(result) < 1e-9
    for energy in (-1e-6, "3 uW", float("nan")):
        with pytest.raises(ns.InputError, match="user_0 cannot spend"):
            user.spend(energy)
