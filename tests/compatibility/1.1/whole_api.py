"""A user's script with every public name that came with release 1.1. It writes into the working folder."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import irs_netsim as ns

assert isinstance(ns.__version__, str)

# One block, for a goal of one's own
rng = np.random.default_rng(0)
direct, bs_irs, irs_user = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in [(2, 3), (4, 3), (2, 4)])
channels = ns.Channels(1e-3 * direct, 1e-2 * bs_irs, 1e-2 * irs_user)
usual = {"antenna_noise": 1e-10, "decoder_noise": 1e-8, "circuit_power": 1.0, "max_power": 1.0}
usual |= {"min_sinr": 0.0, "min_rf_power": 0.0}


def first_rate(measures):
    assert isinstance(measures, ns.Measures)
    return measures.rate[0]


limits = [ns.AtLeast(lambda m: m.sinr[1], "3 dB"), ns.AtMost(lambda m: jnp.sum(m.beam_power), "0.5 W")]
own = ns.Problem(channels, objective=first_rate, limits=limits, architecture=ns.AttenuatingSurface(), **usual)
found = ns.make_allocator("fast").allocate(own)
assert own.evaluate(found).feasible
assert own.evaluate(found).value == own.measure(found).rate[0]
problems = [ns.Problem(channels, objective="sum_rate", weights=[1, weight], **usual) for weight in (1, 2)]
assert len(ns.make_allocator("fast").allocate_many(problems, jobs=1)) == 2


# Surfaces, frames and sensors, judged under an allocator of one's own
class Fixed(ns.Architecture):
    def response(self, phases, controls, ideal):
        return ns.Response(phases[0])

    def nearest(self, wanted, project):
        return ns.Response(project(wanted.reflection))


class Even(ns.ResourceAllocator):
    def allocate(self, problem):
        beams = np.ones(problem.channels.direct.shape) * problem.decoding[:, None]
        return ns.Allocation(
            0.5 * beams * np.sqrt(problem.max_power / beams.size), None, [0.5] * problem.users
        )


Path("ports.s2p").write_text("# MHz S RI R 50\n" + "".join(f"{f} 0 0 0.1 0 0.1 0 0 0\n" for f in (900, 930)))
room = ns.Scenario.load("room.toml").replace({"network.carrier": "915 MHz"})
reporting = {
    "users.sensors.reports": ns.Reports(interval="20 ms", energy="10 nJ"),
    "users.sensors.uplink": "radio",
}
for changes in [
    {"irs.architecture": ns.PassiveSurface(), "frame": ns.PowerSplitting()},
    {"irs.architecture": ns.ActiveSurface(max_amplitude=5, max_power="10 dBm")},
    {"irs.architecture": ns.StarSurface(coupled_phases=True)},
    {"irs.architecture": ns.ConnectedSurface(group_size=4)},
    {"irs.architecture": Fixed()},
    {"irs.coupling": ns.DipoleCoupling()},
    {"irs.coupling": ns.TouchstoneCoupling(file="ports.s2p"), "irs.shape": (2, 1)},
    {"irs.supply": ns.SurfaceSupply(harvester="linear"), "irs.control_power": "1 nW"},
    reporting | {"access": ns.TurnsAccess(), "policy": ns.FreshDataPolicy()},
    reporting | {"access": ns.AlohaAccess(probability=0.5), "users.sensors.uplink": ns.Backscatter()},
]:
    assert room.replace(changes).build(allocator=Even()).run(2).summary()["slots"] == 2
wide = {"network.subcarriers": 4, "users.sensors.antennas": 2, "users.sensors.harvest_from": "envelope"}
assert room.replace(wide).build().begin_block()[0].channels.direct.shape == (4, 4, 4)
turns = {"objective": "sum_rate", "users.sensors.uplink": ns.Radio(power="0 dBm")}
for frame, changes in [(ns.TimeSwitching(), {}), (ns.HarvestThenTransmit(), turns)]:
    assert room.replace(changes | {"frame": frame}).build().begin_block()[0].frame == frame
curve = ns.SigmoidHarvester()
assert ns.EnvelopeHarvester(curve=curve)(5e-6) > curve(5e-6) == 0
assert ns.RayTracing(floor="concrete", bounces=2).bounces == 2
assert ns.Material(permittivity=5.24, conductivity=0.046).permittivity == 5.24

# Studies, and what goes into a paper
region = ns.rate_energy_region(room, "power_splitting", points=2, seeds=2)
assert isinstance(region, ns.RateEnergyRegion)
assert region.data["rate"].shape == (1, 2, 2)
with ThreadPoolExecutor(1) as executor:
    hooks = {"points": [[1, 3, 1.5], [5, 3, 1.5]], "seeds": 2, "metric": "throughput"}
    plan = ns.plan_site(room.replace({"plan": hooks}), executor=executor, progress=False)
    budgets = {"base_station.max_power": ["30 dBm", "36 dBm"]}
    study = ns.sweep(room, budgets, objective="sum_rate", seeds=2, keep="metrics", executor=executor)
    classics = ns.reproduce("least_power_elements", seeds=1, slots=1, executor=executor)
assert isinstance(plan, ns.SitePlan)
assert plan.best.low <= plan.summary()["best"]["value"] <= plan.best.high
assert not classics["least_power_elements"].failures
look = {"unit": "dBm", "labels": {"y": "Power"}}
study.save_figure("paper.pdf", "transmit_power", style="ieee", columns=2, **look)
study.save_figure("slide.png", size=(4, 3))
assert "\\begin{tabular}" in study.to_latex("transmit_power", caption="Power", label="tab:power", **look)
assert study.to_dataframe(["throughput"], runs=True).shape == (4, 3)
simulation = room.build()
with simulation.checkpoints("partial.nc"):
    assert simulation.run(2).input_files == {}
