"""Does sounding the surface pay for its pilots?"""

import sys

import irs_netsim as ns

ways = {
    "no surface": {"irs.enabled": False},
    "from statistics": {"knowledge.surface": "statistics"},
    "sounded": {},
}
holds = {"2 s": {"simulation.slots_per_block": 2}, "10 s": {}}

study = ns.sweep(
    ns.Scenario.load("battery_free_room"),
    {"The channel holds for": holds, "Surface": ways},
    metric="report_interval",
    seeds=int(sys.argv[1]) if sys.argv[1:] else 10,
    slots=200,
)
study.save_figure("sounding.png", paired=True)
print(study.table())
