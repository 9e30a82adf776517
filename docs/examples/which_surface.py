"""Which kind of surface is worth it? All get the same channels and the same total power."""

import sys

import irs_netsim as ns

kinds = {"no surface": {"irs.enabled": False, "irs.shadow_loss": "0 dB"}}
kinds |= {name: {"irs.architecture.name": name} for name in ("passive", "active", "star", "connected")}
layouts = {"one side": {"users.back.position": [[-1.5, -2, 1], [1, -3.5, 1]]}, "both sides": {}}

study = ns.sweep(
    ns.Scenario.load("two_rooms"),
    {"Users": layouts, "Surface": kinds},
    baseline="passive",
    seeds=int(sys.argv[1]) if sys.argv[1:] else 10,
    slots=100,
)
study.save_figure("which_surface.png", paired=True)
print(study.table())
