"""What does a wide band cost, where one setting of the surface serves all subcarriers?"""

import sys

import irs_netsim as ns

room = {"users.sensor": None, "network.subcarriers": 32, "network.channel.delay_spread": "5 ns"}
designs = {"designed as if flat": {"irs.dispersion_known": False}, "designed for the band": {}}

study = ns.sweep(
    ns.Scenario.load("wideband_room").replace(room),
    {"network.bandwidth": ["10 MHz", "50 MHz", "200 MHz", "400 MHz"], "Varactors": designs},
    seeds=int(sys.argv[1]) if sys.argv[1:] else 10,
    slots=30,
)
study.save_figure("bandwidth.png")
print(study.table())
