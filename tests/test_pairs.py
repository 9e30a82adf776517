"""Two features work together, or `check` names both; and the manual's table says which."""

import pytest
from pairs import GOALS, HEADER, PAGE, ROWS, keeps_goal, outcome, word


def documented(goal, other):
    lines = (HEADER + PAGE.read_text(encoding="utf-8").partition(HEADER)[2]).splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return next(row for row in rows if row[0] == other)[header.index(goal)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "other"), [(goal, other) for goal in GOALS for other in ROWS if goal != other]
)
def test_a_pair(goal, other):
    found = outcome(goal, other)
    assert word(found) == documented(goal, other), "run tests/reference/pairs.py"
    if word(found) == "refused":
        assert ROWS[other][1], found
        assert GOALS[goal][1] in str(found)
        assert ROWS[other][1] in str(found)
    else:
        assert keeps_goal(goal, found)
        assert set(found.summary()["status"]) <= {"converged", "unreported"}
