"""Write reference.md from the declared parameters and the table of variables."""

from pathlib import Path

from pydantic import TypeAdapter

import irs_netsim as ns
from irs_netsim.allocation.fast.allocator import FastOptions
from irs_netsim.network.network import RadioSettings
from irs_netsim.parameters import Settings, show
from irs_netsim.results.variables import COORDINATES, VARIABLES
from irs_netsim.simulation.settings import SimulationSettings

SECTIONS = {
    "`[simulation]`, `Simulation`": SimulationSettings,
    "`[network]`, `Network`": RadioSettings,
    "`[network.channel]`, `ChannelModel`": ns.ChannelModel,
    "`[network.channel.KIND]`, `Propagation`": ns.Propagation,
    '`[allocator.fast]`, `make_allocator("fast")`': FastOptions,
    "`[base_station]`, `BaseStation`": ns.BaseStation,
    "`[irs]`, `IRS`": ns.IRS,
    "`[irs.element.varactor]`, `VaractorElement`": ns.VaractorElement,
    "`[users.GROUP]`, `User`": ns.User,
    "`[users.GROUP.area]`, `Disc`": ns.Disc,
    "`[users.GROUP.harvester.sigmoid]`, `SigmoidHarvester`": ns.SigmoidHarvester,
    "`[users.GROUP.store]`, `EnergyStore`": ns.EnergyStore,
    "`[users.GROUP.store]`, `Capacitor`": ns.Capacitor,
    "`[links.NAME]`, `Link`": ns.Link,
    "`[events.NAME]`, `Event`": ns.Event,
}
OPENING = """\
# Reference

Written by `docs/make_reference.py`. In Python, nodes and links also take a `name`. `IdealElement`
and the `fixed` policy have no parameters. A key marked * cannot be changed by an event or a process."""


def default_of(field):
    if field.is_required():
        return "required"
    if field.default is None or isinstance(field.default, Settings):
        return ""
    return f"`{show(TypeAdapter(field.rebuild_annotation()).dump_python(field.default, mode='json'))}`"


def reference():
    lines = [OPENING]
    for title, kind in SECTIONS.items():
        lines += ["", f"## {title}", "", "| key | default | meaning |", "|---|---|---|"]
        lines += [
            f"| `{key}`{' *' if field.frozen else ''} | {default_of(field)} | {field.description} |"
            for key, field in kind.model_fields.items()
            if key != "name"
        ]
    lines += [
        "",
        "## Variables",
        "",
        "Those from `beams` on are logged only if `simulation.record` asks for them.",
    ]
    lines += ["", "| name | dimensions | units | meaning |", "|---|---|---|---|"]
    lines += [
        f"| `{name}` | {', '.join(dimensions)} | {units} | {meaning} |"
        for name, (dimensions, units, meaning) in (COORDINATES | VARIABLES).items()
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
