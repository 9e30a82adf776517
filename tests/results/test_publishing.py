"""Figures and tables for a paper, read back from the files."""

import csv
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from pypdf import PdfReader

import irs_netsim as ns

POWER, HOSTILE = "base_station.max_power", r"[a] $1 & 5% #_{x}^~\input <b>|--"


def swept(scenario, vary, **options):
    with ThreadPoolExecutor(1) as executor:
        return ns.sweep(scenario, vary, seeds=3, slots=2, executor=executor, keep="metrics", **options)


@pytest.fixture(scope="module")
def study():
    return swept("guo", {POWER: "0..10:5 dBm"}, allocators=["fast", "random_phases", "no_irs"])


@pytest.fixture(scope="module")
def result():
    return ns.Scenario.load("sensor_room").replace({"events": None}).build().run(100)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def read(path):
    """Inches, text, and the kinds of font."""
    (page,) = PdfReader(path).pages
    fonts = {font.get_object()["/Subtype"] for font in page["/Resources"]["/Font"].values()}
    return (float(page.mediabox.width) / 72, float(page.mediabox.height) / 72), page.extract_text(), fonts


def subjects(study, result, tmp_path):
    (tmp_path / "my_curve.csv").write_text(
        "Pin (dBm),Efficiency (%)\n-20,3.5\n-17,19\n-14,27\n-10,30\n-6,28\n0,20\n"
    )
    room = ns.Scenario.load("sensor_room").replace({"irs.element_gain": "aperture"})
    return {
        "study": lambda: study,
        "result": lambda: result,
        "map": lambda: ns.coverage_map(room, resolution=1),
        "fit": lambda: ns.fit_harvester(tmp_path / "my_curve.csv"),
        "region": lambda: ns.rate_energy_region(room, "power_splitting", points=2, seeds=2),
    }


@pytest.mark.parametrize("kind", ["study", "result", "map", "fit", "region"])
def test_a_figure_for_a_paper_is_a_column_wide_with_no_title_code_or_type_3(kind, study, result, tmp_path):
    subject, path = subjects(study, result, tmp_path)[kind](), tmp_path / "figure.pdf"
    for options, inches in [({}, 3.5), ({"columns": 2}, 7.16), ({"size": ("10.16 cm", 6)}, 4)]:
        subject.save_figure(path, style="ieee", **options)
        (width, height), text, fonts = read(path)
        assert width == pytest.approx(inches, abs=0.01)
        assert height <= 8.5
        assert fonts
        assert "/Type3" not in fonts
        assert not re.search(r"_|guo|seed|fast|none|curve", text), text


def test_curves_differ_in_grey_and_the_feasible_share_stays_only_if_it_says_something(study):
    (axis,) = study.plot(style="ieee")
    lines = [line for line in axis.lines if not line.get_label().startswith("_")]
    assert [line.get_label() for line in lines] == ["Joint optimisation", "Random phases", "No surface"]
    assert len({line.get_marker() for line in lines}) == len({line.get_linestyle() for line in lines}) == 3
    starved = swept("paper", {POWER: ["0 dBm", "40 dBm"]})
    assert len(starved.plot(style="ieee")) == 2
    assert r"(0 \%)" in starved.to_latex()


def test_a_legend_tells_two_keys_with_the_same_values_apart_and_keeps_users_labels():
    laws = ["indoor_los", "indoor_nlos"]
    vary = {POWER: [1, 2]} | {f"network.channel.{link}.path_loss": laws for link in ("direct", "irs_user")}
    legend = swept("sensor_room", vary).plot(style="ieee")[0].figure.legends[0]
    assert len({text.get_text() for text in legend.get_texts()}) == 4
    names = ["IRS+relay", "v1.0", "McDonald", "ours"]
    assert (
        " & ".join(names)
        in swept("guo", {POWER: [1, 2]}, allocators=dict.fromkeys(names, "no_irs")).to_latex()
    )


def test_a_run_loses_its_empty_panel_and_tells_users_apart_by_dashes(result):
    usual, paper = result.plot(), result.plot(style="ieee")
    assert usual[-1].get_ylabel() == "Outages"
    assert len(paper) == len(usual) - 1
    assert len({line.get_linestyle() for line in paper[0].lines}) == 4


