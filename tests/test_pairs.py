"""Two features work together, or `check` names both; and the manual's tables say which."""

import pytest
from pairs import (
    COLUMNS,
    DOCS,
    HEADER,
    ROWS,
    TABLES,
    keeps_goal,
    keeps_kind,
    keeps_rays,
    keeps_sensors,
    keeps_waveform,
    outcome,
    word,
)

KEEPS = {
    "goals.md": keeps_goal,
    "surfaces.md": keeps_kind,
    "sensors.md": keeps_sensors,
    "wideband.md": keeps_waveform,
    "ray-tracing.md": keeps_rays,
}
PAIRS = [
    pytest.param(page, goal, other, marks=[pytest.mark.rays] * (page == "ray-tracing.md"))
    for page, (columns, rows) in TABLES.items()
    for goal in columns
    for other in rows
    if goal != other
]


def documented(page, goal, other):
    lines = (HEADER + (DOCS / page).read_text(encoding="utf-8").partition(HEADER)[2]).splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return next(row for row in rows if row[0] == other)[header.index(goal)]


@pytest.mark.slow
@pytest.mark.parametrize(("page", "goal", "other"), PAIRS)
def test_a_pair(page, goal, other):
    found = outcome(goal, other)
    assert word(found) == documented(page, goal, other), "run tests/reference/pairs.py"
    if word(found) == "refused":
        assert ROWS[other][1], found
        assert COLUMNS[goal][1] in str(found)
        assert ROWS[other][1] in str(found)
    else:
        assert KEEPS[page](goal, found)
        assert set(found.summary()["status"]) <= {"converged", "unreported"}
