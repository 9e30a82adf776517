"""How much more does a sensor harvest from more tones?"""

import sys

import irs_netsim as ns

alone = {"users.tablets": None, "users.sensor.min_harvest": 0, "objective": "sum_harvest"}
weak = {"base_station.max_power": "20 dBm", "network.bandwidth": "5 MHz", "network.channel.delay_spread": 0}

study = ns.sweep(
    ns.Scenario.load("wideband_room").replace(alone | weak | {"irs.element": "ideal"}),
    {"network.subcarriers": [1, 4, 16], "base_station.energy_signal": ["gaussian", "tones"]},
    metric="harvested_power",
    seeds=int(sys.argv[1]) if sys.argv[1:] else 10,
    slots=30,
)
study.save_figure("tones.png")
print(study.table())
