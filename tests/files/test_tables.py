"""The table reader, on one table in the many forms that people save."""

import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import irs_netsim as ns
from irs_netsim.files.tables import read_table
from irs_netsim.units import LENGTH, POWER, SHARE, TIME

WANTED = {"time": TIME, "x": LENGTH, "power": POWER, "z": LENGTH}
CLEAN = "time (s),x (m),power (uW)\n0,-1.5,2.5\n0.5,2.25,10\n90,1200.5,1000\n"
VALUES = {"time": [0, 0.5, 90], "x": [-1.5, 2.25, 1200.5], "power": [2.5e-6, 1e-5, 1e-3]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in GERMAN.splitlines()),
    "spaces": CLEAN.replace(",", " "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "markdown": "\n".join(
        f"| {line.replace(',', ' | ')} |" for line in f"{HEADER}\n-,-,-\n{BODY}".splitlines()
    ),
    "upper case": CLEAN.replace("uW", "\N{MICRO SIGN}W").upper(),
    "greek mu and a minus sign": CLEAN.replace("uW", "\N{GREEK SMALL LETTER MU}W").replace(
        "-", "\N{MINUS SIGN}"
    ),
    "other unit styles": "Time_s,X [m],Power in uW\n" + BODY,
    "other units": "time_ms;x / cm;power (mW)\n0;-150;0,0025\n500;225;0,01\n90000;120050;1\n",
    "units in cells": "time,x,power\n0,-150 cm,2.5 uW\n500 ms,2.25,-20 dBm\n1.5 min,1200.5,0dBm\n",
    "units in a row": "time,x,power\ns,m,[uW]\n" + BODY,
    "one unit in a row": "time,x,power\n,,uW\n" + BODY,
    "units twice": f"{HEADER}\ns,m,uW\n{BODY}",
    "title": 'Walk 3; time, place and power\n"Saved on",2024-03-01\n\n' + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "comments and a note": CLEAN.replace("\n90", "\n# again\n90") + "Source: our bench\n",
    "repeated header": CLEAN.replace("\n90", f"\n{HEADER}\n90"),
    "other columns": "\n".join(f"note {n},{line}," for n, line in enumerate(CLEAN.splitlines())),
    "thousands points": GERMAN.replace("1200,5", "1.200,5").replace("1000", "1.000"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("1000", '"1,000"'),
    "thousands spaces": GERMAN.replace("1200", "1\N{NARROW NO-BREAK SPACE}200"),
    "an old end of file": CLEAN + "\x1a",
    "a title with a terminal's colours": "\x1b[1mBench 2\x1b[0m\n" + CLEAN,
    "exponents": CLEAN.replace("1000", "1.0E+03"),
}


def read(path, content=None, wanted=WANTED):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, wanted, optional=["z"])


