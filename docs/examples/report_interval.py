"""How often can each sensor report, at each power of the base station?"""

import sys

import irs_netsim as ns

study = ns.sweep(
    ns.Scenario.load("battery_free_room"),
    {"base_station.max_power": ["21 dBm", "24 dBm", "27 dBm", "30 dBm"]},
    metric="report_interval",
    seeds=int(sys.argv[1]) if sys.argv[1:] else 10,
    slots=400,
)
study.save_figure("report_interval.png")
print(study.table(), study.table("worst_report_interval"), sep="\n\n")
