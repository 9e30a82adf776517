"""A user's script that touches every public name of release 1.0. It writes into the working folder."""

import warnings
from pathlib import Path

import gymnasium
import numpy as np

import irs_netsim as ns
import irs_netsim.gym

assert isinstance(ns.__version__, str)

# Hardware, some of it measured
Path("curve.csv").write_text("Pin (dBm),Efficiency (%)\n-20,3.5\n-17,19\n-14,27\n-10,30\n-6,28\n0,20\n")
Path("states.csv").write_text("Phase (deg),Magnitude\n0,0.9\n120,0.8\n240,0.9\n")
fit = ns.fit_harvester("curve.csv", max_input="1 mW")
assert isinstance(fit, ns.HarvesterFit)
assert fit.summary()["rms_error"] == fit.rms_error < 2
harvesters = [
    fit.harvester,
    ns.SigmoidHarvester(steepness=2650, midpoint=0, saturation="230 uW", threshold="7.8 uW"),
    ns.LinearHarvester(efficiency="30 %"),
    ns.SaturatingLinearHarvester(efficiency=0.3, saturation="100 uW"),
    ns.TableHarvester(file="curve.csv"),
]
for harvester in harvesters:
    assert isinstance(harvester, ns.Harvester)
    assert np.isclose(harvester(harvester.inverse(5e-6)), 5e-6, rtol=1e-6, atol=0)
elements = [
    ns.IdealElement(),
    ns.VaractorElement(resistance="1 ohm", dac_bits=6),
    ns.DiscreteElement(bits=2),
    ns.PhaseDependentElement(min_amplitude=0.3),
    ns.TableElement(file="states.csv"),
]
assert all(isinstance(element, ns.Element) for element in elements)

# One block
rng = np.random.default_rng(0)
direct, bs_irs, irs_user = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in [(2, 3), (4, 3), (2, 4)])
limits = {"antenna_noise": 1e-10, "decoder_noise": 1e-8, "circuit_power": 1.0, "max_power": 1.0}
channels = ns.Channels(direct=1e-3 * direct, bs_irs=1e-2 * bs_irs, irs_user=1e-2 * irs_user)
problem = ns.Problem(channels=channels, min_sinr=2.0, min_rf_power=1e-7, **limits)
allocation = ns.make_allocator("fast", effort="careful").allocate(problem)
evaluation = problem.evaluate(allocation)
assert isinstance(evaluation, ns.Evaluation)
assert evaluation.feasible
assert allocation.status == "converged"
assert evaluation.min_ee == evaluation.energy_efficiency.min()
history = ns.make_allocator("penalty", max_iterations=1).allocate(problem).history
assert isinstance(history[0], ns.Iteration)
assert history[-1].min_ee <= 1.01 * evaluation.min_ee
greedy = ns.Problem(channels=channels, min_sinr=2.0, min_rf_power=[1.0, 0.0], **limits)
(shortfall,) = greedy.diagnose(allocation)
assert isinstance(shortfall, ns.Shortfall)
assert shortfall.out_of_reach


# Classes of one's own
class Matched(ns.ResourceAllocator):
    def allocate(self, problem):
        reflection = np.ones(problem.channels.elements)
        beams = problem.channels.effective(reflection).conj() * problem.decoding[:, None]
        beams *= np.sqrt(problem.max_power) / max(np.linalg.norm(beams), 1e-30)
        return ns.Allocation(beams=beams, reflection=reflection, split=np.full(len(beams), 0.5))


class Flat(ns.ChannelModel):
    def statistics(self, propagation, sender, receiver, wavelength):
        assert isinstance(sender, ns.Array)
        shape = len(receiver.points), len(sender.points)
        return ns.LinkStatistics(mean=np.zeros(shape, complex), deviation=np.full(shape, 1e-2))


class TopUp(ns.Policy):
    def targets(self, state):
        assert isinstance(state, ns.CellState)
        return ns.Targets(min_sinr=state.each("min_sinr"), min_harvest=2 * state.each("drain"))


class FirstOnly(ns.Scheduler):
    def select(self, state, ready):
        return ready[:1]


class Hop(ns.Motion):
    def route(self, start, now, generator):
        yield now, start
        yield now + 0.05, (2.0, 2.0, 1.0)


class Once(ns.PacketTraffic):
    def arrivals(self, generator):
        yield 0.0


