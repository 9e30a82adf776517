"""Measured rectifiers and elements, and the fit."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import small_network

import irs_netsim as ns
from irs_netsim.parameters import as_table
from irs_netsim.physics.elements import TableElement
from irs_netsim.physics.harvesters import TableHarvester
from irs_netsim.physics.measurements import read_rectifier
from irs_netsim.studies.fitting import fit_harvester

LEVELS = np.arange(-25.0, 10.5, 1.0)  # dBm
WATTS = 1e-3 * 10 ** (LEVELS / 10)
TRUE = ns.SigmoidHarvester(steepness=400, midpoint="2 mW", saturation="4 mW", threshold="30 uW")


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def bench_table(curves):
    """Several frequencies stacked, with columns that are not needed."""
    lines = ["frequency_mhz,level_dbm,efficiency,buffer_voltage_mv,pwr_pw"]
    for megahertz, harvested in curves.items():
        rows = zip(LEVELS, 100 * harvested / WATTS, harvested * 1e12, strict=True)
        lines += [
            f"{megahertz},{level},{percent:.8f},1200,{picowatts:.0f}" for level, percent, picowatts in rows
        ]
    return "\n".join(lines)


@pytest.mark.parametrize(
    "text",
    [
        "level_dbm,efficiency\n-20,10\n-10,25",
        "Pin (dBm);PCE (%)\n-10;25\n-20;10",
        "RF input power [mW],RF-to-DC conversion efficiency (fraction)\n0.01,0.1\n0.1,0.25",
        "Input (dBm),\N{GREEK SMALL LETTER ETA}\n-20,10%\n-10,25%",
        "P_in_uW,P_out_uW,Output (V),output voltage\n10,1,1,1\n100,25,1,1\n0,0,0,0",
        "Power in (uW),Harvested (nW)\n10,1000\n100,25000",
        "power_dbm,efficiency,pwr_pw\n-20,0.1,1000000\n-10,0.25,25000000",
    ],
)
def test_a_curve_is_found_under_its_usual_headers(text, file):
    curve = read_rectifier(file(text), None)
    assert_allclose([curve.rf_power, curve.harvested], [[1e-5, 1e-4], [1e-6, 25e-6]], rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("level_dbm,efficiency\n-20,0.1\n-10,0.25", "percent or a fraction"),
        ("level,efficiency\n-20,10", "needs its unit"),
        ("Pin (mW),efficiency\n-20,10", "row 2.*negative"),
        ("Pin (uW),Pout (mW)\n10,1", "row 2.*above 100 %"),
        ("Pin (uW),voltage\n10,1", "needs a column such as"),
        ("Pin (uW),Pout (uW)\n10,0\n20,-0.1", "no harvest"),
        ("Pin (uW),efficiency\n10,\n20,", "no harvest"),
        ("f (MHz),Pin (uW),Pout (uW)\n868,10,1\n915,10,2", "several frequencies.*868 MHz, 915 MHz"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*without a value")
def test_a_doubtful_curve_is_refused(text, cause, file):
    with pytest.raises(ns.InputError, match=cause):
        TableHarvester(file=file(text))


def test_a_frequency_is_chosen_or_refused_and_a_gap_is_named(file):
    path = file("f (MHz),Pin (uW),Pout (uW)\n868,10,1\n912.5,10,2\n912.5,20,n/a")
    with (
        pytest.warns(ns.ModelWarning, match="from row 4"),
        pytest.warns(ns.ModelWarning, match="912.5 MHz are"),
    ):
        assert TableHarvester(file=path, frequency="915 MHz").saturation == 2e-6
    with pytest.raises(ns.InputError, match="no rows at 900 MHz"):
        TableHarvester(file=path, frequency="900 MHz")


def test_stacked_curves_that_no_frequency_tells_apart_get_a_warning(file):
    with pytest.warns(ns.ModelWarning, match="30 points apart"):
        TableHarvester(file=file("load,Pin (uW),Pout (uW)\n1,10,1\n2,10,4"))


def test_a_table_harvester_joins_its_points_and_never_falls(file):
    path = file("Pin (uW),Pout (uW)\n5,-0.01\n10,0\n20,3.5\n20,4.5\n40,10\n50,9\n60,10\n80,20\n90,15")
    harvester = TableHarvester(file=path)
    assert (harvester.threshold, harvester.saturation) == (10e-6, 20e-6)
    assert_allclose(harvester(np.array([0, 7, 15, 30, 55, 70, 1e3]) * 1e-6) * 1e6, [0, 0, 2, 7, 10, 15, 20])
    assert_allclose(harvester.inverse(np.array([0, 2, 10, 15, 20]) * 1e-6) * 1e6, [0, 15, 40, 70, 80])
    assert harvester(harvester.inverse(3.7e-6)) == pytest.approx(3.7e-6, rel=1e-14)
    assert len({harvester, TableHarvester(**as_table(harvester))}) == 1
    with pytest.raises(ns.InputError, match="saturation, 20 uW"):
        harvester.inverse(21e-6)
    with pytest.raises(ns.InputError, match=r"threshold.*follows from the table"):
        TableHarvester(file=path, threshold=0)


@pytest.mark.parametrize(("rows", "threshold"), [("10,1\n20,6", 8e-6), ("10,4\n20,6", 0), ("10,4", 0)])
def test_the_first_line_goes_on_down_to_the_threshold(rows, threshold, file):
    assert TableHarvester(file=file(f"Pin (uW),Pout (uW)\n{rows}")).threshold == pytest.approx(threshold)


@pytest.mark.parametrize(
    "text",
    [
        "Bias (V),Magnitude,Phase (deg)\n3,1,180\n0,0.5,0\n1.5,0.1,90\n0,0.5,0",
        "voltage_mv,|S11| (dB),phase (rad)\n0,-6.0206,0\n1500,-20,1.570796\n3000,0,-3.141593",
        "Control;Loss (dB);Phase (\N{DEGREE SIGN})\n0;6,0206;360\n1,5;20;90\n3;0;180",
        "freq_ghz,v,re,im\n2.4,0,0.5,0\n2.4,1.5,0,0.1\n2.4,3,-1,0",
    ],
)
def test_an_element_table_gives_its_states_in_control_order(text, file):
    element = TableElement(file=file(text))
    assert element.controls().tolist() == [0, 1.5, 3]
    assert_allclose(element.states(2.4e9), [0.5, 0.1j, -1], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("magnitude,phase\n1,90", r"too large for radians.*\(deg\)"),
        ("magnitude,phase (deg)\n-3,90", r"\(dB\)"),
        ("magnitude,phase (deg)\n90,90", "row 2.*above 1"),
        ("bias,magnitude,phase (deg)\n1,1,0\n1,1,90", "two different states"),
        ("bias,phase (deg)\n1,0", "needs 'phase"),
        ("a,b\n1,0", "none of the columns"),
    ],
)
def test_a_doubtful_element_table_is_refused(text, cause, file):
    with pytest.raises(ns.InputError, match=cause):
        TableElement(file=file(text))


def test_an_element_measured_at_another_frequency_gets_a_warning(file):
    with pytest.warns(ns.ModelWarning, match="holds for 2.4 GHz"):
        small_network(element=TableElement(file=file("f (GHz),re,im\n2.4,1,0\n2.4,-1,0")))


def test_tables_of_the_models_run_like_the_models(file):
    varactor, sigmoid = ns.VaractorElement(dac_bits=6), ns.SigmoidHarvester()
    states, inputs = varactor.states(915e6), np.geomspace(1e-6, 1e-2, 2000)
    rows = zip(varactor.controls(), states.real, states.imag, strict=True)
    element = file("bias,real,imag\n" + "\n".join(f"{v:.17e},{a:.17e},{b:.17e}" for v, a, b in rows), "e.csv")
    curve = file("Pin (W),Pout (W)\n" + "\n".join(f"{p:.9e},{sigmoid(p):.9e}" for p in inputs), "h.csv")
    assert np.array_equal(TableElement(file=element).states(915e6), states)
    network = small_network(element=TableElement(file=element), harvester=TableHarvester(file=curve))
    data = ns.Simulation(network, record="controls").run(30).data
    assert np.isin(data["control"], varactor.controls()).all()
    assert_allclose(data["harvested_energy"], 0.01 * sigmoid(data["rf_power"].values), rtol=1e-3)
    assert_allclose(data["min_rf_power"], sigmoid.inverse(3.7e-6), rtol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_fit_is_no_worse_than_the_sigmoid_that_made_the_points(seed, file):
    rng = np.random.default_rng(seed)
    steepness = 10 ** rng.uniform(2, 4)
    true = ns.SigmoidHarvester(
        steepness=steepness,
        midpoint=rng.choice([0, 1, 3]) / steepness,
        saturation=0.8 / steepness,
        threshold=10 ** rng.uniform(-5.5, -4),
    )
    noise = rng.normal(0, 0.01, len(WATTS))
    fit = fit_harvester(file(bench_table({915: true(WATTS) + noise * WATTS})))
    errors = (fit.harvester(WATTS) - true(WATTS)) / WATTS - noise
    assert fit.rms_error == pytest.approx(100 * np.sqrt(np.mean(errors**2)), rel=1e-6)
    assert fit.rms_error <= 100 * np.sqrt(np.mean(noise**2))


def test_the_fit_finds_exact_parameters_and_ignores_what_is_above_max_input(file):
    spoilt = np.where(LEVELS > 7, 0.0, TRUE(WATTS))
    path = file(bench_table({868: WATTS / 2, 915: spoilt}))
    fit = fit_harvester(path, frequency="915 MHz", max_input="7 dBm")
    fit.save_figure(table := path.with_name("fit.csv"))
    assert np.loadtxt(table, delimiter=",", skiprows=1)[:, -1].tolist() == [1] * 33 + [0] * 3
    assert_allclose(fit.plot()[0].lines[0].get_xydata(), np.c_[LEVELS, 100 * spoilt / WATTS][:33], atol=1e-7)
    assert fit.summary() == pytest.approx(dict(TRUE) | {"rms_error": 0}, rel=1e-3, abs=1e-4 * 1e-3)
    assert fit_harvester(path, frequency=868e6).rms_error < 0.01  # a straight line is a limit of the sigmoid
    with pytest.warns(ns.ModelWarning, match="points off"):
        fit_harvester(path, frequency="915 MHz")
    with pytest.raises(ns.InputError, match="needs 5 input powers"):
        fit_harvester(path, frequency="915 MHz", max_input="-23 dBm")


def command(folder, *words):
    words = [sys.executable, "-m", "irs_netsim", "fit-harvester", *words]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def test_the_command_prints_a_block_that_a_scenario_takes(file, tmp_path):
    file(bench_table({915: TRUE(WATTS)}), "$x_$.csv")
    block, summary = (
        command(tmp_path, "$x_$.csv").stdout,
        json.loads(command(tmp_path, "$x_$.csv", "--json").stdout),
    )
    scenario = ns.Scenario.load("sensor_room").replace(
        {"users.sensors.harvester": tomllib.loads(block)["harvester"]}
    )
    assert dict(scenario.build().network.users[0].harvester) | {"rms_error": summary["rms_error"]} == summary
    assert {path.name for path in tmp_path.glob("*.png")} == {"$x_$_fit.png", "$x_$_fit-2.png"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--max-input", "1"], "needs its unit"), (["--max-input", "1", "mW"], "needs quotes")],
)
def test_the_command_refuses_bad_input(words, cause, file, tmp_path):
    done = command(tmp_path, file(bench_table({915: TRUE(WATTS)})), *words)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


@pytest.mark.parametrize(
    "header",
    [
        "Operating frequency (MHz),Input Power Pin (dBm),Conversion Eff. (%)",
        'fc [MHz],"Input power, Pin (dBm)",Efficiency (measured) (%)',
        "Test Freq / MHz,Pavs (dBm),Efficiency \N{GREEK SMALL LETTER ETA} (%)",
    ],
)
def test_wordy_headers_and_a_footer_give_the_rows_of_the_chosen_frequency(file, header):
    text = f"{header}\n915,-10,20\n915,0,30\n2450,-10,5\n2450,0,9\nSource: data sheet, Fig. 3\n"
    assert_allclose(read_rectifier(file(text), 915e6).harvested, [2e-5, 3e-4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Pin (dBm),Simulated efficiency (%),Efficiency measured (%)\n0,50,30\n",
            "could both be the efficiency",
        ),
        ("Source power (dBm),Input power at rectifier (dBm),eff (%)\n3,0,30\n", "could both be the input"),
        ("Setting,Pin (dBm),eff (%)\n915,0,30\n915,5,40\n2450,0,9\n2450,5,12\n", "repeats its input powers"),
    ],
)
def test_a_table_that_could_be_read_in_two_ways_is_refused(file, text, message):
    with pytest.raises(ns.InputError, match=message):
        read_rectifier(file(text), 915e6)
