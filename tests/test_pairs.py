"""Two features work together, or `check` names both; and the manual's tables say which."""

import pytest
from pairs import COLUMNS, DOCS, GOALS, HEADER, ROWS, TABLES, keeps_goal, keeps_kind, outcome, word

PAIRS = [
    (page, goal, other)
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
        assert keeps_goal(goal, found) if goal in GOALS else keeps_kind(goal, found)
        assert set(found.summary()["status"]) <= {"converged", "unreported"}
