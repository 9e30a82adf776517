"""Power splitting or time switching? The rate-energy region of four sensors."""

import sys

import irs_netsim as ns

room = ns.Scenario.load("sensor_room").replace({"base_station.max_eirp": "36 dBm", "irs.shape": [8, 8]})
study = ns.rate_energy_region(room, seeds=int(sys.argv[1]) if sys.argv[1:] else 10)
study.save_figure("rate_energy.png")
print(study.table())