# A network from objects
hall = ns.Rectangle(centre=(2, 1, 1), size=(1, 1))
stores = [
    ns.EnergyStore(capacity="10 uJ", initial_energy="5 uJ"),
    ns.Capacitor(capacitance="10 uF", max_voltage="3 V", restart_voltage="1 V", initial_voltage="2 V"),
]
first, second = ns.Grid(centre=(2, 1, 1), size=(2, 1), shape=(2, 1)).points()
walks = [
    {"position": first, "motion": ns.StraightLine(velocity=(0, "0.1 m/s")), "traffic": Once()},
    {"position": second, "motion": Hop(), "traffic": ns.PoissonTraffic(interval="10 ms")},
    {"motion": ns.Waypoints(times=[0, 9], points=[(1, 0, 1), (2, 0, 1)]), "traffic": ns.PeriodicTraffic()},
    {"motion": ns.RandomWaypoint(area=hall, speed="0.1 m/s"), "harvest_only": True},
    {"area": ns.Disc(centre=(2, 1, 1), radius="50 cm")},
]
network = ns.Network(
    base_stations=[ns.BaseStation(name="ap", position=(0, 0, 2), antennas=6, max_power="36 dBm")],
    surfaces=[ns.IRS(position=(x, 3, 1.5), shape=(2, 1), element=each) for x, each in enumerate(elements)],
    users=[
        ns.User(harvester=harvester, store=stores[index % 2], load="1 uW", min_sinr="0 dB", **walk)
        for index, (harvester, walk) in enumerate(zip(harvesters, walks, strict=True))
    ],
    links=[ns.Link(between=("ap", "user_0"), blockage=ns.Blockage(periods=[(0.01, 0.02)]))],
    walls=[ns.Wall(start=(0.5, -1), end=(0.5, 0.2), loss="3 dB")],
    channel=Flat(direct=ns.Propagation(exponent=3)),
    carrier="915 MHz",
)


def outage(sim):
    yield sim.env.timeout(3)
    sim.network.surfaces[0].enabled = False


for policy, scheduler in [
    (ns.FixedPolicy(), ns.RoundRobinScheduler(users_per_block=2)),
    (ns.TurnsPolicy(), ns.ProportionalFairScheduler()),
    (ns.BatteryAwarePolicy(low=0.2, high=0.8), "everyone"),
    (TopUp(), FirstOnly()),
]:
    sim = ns.Simulation(
        network.copy(),
        allocator=Matched(),
        policy=policy,
        scheduler=scheduler,
        knowledge=ns.Knowledge(estimation_error="-30 dB"),
        association=ns.Association(),
        events=[ns.Event(time="20 ms", target="ap", set={"max_power": "2 W"})],
        slot_duration="10 ms",
        slots_per_block=2,
        seed=1,
    )
    sim.env.process(outage(sim))
    data = sim.run(slots=6).data
    gained = data.harvested_energy - data.consumed_energy - data.leaked_energy - data.spilled_energy
    assert np.allclose(data.initial_energy + gained.sum("slot"), data.stored_energy[-1], rtol=1e-9, atol=0)
    assert data.sizes["event"] == 2

# Scenarios, stepping, files and traces
scenario = ns.Scenario.load("room.toml").replace({"simulation.record": ["channels"]})
sim = scenario.build(seed=1)
sim.finish_block([ns.make_allocator("fast").allocate(each) for each in sim.begin_block()])
result = sim.result()
result.save("mine.npz")
result.save("mine.csv")
result.save_figure("mine.png", panels="stored_energy")
assert ns.Result.load("mine.npz").summary() == result.summary()
np.savez("trace.npz", H=1e-2 * direct.T)
trace = ns.ChannelTrace(file="trace.npz", direct=ns.Layout(variable="H", axes=["antenna", "user"]))
users = [ns.User(position=(x, 1)) for x in (1, 2)]
traced = ns.Network([ns.BaseStation(position=(0, 0), antennas=3)], users=users, trace=trace)
assert np.array_equal(ns.Simulation(traced).begin_block()[0].channels.direct, 1e-2 * direct)

# Studies
metrics = {"peak": lambda result: result.data["transmit_power"].max()}
study = ns.sweep(scenario, allocators=["fast", Matched()], metrics=metrics, seeds=2, out="mine", jobs=1)
assert not study.failures
assert ns.Study.load("mine").data["peak"].size == 4
assert len(study.summary()) == 2
assert len(study.differences()) == 1
ns.write_report(study, "mine.html")
assert "power" in ns.reproduce("power", conic=False, seeds=1, slots=1, jobs=1)
aperture = scenario.replace({"irs.element_gain": "aperture"})
floor = ns.coverage_map(aperture, resolution="2 m")
assert isinstance(floor, ns.CoverageMap)
assert (floor.data["harvest"] >= 0).all()
assert ns.rank_positions(aperture, [(2, 3, 1.5), (9, 3, 1.5)], move="irs_0")["position"][0, 0] == 2

env = gymnasium.make("irs_netsim/Swipt-v0", scenario=scenario, mode="demands", blocks=1)
assert isinstance(env.unwrapped, irs_netsim.gym.SwiptEnv)
env.reset(seed=1)
assert env.step(env.action_space.sample())[3]


# Errors
class TooLoud(Matched):
    def allocate(self, problem):
        fair = super().allocate(problem)
        return ns.Allocation(beams=2 * fair.beams, reflection=fair.reflection, split=fair.split)


for kind, mistake in {
    ns.InputError: lambda: scenario.replace({"irs.shap": [2, 2]}),
    ns.SimulationError: lambda: ns.Simulation(traced),
    ns.AllocationError: lambda: scenario.build(allocator=TooLoud()).run(1),
    ns.ModelWarning: lambda: scenario.replace({"irs.facing": "+y"}).build(),
}.items():
    raised = None
    with warnings.catch_warnings(action="error", category=ns.ModelWarning):
        try:
            mistake()
        except (ns.NetsimError, ns.ModelWarning) as error:
            raised = error
    assert isinstance(raised, kind)
