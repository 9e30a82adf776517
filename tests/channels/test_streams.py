"""Whatever is random is drawn apart from everything else, and follows the seed."""

import numpy as np
import pytest

import irs_netsim as ns

RAYLEIGH = {"rician_factor": 0, "exponent": 0}
SIZE = 400


def twins(seed=0, **keywords):
    """Two cells, whose nodes differ in little but their names."""
    user = {"traffic": ns.PoissonTraffic(interval="1 ms"), "area": ns.Disc(centre=(2, 0), radius=1)}
    network = ns.Network(
        [ns.BaseStation(name=name, position=(0, 0), antennas=SIZE) for name in "ab"],
        [
            ns.IRS(position=(x, 0), shape=(SIZE, 1), controller=name, stuck_share=0.1)
            for name, x in (("a", 5), ("b", 6))
        ],
        [ns.User(cell=name, **user) for name in "ab"],
        channel=dict.fromkeys(("direct", "bs_irs", "irs_user"), RAYLEIGH),
    )
    return ns.Simulation(network, seed=seed, **keywords)


def draws(seed):
    """Gaussian rows of one length, from every stream that a block's problem shows."""
    rows, noisy = [], twins(seed, knowledge={"estimation_error": 1}).begin_block()
    for true, believed in zip(twins(seed).begin_block(), noisy, strict=True):
        channels = true.channels
        rows += [channels.direct[0], channels.bs_irs[0], channels.irs_user[0]]
        rows += [
            believed.channels.direct[0] - channels.direct[0],
            believed.channels.irs_user[0] - channels.irs_user[0],
        ]
        rows += [true.rng.standard_normal((SIZE, 2)) @ [1, 1j]]
    return rows


def test_links_errors_allocators_and_seeds_are_uncorrelated():
    """Independent rows pass 0.2 with probability exp(-16)."""
    correlation = np.abs(np.corrcoef([*draws(0), *draws(1)]))
    assert (correlation - np.eye(len(correlation))).max() < 0.2


def arrivals(simulation):
    for _ in range(2):
        simulation.finish_block([problem.silence() for problem in simulation.begin_block()])
    return simulation.result().data["arrived_bits"].values.T.tolist()


@pytest.mark.parametrize(
    "drawn",
    [
        arrivals,
        lambda simulation: [user.position for user in simulation.network.users],
        lambda simulation: [sorted(surface.stuck) for surface in simulation.network.surfaces],
    ],
    ids=["traffic", "places", "faults"],
)
def test_each_node_and_seed_has_its_own_draw(drawn):
    first, again, other = (drawn(twins(seed)) for seed in (0, 0, 1))
    assert first == again
    assert len({str(value) for value in (*first, *other)}) == 4
