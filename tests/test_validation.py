"""The package gives the known values, and docs/validation.md says what it gives."""

import pytest
from known_values import CHECKS, PAGE

each_check = pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.name)


@each_check
def test_known_value(check):
    number, _, percent = check.allowed.partition(" ")
    allowed = {"rel": float(number) / 100} if percent else {"abs": float(number)}
    expected = [float(text) for text in check.expected.split(", ")]
    assert check.measured.tolist() == pytest.approx(expected, **allowed)


@each_check
def test_the_page_is_current(check):
    """On another machine, the last digit may round the other way."""
    *start, _, allowed = check.row().split(" | ")
    lines = PAGE.read_text(encoding="utf-8").splitlines(keepends=True)
    rows = [cells for line in lines if (cells := line.split(" | "))[:3] == start and cells[4] == allowed]
    assert len(rows) == 1, "run tests/reference/known_values.py"
    for text, value in zip(rows[0][3].split(", "), check.measured, strict=True):
        last_digit = 10.0 ** -len(text.partition(".")[2])
        assert float(text) == pytest.approx(value, abs=last_digit), "run tests/reference/known_values.py"