def assert_clean(table):
    assert {name: values.tolist() for name, values in table.columns.items()} == {
        name: pytest.approx(values, rel=1e-15, abs=0) for name, values in VALUES.items()
    }


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_values(form, tmp_path):
    assert_clean(read(tmp_path / "table.csv", FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(encoding, ending, tmp_path):
    text = GERMAN.replace("uW", "\N{MICRO SIGN}W").replace("\n", ending)
    assert_clean(read(tmp_path / "table.txt", text.encode(encoding)))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_letter_beyond_ascii_may_come_late(encoding, tmp_path):
    text = CLEAN.replace("\n90", "\n# a note" * 40_000 + "\n90").replace("1000", "1000 \N{MICRO SIGN}W")
    assert_clean(read(tmp_path / "table.csv", text.encode(encoding)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time;x;power (W)\n1;1,500;2\n", r"row 2, column 'x'.*comma is ambiguous"),
        (GERMAN.replace("1000", "1.000"), "row 4.*point is ambiguous"),
        (CLEAN.replace(".", ","), "row 2.*5 cells under 3 headers.*decimal commas"),
        (CLEAN.replace(" (uW)", ""), "power needs its unit"),
        (CLEAN.replace("uW", "MW"), "mega"),
        (CLEAN.replace("uW", "dB"), "unknown unit 'dB'"),
        (f"{HEADER},z (ft)\n0,1,2,3\n", "unknown unit 'ft'"),
        (CLEAN.replace("x (m)", "east"), "no column for the x.*'east'"),
        (BODY, "no column for the time"),
        (f"{HEADER},X\n0,1,2,3\n", "could both be the x"),
        (CLEAN.replace("2.25", ""), "row 3.*empty cell"),
        (CLEAN.replace("2.25", "NaN"), "row 3.*'NaN'"),
        (CLEAN.replace("\n90", "\n#REF!"), "row 4.*#REF!"),
        (CLEAN.replace("2.25", "1e300"), "row 3.*at most"),
        (CLEAN.replace("\n90", "\nSecond walk\n90"), "row 4: text divides"),
        (CLEAN.replace("\n0.5", '\n"0.5'), "not closed"),
        (HEADER, "no rows of numbers"),
        ("\n", "is empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "save it as .xlsx"),
        (b"PK\x03\x04" + bytes(20), "damaged"),
        (b"\x89PNG\0\0\0", "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(content, cause, tmp_path):
    with pytest.raises(ns.InputError, match=cause):
        read(tmp_path / "table.csv", content)


def test_a_workbook_gives_what_its_cells_show(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes, and no table"])
    sheet = book.create_sheet("Walk")
    for row in [
        ["A walk"],
        [],
        [None, "Time", "X (m)", "Power (uW)", "Share"],
        [None, 0, "-1,5", 2.5, 0.283],
    ]:
        sheet.append(row)
    sheet.append([None, 0.5, 2.25, 10, 0.5])
    sheet.append([None, datetime.time(0, 1, 30), 1200.5, 1000, 1.125])
    for cell in sheet["E"]:
        cell.number_format = "0.0%"
    book.save(tmp_path / "walk.xlsx")
    assert_clean(read(tmp_path / "walk.xlsx"))
    shares = read_table(tmp_path / "walk.xlsx", {"share": SHARE})
    assert (shares.columns["share"].tolist(), shares.units["share"]) == ([0.283, 0.5, 1.125], {"%"})
    assert shares.rows == (4, 5, 6)

    book.copy_worksheet(sheet)
    book.save(tmp_path / "walk.xlsx")
    with pytest.raises(ns.InputError, match="sheets 'Walk' and 'Walk Copy'"):
        read(tmp_path / "walk.xlsx")


def test_a_file_is_parsed_once_until_it_changes(tmp_path):
    first = read(tmp_path / "table.csv", CLEAN)
    assert read(tmp_path / "table.csv") is first
    assert len(read(tmp_path / "table.csv", CLEAN + "91,0,0\n").rows) == 4


@given(
    rows=st.lists(st.tuples(*[st.integers(-(10**8), 10**8)] * 2), min_size=1, max_size=4),
    places=st.integers(0, 4),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "_.", "_,"]),
)
def test_numbers_are_read_right_or_called_ambiguous(rows, places, separator, marks, tmp_path_factory):
    values = [[round(number / 10**4, places) for number in row] for row in rows]
    style = str.maketrans({",": marks[0].strip("_"), ".": marks[1]})
    cells = [[f'"{value:,.{places}f}"'.translate(style) for value in row] for row in values]
    text = "\n".join(separator.join(row) for row in [["time", "x"], *cells])
    # With no decimal comma in sight, 1.234 is what it seems; nobody could tell otherwise.
    if marks == ".," and not places:
        return
    try:
        table = read(tmp_path_factory.mktemp("table") / "table.csv", text, {"time": TIME, "x": LENGTH})
    except ns.InputError as error:
        refusal = str(error)
    else:
        assert_allclose([table.columns["time"], table.columns["x"]], list(zip(*values, strict=True)), rtol=0)
        return
    assert "ambiguous" in refusal
    assert "," in marks
    assert places in (0, 3)


@given(
    st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text('019.,;\t\n"#%e-( |x', max_size=2)), max_size=4)
)
def test_a_mangled_table_gives_finite_numbers_or_an_input_error(tmp_path_factory, edits):
    text = CLEAN
    for place, insert in edits:
        text = text[:place] + insert + text[place + 1 :]
    try:
        table = read(tmp_path_factory.mktemp("table") / "table.csv", text)
    except ns.InputError:
        return
    assert all(
        len(values) == len(table.rows) and abs(values).max() <= 1e10 for values in table.columns.values()
    )
