import pytest
from hypothesis import given
from hypothesis import strategies as st

from irs_netsim import units
from irs_netsim.units import (
    ANGLE,
    BIT_RATE,
    BITS,
    ENERGY,
    ENERGY_PER_BIT,
    FREQUENCY,
    LENGTH,
    POWER,
    RATIO,
    SHARE,
    SPEED,
    TIME,
)


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("30 dBm", POWER, 1.0),
        ("30dBm", POWER, 1.0),
        (" 30  DBM ", POWER, 1.0),
        ("0 dBW", POWER, 1.0),
        ("1e3 mW", POWER, 1.0),
        ("1,5 W", POWER, 1.5),
        ("0,125 W", POWER, 0.125),
        ("3.7 uW", POWER, 3.7e-6),
        ("3.7 \N{MICRO SIGN}W", POWER, 3.7e-6),
        ("3.7\N{NO-BREAK SPACE}\N{GREEK SMALL LETTER MU}W", POWER, 3.7e-6),
        ("\N{MINUS SIGN}70 dBm", POWER, 1e-10),
        ("10 dB", RATIO, 10.0),
        ("2 linear", RATIO, 2.0),
        ("-inf dB", RATIO, 0.0),
        ("915 mhz", FREQUENCY, 915e6),
        ("2 min", TIME, 120.0),
        ("10 ms", TIME, 0.01),
        ("12 uJ", ENERGY, 12e-6),
        ("16 cm", LENGTH, 0.16),
        ("3.7 \N{MICRO SIGN}W".upper(), POWER, 3.7e-6),
        ("3.6 km/h", SPEED, 1.0),
        ("32 bytes", BITS, 256),
        ("1.5 kB", BITS, 12_000),
        ("250 kbit/s", BIT_RATE, 250e3),
        ("50 fJ/bit", ENERGY_PER_BIT, 5e-14),
        ("180\N{DEGREE SIGN}", ANGLE, 3.141592653589793),
        ("28,5 %", SHARE, 0.285),
    ],
)
def test_reads(text, dimension, expected):
    assert units.to_si(text, dimension) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("1,500 W", "ambiguous"),
        ("1 000 W", "not one of"),
        ("20 MW", "mega"),
        ("30", "needs its unit"),
        ("30 dB", "not one of"),
        ("nan W", "expected a power"),
        (float("nan"), "finite"),
        ("3000 dBm", "at most"),
        (10**400, "at most"),
        (True, "expected a power"),
        ([1], "expected a power"),
    ],
)
def test_refuses_a_power(value, cause):
    with pytest.raises(ValueError, match=cause):
        units.to_si(value, POWER)


@pytest.mark.parametrize(("value", "dimension"), [(30, POWER), (10, RATIO), (0, RATIO)])
def test_a_bare_number_is_si_in_python_but_refused_in_text(value, dimension):
    assert units.to_si(value, dimension) == float(value)
    with units.reading_text(), pytest.raises(ValueError, match="needs its unit"):
        units.to_si(value, dimension)


@given(
    st.floats(0, 1),
    st.sampled_from([POWER, RATIO, ENERGY, TIME, LENGTH, SPEED, BITS, BIT_RATE, ENERGY_PER_BIT, ANGLE]),
)
def test_text_reads_back_exactly(share, dimension):
    value = share * min(dimension.largest, 1e6)
    with units.reading_text():
        assert units.to_si(units.to_text(value, dimension), dimension) == value


@given(st.text("0123456789.,eE+- dBmWuinf", max_size=12))
def test_any_text_gives_a_finite_number_or_a_value_error(text):
    try:
        number = units.to_si(text, POWER)
    except ValueError:
        return
    assert abs(number) <= POWER.largest


def test_a_small_b_is_not_taken_for_a_byte():
    with pytest.raises(ValueError, match="kbit or kB"):
        units.to_si("2 kb", BITS)


def test_readable_picks_the_prefix_after_rounding():
    assert units.readable(3.7e-6, "W") == "3.7 uW"
    assert units.readable(0.9999, "W") == "1 W"
    assert units.readable(0, "J") == "0 J"
