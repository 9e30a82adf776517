"""Touchstone files, written here by the rules of the format."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import gaussian

import irs_netsim as ns
from irs_netsim.files.touchstone import read_touchstone

PAIRS = {
    "RI": lambda value: (value.real, value.imag),
    "MA": lambda value: (abs(value), np.angle(value, deg=True)),
    "DB": lambda value: (20 * np.log10(abs(value)), np.angle(value, deg=True)),
}
VERSION_2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n"
VERSION_2 += "[Number of Frequencies] 1\n[Reference] 50 75\n[Network Data]\n1 1 0 2 0 3 0 4 0\n[End]\n"


def read(path, text):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return read_touchstone(path)


@pytest.mark.parametrize("form", PAIRS)
@pytest.mark.parametrize("ports", [1, 2, 3, 6])
def test_any_number_of_ports_in_any_form(ports, form, tmp_path):
    true, lines = gaussian(np.random.default_rng(0), 2, ports, ports), ["! a note", f"# MHz S {form} R 75"]
    for megahertz, matrix in zip((900, 915), true, strict=True):
        rows = [matrix.T.ravel()] if ports == 2 else matrix  # two ports alone go by columns
        parts = [row[at : at + 4] for row in rows for at in range(0, len(row), 4)]
        texts = [
            " ".join(f"{number:.17g}" for value in part for number in PAIRS[form](value)) for part in parts
        ]
        lines.append(f"{megahertz} " + "\n".join(texts))
    frequencies, s, impedances = read(tmp_path / f"panel.S{ports}P", "\r\n".join(lines).encode("utf-16"))
    assert (frequencies.tolist(), impedances.tolist()) == ([900e6, 915e6], [[75] * ports] * 2)
    assert_allclose(s, true)


def test_version_2_impedances_and_decimal_commas(tmp_path):
    found = read(tmp_path / "a.ts", VERSION_2)
    assert (found.s.tolist(), found.impedances.tolist()) == ([[[1, 2], [3, 4]]], [[50, 75]])
    assert_allclose(read(tmp_path / "z.s1p", "# GHz Z RI R 50\n1 3 0\n").s, (150 - 50) / (150 + 50))
    assert read(tmp_path / "c.s1p", "! v1.2\n# GHz S RI R 50\n1,5 0,25 -5,0E-1\n").s.item() == 0.25 - 0.5j


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.txt", "# GHz S RI R 50\n1 0 0", "ends in .s1p"),
        ("a.s1p", "# GHz S RI R 50\n", "no rows"),
        ("a.s1p", "1 0 0", "gives its units"),
        ("a.s1p", "# THz S RI R 50\n1 0 0", "frequency_unit thz"),
        ("a.s1p", "# GHz S RI R 50\n1 0 x", "'x'"),
        ("a.s1p", "# GHz S RI R 50\n1 0 nan", "NaN"),
        ("a.s1p", "# GHz S RI R 50\n1 0 0\n2 0", "cut short"),
        ("a.s1p", "# GHz S RI R 50\n1" + " 0" * 8, "number of ports"),
        ("a.s2p", "# GHz S RI R 50\n1 0 0\n2 0 0\n3 0 0", "the 2 ports"),
        ("a.s2p", "# GHz S RI R 50\n2" + " 0" * 8 + "\n1" + " 0" * 8, "do not rise"),
        ("a.s1p", "# GHz Y RI R 50\n1 1 0", "Y-parameters"),
        ("a.ts", VERSION_2.replace("Frequencies] 1", "Frequencies] 2"), "states 2 frequencies"),
        ("a.s1p", pickle.dumps(np.ones(3)), "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(name, text, cause, tmp_path):
    with pytest.raises(ns.InputError, match=cause):
        read(tmp_path / name, text)
