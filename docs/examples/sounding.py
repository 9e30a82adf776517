"""Does sounding the surface pay for its pilots?"""

import sys

import irs_netsim as ns

no_shadows = {f"network.channel.{link}.shadowing": "0 dB" for link in ("direct", "bs_irs", "irs_user")}
ways = {
    "no surface": {"irs.enabled": False},
    "from statistics": {"knowledge.surface": "statistics"},
    "sounded": {},
}
holds = {"3 s": {"simulation.slots_per_block": 3}, "10 s": {}}

study = ns.sweep(
    ns.Scenario.load("battery_free_room").replace(no_shadows),
    {"The channel holds for": holds, "Surface": ways},
    baseline="from statistics",
    metric="worst_report_interval",
    seeds=int(sys.argv[1]) if sys.argv[1:] else 5,
)
study.save_figure("sounding.png")
print(study.table(), study.table("report_interval"), sep="\n\n")
