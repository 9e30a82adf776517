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
