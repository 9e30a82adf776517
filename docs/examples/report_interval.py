"""How often can each sensor report, at each power of the base station?"""

import sys

import irs_netsim as ns

no_shadows = {f"network.channel.{link}.shadowing": "0 dB" for link in ("direct", "bs_irs", "irs_user")}


def nearest(result):
    return result.summary()["users"]["sensors_1"]["report_interval"]


study = ns.sweep(
    ns.Scenario.load("battery_free_room").replace(no_shadows),
    {"base_station.max_power": ["24 dBm", "26 dBm", "28 dBm", "30 dBm"]},
    metrics={"nearest": nearest},
    metric="worst_report_interval",
    seeds=int(sys.argv[1]) if sys.argv[1:] else 5,
)
study.save_figure("report_interval.png")
print(study.table(), study.table("report_interval"), study.table("nearest"), sep="\n\n")
