"""Write reference.md from the declared parameters and the table of variables."""

from pathlib import Path

from pydantic import TypeAdapter

import irs_netsim as ns
from irs_netsim.control.access import ACCESSES
from irs_netsim.control.policies import POLICIES
from irs_netsim.control.schedulers import SCHEDULERS
from irs_netsim.features import CONFLICTS, SURFACE_CONFLICTS
from irs_netsim.network.motion import MOTIONS
from irs_netsim.network.network import RadioSettings
from irs_netsim.network.traffic import TRAFFICS
from irs_netsim.parameters import Settings, show
from irs_netsim.physics.elements import ELEMENTS
from irs_netsim.physics.harvesters import HARVESTERS
from irs_netsim.physics.surfaces.coupling import COUPLINGS
from irs_netsim.physics.surfaces.kinds import ARCHITECTURES
from irs_netsim.physics.uplink import UPLINKS
from irs_netsim.problem.frames.kinds import FRAMES
from irs_netsim.scenario.site import PlanSettings
from irs_netsim.simulation.log.variables import COORDINATES, VARIABLES
from irs_netsim.simulation.settings import SimulationSettings
from irs_netsim.solvers.registry import ALLOCATORS
from irs_netsim.solvers.replay import ReplayAllocator, ReplayOptions


def choices(table, options):
    return [(f"{table}.{name}", kind.__name__, kind) for name, kind in options.items()]


def options_of(allocator):
    return ReplayOptions if allocator is ReplayAllocator else type(allocator().options)


def own(table, *kinds):
    return [(table, kind.__name__, kind) for kind in kinds]


# The table in a scenario, what takes the same keywords in Python, and where they are declared.
SECTIONS = [
    ("simulation", "Simulation", SimulationSettings),
    ("network", "Network", RadioSettings),
    *own("network.channel", ns.ChannelModel),
    ("network.channel", "RayTracing", ns.RayTracing),
    *own("network.channel.KIND", ns.Propagation),
    *own("network.channel.KIND.blockage", ns.Blockage),
    *own("network.trace", ns.ChannelTrace),
    *own("network.trace.ARRAY", ns.Layout),
    *own("network.materials.NAME", ns.Material),
    *own("knowledge", ns.Knowledge),
    *own("association", ns.Association),
    *(
        (f"allocator.{name}", f'make_allocator("{name}")', options_of(kind))
        for name, kind in ALLOCATORS.items()
    ),
    *choices("frame", FRAMES),
    *choices("access", ACCESSES),
    *choices("policy", POLICIES),
    *choices("scheduler", SCHEDULERS),
    *own("base_station", ns.BaseStation),
    *own("irs", ns.IRS),
    *choices("irs.element", ELEMENTS),
    *choices("irs.architecture", ARCHITECTURES),
    *choices("irs.coupling", COUPLINGS),
    *own("users.GROUP", ns.User),
    *own("users.GROUP.area", ns.Disc, ns.Rectangle),
    *own("users.GROUP.grid", ns.Grid),
    *choices("users.GROUP.motion", MOTIONS),
    *choices("users.GROUP.traffic", TRAFFICS),
    *choices("users.GROUP.harvester", HARVESTERS),
    *choices("users.GROUP.uplink", UPLINKS),
    *own("users.GROUP.reports", ns.Reports),
    *own("users.GROUP.store", ns.EnergyStore, ns.Capacitor),
    *own("links.NAME", ns.Link),
    *own("walls.NAME", ns.Wall),
    *own("events.NAME", ns.Event),
    ("plan", "plan_site", PlanSettings),
]
OPENING = """\
# Reference

Written by `docs/make_reference.py`. In Python, nodes and links also take a `name`. A key marked *
cannot be changed by an event or a process. [Goals and limits](goals.md) has the key `objective`.
These choices have no parameters: """


def default_of(field):
    if field.is_required():
        return "required"
    if field.default is None or isinstance(field.default, Settings):
        return ""
    return f"`{show(TypeAdapter(field.rebuild_annotation()).dump_python(field.default, mode='json'))}`"


def refused_pairs():
    lines = ["", "## Refused pairs", ""]
    lines += [
        "The kernel and the paper's allocators also refuse all that they [do not support](features.md)."
    ]
    lines += ["", "| this | does not work with | where |", "|---|---|---|"]
    for table, where in (CONFLICTS, "in one run"), (SURFACE_CONFLICTS, "on one surface"):
        others = {}
        for conflict in table:
            others.setdefault(conflict.first.value, []).append(conflict.second.value)
        lines += [f"| {first} | {'; '.join(seconds)} | {where} |" for first, seconds in others.items()]
    return lines


def reference():
    lines = [OPENING + ", ".join(f"`{table}`" for table, _, kind in SECTIONS if not kind.model_fields) + "."]
    for table, python, kind in (section for section in SECTIONS if section[2].model_fields):
        lines += ["", f"## `[{table}]`, `{python}`", "", "| key | default | meaning |", "|---|---|---|"]
        lines += [
            f"| `{key}`{' *' if field.frozen else ''} | {default_of(field)} | {field.description} |"
            for key, field in kind.model_fields.items()
            if key != "name" and not (kind is ns.RayTracing and key in ns.ChannelModel.model_fields)
        ]
    lines += [
        "",
        "## Variables",
        "",
        "Some are logged only with a feature, or if `simulation.record` names them.",
    ]
    lines += [
        "",
        "| name | dimensions | units | meaning | only with | thinned row |",
        "|---|---|---|---|---|---|",
    ]
    for name, variable in (COORDINATES | VARIABLES).items():
        rule = variable.thinning if name in VARIABLES and variable.time_axis else ""
        dimensions = ", ".join(variable.dimensions)
        cells = f"`{name}`", dimensions, variable.units, variable.meaning, variable.when.name, rule
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join([*lines, *refused_pairs()]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