def test_a_unit_converts_the_means_and_their_intervals(study, result, tmp_path):
    (axis, _) = study.plot("transmit_power", unit="dBm")
    assert axis.get_ylabel() == "Transmit power (dBm)"
    assert next(one for one in axis.lines if one.get_label() == "fast").get_ydata() == pytest.approx(
        [0, 5, 10], abs=0.01
    )
    assert study.plot(unit="mW")[1].get_xlabel() == "Power budget (mW)"
    study.save_figure(tmp_path / "rates.csv", "throughput", unit="bit/s")
    first = next(csv.DictReader((tmp_path / "rates.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert float(first["low"]) == pytest.approx(study.summary()[0]["throughput_low"])
    (axis,) = result.plot("transmit_power", unit="dBm")
    watts = result.data["transmit_power"].values.repeat(10)  # for each slot
    assert axis.patches[0].get_data().values == pytest.approx(10 * np.log10(watts) + 30)


def test_labels_replace_names_and_stay_text(study, result, tmp_path):
    labels = {"fast": "Ours, $5 & $6", POWER: "Budget", "y": "WSR [bit]"}
    study.save_figure(tmp_path / "figure.pdf", style="ieee", labels=labels)
    text = read(tmp_path / "figure.pdf")[1]
    assert all(words in text for words in ("Ours, $5 & $6", "Budget (dBm)", "WSR [bit]"))
    assert "bit/s/Hz" not in text
    (axis,) = result.plot("stored_energy", labels={"sensors_0": "Door", "y": "Charge"})
    assert axis.get_ylabel() == "Charge (\N{MICRO SIGN}J)"
    assert axis.figure.legends[0].get_texts()[0].get_text().strip() == "Door"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"style": "IEE"}, "expected 'ieee'"),
        ({"columns": 2}, "needs that style"),
        ({"style": "ieee", "columns": 2, "size": (3, 3)}, "no size"),
        ({"size": 3.5}, "a width and a height"),
        ({"size": (88, 60)}, "from 1 to 40 inches"),
        ({"unit": "kg"}, "fits nothing here; the values are in W, bit/s/Hz"),
        ({"unit": "dBm", "metric": "transmit_power", "paired": True}, "may be negative"),
        ({"labels": {"fats": "Ours"}}, "did you mean 'fast'"),
        ({"labels": ["a", "b"]}, "labels"),
        ({"lables": {}}, "did you mean 'labels'"),
    ],
)
def test_a_wish_that_cannot_be_met_is_named_and_nothing_is_written(study, tmp_path, options, cause):
    with pytest.raises(ns.InputError, match=cause):
        study.save_figure(tmp_path / "figure.pdf", **options)
    assert not list(tmp_path.iterdir())


def test_the_table_holds_the_means_and_the_intervals(study):
    lines = study.to_latex(label="tab:rates").splitlines()
    header, *rows = [line.removesuffix(r" \\").split(" & ") for line in lines if " & " in line]
    assert header == ["Power budget (dBm)", "Joint optimisation", "Random phases", "No surface"]
    cells = [re.fullmatch(r"\$(\S+) \\pm (\S+)\$", cell).groups() for row in rows for cell in row[1:]]
    for (mean, half), point in zip(cells, study.summary(), strict=True):
        assert float(half) == pytest.approx(
            point["objective_value_high"] - point["objective_value"], rel=0.05
        )
        assert float(mean) == pytest.approx(point["objective_value"], abs=float(half) / 20)


@pytest.fixture(scope="module")
def hostile_table():
    cases = {HOSTILE: {HOSTILE: {POWER: 1e-3}, "*plain": {POWER: 1e-2}}}
    study = swept("guo", cases, allocators={HOSTILE: "fast", "b": "no_irs"})
    return study.to_latex("transmit_power", unit="uW", caption=HOSTILE) + study.to_latex(paired=True)


def test_users_text_is_escaped(hostile_table):
    assert r"\input" not in hostile_table
    assert r"{[}a{]} \$1 \& 5\% \#\_\{x\}\textasciicircum{}" in hostile_table
    assert {len(re.findall(r"(?<!\\)&", line)) for line in hostile_table.splitlines()} == {0, 2}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex is on the PATH")
def test_latex_sets_the_table(hostile_table, tmp_path):
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{hostile_table}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert not done.returncode, done.stdout
    assert "1&5%#" in "".join(PdfReader(tmp_path / "a.pdf").pages[0].extract_text().split())


def test_a_dataframe_has_the_columns_asked_for(study):
    frame = study.to_dataframe(["throughput", "throughput_high"])
    assert list(frame) == [POWER, "allocator.name", "throughput", "throughput_high"]
    runs = study.to_dataframe("throughput", runs=True)
    assert list(runs) == [POWER, "allocator.name", "seed", "throughput"]
    assert runs.groupby([POWER, "allocator.name"], sort=False)["throughput"].mean().values == pytest.approx(
        frame["throughput"]
    )
    assert study.to_dataframe().shape == (9, len(study.summary()[0]))
    with pytest.raises(ns.InputError, match="did you mean 'throughput'"):
        study.to_dataframe("thruput")
