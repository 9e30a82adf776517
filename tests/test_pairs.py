"""Two features work together, or `check` names both; and docs/features.md says which."""

import pytest
from pairs import (
    COLUMNS,
    ROWS,
    TABLES,
    around_table,
    keeps_goal,
    keeps_kind,
    keeps_rays,
    keeps_sensors,
    keeps_waveform,
    outcome,
    word,
)
from support import MatchedBeams

import irs_netsim as ns

KEEPS = {
    "Goals and limits": keeps_goal,
    "Surfaces": keeps_kind,
    "Sensors": keeps_sensors,
    "Wide bands": keeps_waveform,
    "Ray tracing": keeps_rays,
}
PAIRS = [
    pytest.param(heading, goal, other, marks=[pytest.mark.rays] * (heading == "Ray tracing"))
    for heading, (columns, rows) in TABLES.items()
    for goal in columns
    for other in rows
    if goal != other
]


def documented(heading, goal, other):
    lines = around_table(heading)[1].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return next(row for row in rows if row[0] == other)[header.index(goal)]


@pytest.mark.slow
@pytest.mark.parametrize(("heading", "goal", "other"), PAIRS)
def test_a_pair(heading, goal, other):
    found = outcome(goal, other)
    assert word(found) == documented(heading, goal, other), "run tests/reference/pairs.py"
    if word(found) == "refused":
        assert ROWS[other][1], found
        assert COLUMNS[goal][1] in str(found)
        assert ROWS[other][1] in str(found)
    else:
        assert KEEPS[heading](goal, found)
        assert set(found.summary()["status"]) <= {"converged", "unreported"}


def test_mmse_pilots_find_a_surface_once_its_supply_has_started():
    supply = {"harvester": "linear", "store": {"capacity": "1 uJ", "restart_energy": "1 nJ"}}
    network = ns.Network(
        [ns.BaseStation(position=(0, 0, 2), antennas=1)],
        [ns.IRS(position=(2, 1, 1.5), shape=(5, 2), facing="-y", control_power="1 nW", supply=supply)],
        [ns.User(position=(2.5, 0, 1))],
        bandwidth="1 MHz",
    )
    allocator, knowledge = MatchedBeams(), {"pilot_power": 1e-6, "pilot_time": 1e-5, "estimator": "mmse"}
    ns.Simulation(network, allocator, knowledge=knowledge, slots_per_block=1).run(3)
    assert [problem.channels.irs_user.any() for problem in allocator.problems] == [False, True, True]
