"""A point of a map against a run of one user that stands there, feature by feature."""

import tomllib

import jax.numpy as jnp
import numpy as np
import pytest

import irs_netsim as ns
from irs_netsim.studies.alone import pinned
from irs_netsim.studies.survey import is_solved_at_once

pytestmark = pytest.mark.filterwarnings("ignore::irs_netsim.ModelWarning")

ROOM = ns.Scenario.from_toml("""format = 1
[simulation]
slots_per_block = 1
duration = "0.4 s"
[network.channel]
direct = { exponent = 2, rician_factor = "inf", extra_loss = "20 dB" }
bs_irs = { exponent = 2, rician_factor = "inf" }
irs_user = { exponent = 2, rician_factor = "inf" }
[base_station]
position = [0, 0, 1]
antennas = 4
[irs]
position = [2.5, 3, 1]
facing = "-y"
shape = [6, 4]
element_gain = "aperture"
[users.u]
position = [5, 0, 1]
min_harvest = "2 uW"
store = { capacity = "1 J", initial_energy = "0.5 J" }
""")
FADING = {f"network.channel.{kind}.rician_factor": "3 dB" for kind in ("direct", "bs_irs", "irs_user")}
BAND = {"network.subcarriers": 4, "network.bandwidth": "100 MHz", "network.cyclic_prefix": "10 ns"}
BEHIND = {"irs.position": [2.5, 1, 1], "irs.facing": "-x"}
ONE_BIT = {"irs.element": {"name": "discrete", "discrete": {"bits": 1}}}
MIRROR = {"irs.when_off": "mirror", "irs.enabled": False}
PILOTS = {"knowledge": {"pilot_power": "1 nW", "pilot_time": "100 us"}}
CHARGING = {"users.u.harvest_only": True, "objective": "max_harvest"}
TONES = {"base_station.energy_signal": "tones", "users.u.harvest_from": "envelope"}


class ShallowSurface(ns.Architecture):
    """Its elements reach only a third of a turn."""

    def response(self, phases, controls, ideal):
        return ns.Response(jnp.exp(1j * phases[0].imag))

    def nearest(self, wanted, project):
        return ns.Response(np.exp(1j * np.angle(wanted.reflection).clip(-1, 1)))


AT_ONCE = {
    "passive": {},
    "isotropic": {"irs.element_gain": "isotropic"},
    "one bit": ONE_BIT,
    "varactor": {"irs.element": "varactor"} | FADING,
    "groups": {"irs.group_shape": [2, 2]},
    "stuck in groups": {"irs.stuck_share": 0.3, "irs.group_shape": [1, 2]} | ONE_BIT,
    "mirror": MIRROR,
    "supply": {"irs.supply": {"share": 0.5}, "irs.control_power": 0},
    "correlation": FADING | {"network.channel.spatial_correlation": True, "irs.spacing": "5 cm"},
    "blockage": {"network.channel.irs_user.blockage": {"periods": [[0.095, 0.295]]}},
    "max_rate": {"users.u.max_rate": "250 kbit/s"},
    "rates": {"users.u.rates": [{"sinr": "5 dB", "rate": "1 Mbit/s"}, {"sinr": "70 dB", "rate": "9 Mbit/s"}]},
    "time of pilots": {"knowledge.pilot_time": "100 us"},
    "error of pilots": PILOTS | CHARGING | FADING,
    "supply of the station": {"base_station.max_supply_power": "1 W", "irs.control_power": "10 mW"},
}
AT_ONCE_AND_COMPILED = {
    "star": BEHIND | {"irs.architecture": "star"} | ONE_BIT,
    "attenuating": {"irs.architecture": "attenuating", "irs.element": "varactor"},
    "connected": {"irs.architecture": "connected"} | FADING,
    "antennas in fading": {"users.u.antennas": 2} | FADING | ONE_BIT,
    "band": BAND | {"irs.element": "varactor", "base_station.energy_signal": "tones"},
    "band in fading": BAND | FADING | {"network.channel.delay_spread": "5 ns", "users.u.antennas": 2},
    "mirror in a band": BAND | MIRROR,
    "max_eirp": {"base_station.max_eirp": "1 W", "network.channel.direct.extra_loss": "10 dB"},
    "max_antenna_power": {"base_station.max_antenna_power": "0.2 W"} | FADING,
    "time switching": {"frame": "time_switching", "users.u.min_sinr": "33 dB"},
}
IN_BLOCKS = {
    "estimation error": {"knowledge.estimation_error": "0 dB"} | FADING,
    "delay": {"knowledge.delay": "10 ms"} | FADING,
    "statistics": {"knowledge.surface": "statistics"} | FADING,
    "pilots of a decoder": PILOTS | FADING,
    "unknown faults": {"irs.stuck_share": 0.3, "irs.stuck_known": False},
    "random phases": {"allocator": "random_phases"},
}
IN_BLOCKS_AND_COMPILED = {
    "coupling": {"irs.coupling": "dipoles", "irs.element_gain": "isotropic", "irs.spacing": "8 cm"},
    "active": {"irs.architecture": "active", "base_station.max_supply_power": "0.5 W"},
    "a user's kind": {"irs.architecture": ShallowSurface()},
    "tones and envelope": BAND | TONES,
    "a user's limit": {"limits": [ns.AtMost(lambda m: m.transmit_power, "0.3 W")]},
    "turns": {"frame": "harvest_then_transmit", "users.u.uplink": "radio"},
}


def cases(quick, slow, at_once):
    marked = [(quick, ()), (slow, pytest.mark.slow)]
    return [
        pytest.param(changes, at_once, id=name, marks=marks)
        for table, marks in marked
        for name, changes in table.items()
    ]


def point_of(scenario):
    return ns.coverage_map(scenario, resolution=0.1, extent=(4.95, -0.05, 5.05, 0.05)).data.squeeze()


@pytest.mark.parametrize(
    ("changes", "at_once"),
    cases(AT_ONCE, AT_ONCE_AND_COMPILED, True) + cases(IN_BLOCKS, IN_BLOCKS_AND_COMPILED, False),
)
def test_a_point_shows_what_a_run_gives(changes, at_once):
    scenario = ROOM.replace(changes)
    built = scenario.build()
    assert is_solved_at_once(built, pinned(built.network), built.network.users[0]) == at_once
    point, tolerance = point_of(scenario), 0.06 if at_once else 0.01

    charging = scenario.replace(CHARGING).build().run().data
    assert point["received"].item() == pytest.approx(charging["rf_power"].mean().item(), rel=tolerance)
    harvest = charging["harvested_energy"].sum().item() / 0.4
    assert point["harvest"].item() == pytest.approx(harvest, rel=2 * tolerance)

    free = {"users.u.min_harvest": 0, "users.u.min_sinr": 0, "users.u.harvest_only": False}
    decoding = scenario.replace(free | {"objective": "sum_rate"}).build().run().summary()
    throughput = decoding["throughput"] + decoding.get("uplink_throughput", 0.0)
    assert point["throughput"].item() == pytest.approx(throughput, rel=tolerance / 2)

    if changes in (*AT_ONCE.values(), *IN_BLOCKS.values()):  # the others would compile a third program
        share = built.run().summary()["feasible_share"]
        assert point["served_share"].item() == pytest.approx(share, abs=tolerance)


@pytest.mark.parametrize(
    "changes",
    [{}, *(pytest.param(one, marks=pytest.mark.slow) for one in ({"frame": "time_switching"}, BAND))],
)
def test_the_served_floor_ends_where_a_run_fails(changes):
    scenario = ROOM.replace(changes | {"users.u.min_sinr": "25 dB", "objective": "max_harvest"})
    line = ns.coverage_map(scenario, resolution=0.25, extent=(4, -0.125, 16, 0.125)).data.squeeze()
    served = line["x"].values[line["served_share"].values == 1]
    for x, feasible in ((served.max() - 0.25, 1), (served.max() + 0.5, 0)):
        run = scenario.replace({"users.u.position": [x, 0, 1]}).build().run(1)
        assert run.summary()["feasible_share"] == feasible


def test_a_full_cell_serves_no_point_and_another_cells_mirror_reflects():
    stations = {"a": {"position": [0, 0, 1]}, "b": {"position": [5, 1, 1], "max_users": 0}}
    tables = tomllib.loads(ROOM.to_toml())
    for key in ("base_station", "base_stations"):
        tables.pop(key, None)
    scenario = ns.Scenario(tables | {"base_stations": stations})
    scenario = scenario.replace(MIRROR | CHARGING | {"irs.controller": "b"})
    point = point_of(scenario)
    assert point["cell"] == 0
    assert point["received"] == pytest.approx(scenario.build().run(1).data["rf_power"].item(), rel=1e-3)
    assert point["received"] > 2 * point["received_direct"]


def test_a_map_of_real_blocks_has_a_run_for_each_point():
    scenario = ROOM.replace(CHARGING | {"irs.stuck_share": 0.3, "irs.stuck_known": False})
    data = ns.coverage_map(scenario, resolution=2, extent=(2, -2, 6, 2)).data
    for x, y in ((3, 1), (5, -1)):
        run = scenario.replace({"users.u.position": [x, y, 1]}).build().run(1).data
        assert data["received"].sel(x=x, y=y) == pytest.approx(run["rf_power"].item(), rel=1e-2)
