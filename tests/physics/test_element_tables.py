"""An element's states as solvers and instruments export them, and tables of several conditions."""

import json

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import irs_netsim as ns
from irs_netsim.cli.app import app
from irs_netsim.studies.sweeps.points import decisive, settings_of

STATES = np.array([0.9 * np.exp(0.05j), 0.5 * np.exp(-0.08j)])  # phases that could be in either unit
VALUES = {"db": 20 * np.log10(abs(STATES)), "mag": abs(STATES), "re": STATES.real, "im": STATES.imag}
VALUES |= {"deg": np.angle(STATES, deg=True), "rad": np.angle(STATES), "other": [-31, -33]}


@pytest.fixture
def file(tmp_path):
    def write(text, name=None):
        path = tmp_path / (name or f"table{len(list(tmp_path.iterdir()))}.csv")
        path.write_text(text, encoding="utf-8")
        return path

    return write


def states_of(path, **settings):
    element = ns.TableElement(file=path, **settings)
    return element.reflection(element.controls())


@pytest.mark.parametrize(
    ("header", "kinds"),
    [
        ('"dB(S(1,1)) []","ang_deg(S(1,1)) [deg]"', "db deg"),
        ("dB(S(1,1)) [],ang_deg(S(1,1)) []", "db deg"),
        ('"mag(S(Floquet1:1,Floquet1:1)) []","cang_rad(S(Floquet1:1,Floquet1:1)) [rad]"', "mag rad"),
        ('"dB(St(p_T1,p_T1)) []","mag(St(p_T1,p_T1)) []","ang_rad(St(p_T1,p_T1)) [deg]"', "db mag deg"),
        ("re(S(1,1)) [];im(S(1,1)) []", "re im"),
        ("dB(S(1,1))\tphase(S(1,1))", "db deg"),
        ("S21(DB),S21(DEG),S11(DB),S11(DEG)", "other other db deg"),
        ("S22(MAG),S22(DEG)", "mag deg"),
        ("S11(REAL),S11(IMAG)", "re im"),
        ("S11 Log Mag(dB),S11 Phase(\N{DEGREE SIGN})", "db deg"),
        ("S11_Magnitude,S11_Phase", "mag rad"),
        ("db:Trc1_S11;ang:Trc1_S11;", "db deg"),
        ("re:Trc1_S11;im:Trc1_S11;", "re im"),
        ('#"S1,1 (3) [Re]"\t"S1,1 (3) [Im]"\t"Ref.Imp. [Re]"', "re im other"),
        ('"SZmax(1),Zmax(1) [Magnitude in dB]"\t"SZmax(1),Zmax(1) [Phase]"', "db deg"),
        ("S1,1/abs,dB    S1,1/arg,degrees", "db deg"),
        ("S1,1 [Magnitude],S1,1 [Phase in Degrees]", "mag deg"),
        ("|\N{GREEK CAPITAL LETTER GAMMA}|,\N{ANGLE}\N{GREEK CAPITAL LETTER GAMMA} (deg)", "mag deg"),
        ("Gain (dB),Phase (deg)", "db deg"),
        ("Reflection coefficient (dB),Angle (deg)", "db deg"),
    ],
)
def test_the_headers_of_solvers_and_analysers(header, kinds, file):
    separator = next(mark for mark in ("\t", ";", "    ", ",") if mark in header)
    rows = [separator.join(str(VALUES[kind][row]) for kind in kinds.split()) for row in range(2)]
    assert_allclose(states_of(file("\n".join(["!Made on a bench", header, *rows, "END"]))), STATES)


def test_a_port_is_chosen_and_transmission_is_no_reflection(file):
    path = file("S11(MAG),S11(DEG),S22(MAG),S22(DEG)\n1,0,0.5,90")
    with pytest.warns(ns.ModelWarning, match="ports 1, 2"):
        assert_allclose(states_of(path), [1])
    assert_allclose(states_of(path, port=2), [0.5j])
    with pytest.raises(ns.InputError, match="no reflection at port 3"):
        states_of(path, port=3)
    with pytest.raises(ns.InputError, match=r"Headers found: 'f', 'S21\(DB\)', 'S21\(DEG\)'"):
        states_of(file("f,S21(DB),S21(DEG)\n1,-1,0"))


def test_a_parameter_sweep_of_hfss_or_cst_gives_a_state_for_each_run(file):
    runs = {(bias, theta): (0.9 - theta / 100, 50 * bias + theta) for theta in (0, 30) for bias in (3, 0)}
    wide = '"Freq [GHz]"' + "".join(
        f",\"{curve}(S(1,1)) [] - Theta='{theta}deg' bias='{bias}V'\""
        for curve in ("mag", "ang_deg")
        for bias, theta in runs
    )
    wide += "\n5" + ",0" * 8 + "\n5.8," + ",".join(str(run[part]) for part in (0, 1) for run in runs.values())
    blocks = "".join(
        f'#Parameters = {{w=2; theta={theta}; bias={bias}}}\n#"Frequency / GHz"'
        f'\t"S1,1 ({number}) [Magnitude]"\t"S1,1 ({number}) [Phase]"\n#--\n5\t0\t0\n5.8\t{size}\t{phase}\n'
        for number, ((bias, theta), (size, phase)) in enumerate(runs.items())
    )
    for path in (file(wide), file(blocks)):
        with pytest.raises(ns.InputError, match=r"(?i)two different states.*'theta' has 0"):
            states_of(path, frequency=5.8e9)
        element = ns.TableElement(file=path, frequency=5.8e9, where={"theta": 30})
        assert element.controls().tolist() == [0, 3]
        assert_allclose(element.states(5.8e9), 0.6 * np.exp(1j * np.radians([30, 180])))
    with pytest.raises(ns.InputError, match="row 7: another quantity"):
        states_of(file(blocks.replace("S1,1 (1)", "S2,1 (1)")), frequency=5.8e9)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Return loss (dB)", [-0.3, -0.4]),
        ("Loss (dB)", [-6, 0]),
        ("Attenuation (dB)", [-1, -3]),
        ("S11 (dB)", [0.3, 0.4]),
    ],
)
def test_decibels_with_the_opposite_sign_are_a_loss(header, values, file):
    with pytest.warns(ns.ModelWarning, match="sign is taken to be the opposite"):
        found = states_of(file(f"Phase (deg),{header}\n0,{values[0]}\n0,{values[1]}"))
    assert_allclose(found, 10 ** (-np.abs(values) / 20))


def test_a_gain_is_never_silent(file):
    with pytest.warns(ns.ModelWarning, match="1.035, above 1"):
        states_of(file("Phase (deg),Loss (dB)\n0,-0.3\n90,2"))
    with pytest.raises(ns.InputError, match=r"above 1.*sign"):
        states_of(file("Phase (deg),S11 (dB)\n0,3\n90,2"))
    with pytest.raises(ns.InputError, match="linear loss"):
        states_of(file("Phase (deg),Loss (linear)\n0,-3"))
    assert_allclose(abs(states_of(file("Phase (deg),Loss (dB)\n0,-0.001\n90,0"))), 1, rtol=1e-3)


def conditions(column, control, values=(0, 45), shift=20, offset=0.0):
    rows = [
        f"{value},{state + offset * group},{0.9 - 0.1 * group},{90 * state + shift * group}"
        for group, value in enumerate(values)
        for state in range(4)
    ]
    return "\n".join([f"{column},{control},Magnitude,Phase (deg)", *rows])


@pytest.mark.parametrize("column", ["Angle (deg)", "Theta [deg]", "temperature_C", "T (\N{DEGREE SIGN}C)"])
@pytest.mark.parametrize(
    ("control", "offset"), [("Bias (V)", 0), ("Bias (V)", 0.1), ("C [pF]", 0), ("Index", 4)]
)
def test_an_element_under_several_conditions_is_refused_and_one_can_be_chosen(column, control, offset, file):
    path = file(conditions(column, control, offset=offset))
    with pytest.raises(ns.InputError, match="has 0, 45; choose one, as in where"):
        states_of(path)
    chosen = states_of(path, where={column.split()[0].upper(): 45.0})
    assert_allclose(chosen, 0.8 * np.exp(1j * np.radians([20, 110, 200, 290])))


def test_a_column_that_may_be_a_condition_gets_a_warning(file):
    with pytest.warns(ns.ModelWarning, match="several sets of states.*'Probe' has A, B"):
        assert len(states_of(file(conditions("Probe", "C [pF]", "AB")))) == 8
    with pytest.warns(ns.ModelWarning, match="'Incidence' has 0, 15, 30"):
        states_of(file("Incidence,re,im\n0,1,0\n15,0.9,0.1\n30,0.8,0.2"))


def test_states_may_have_names_and_a_touchstone_file_needs_its_suffix(file):
    assert states_of(file("State,re,im\nON,1,0\nOFF,-1,0")).tolist() == [1, -1]
    with pytest.raises(ns.InputError, match="seems to be a Touchstone file"):
        states_of(file("! a cell\n# GHz S RI R 50\n1 0.5 0.5\n"))


@pytest.mark.parametrize("control", ["State", "C [pF]"])
def test_columns_that_describe_a_state_are_passed_over(control, file):
    header = f"{control},D1,D2,Temp (C),Operator,Angle (deg),Note,Magnitude,Phase (deg)"
    rows = [
        f"{n},{n % 2},{n // 2},{23 + n // 2},{'AB'[n // 2]},30,{'x' * (n == 2)},0.9,{90 * n}"
        for n in range(4)
    ]
    assert_allclose(states_of(file("\n".join([header, *rows]))), 0.9 * 1j ** np.arange(4))


def curves(column, values, shift=0.0, ratio=0.8):
    rows = [
        f"{value};{level + shift * group};{percent * ratio**group}"
        for group, value in enumerate(values)
        for level, percent in zip(range(-20, 1, 4), (5, 19, 27, 30, 28, 22), strict=True)
    ]
    return "\n".join([f"{column};Pin (dBm);Efficiency (%)", *rows])


@pytest.mark.parametrize("shift", [0, 0.7])
@pytest.mark.parametrize("column", ["Temperature (C)", "Load (ohm)", "R_L"])
def test_a_rectifier_under_several_conditions_is_refused_and_one_can_be_chosen(column, shift, file):
    path = file(curves(column, [85, 25], shift))
    with pytest.raises(ns.InputError, match=r"several curves.*has 85, 25.*Headers found"):
        ns.TableHarvester(file=path)
    watts = 1e-3 * 10 ** ((shift - 8) / 10)
    assert ns.TableHarvester(file=path, where={column: 25})(watts) == pytest.approx(0.24 * watts)


def test_other_curves_get_a_warning_and_repeated_runs_are_averaged(file):
    with pytest.warns(ns.ModelWarning, match="several curves.*'Rectenna' has A, B"):
        ns.TableHarvester(file=file(curves("Rectenna", "AB", shift=0.7)))
    for column, values, ratio in [("Run", [1, 2], 0.9), ("Temp (C)", [24.9, 25.1], 0.98)]:
        harvester = ns.TableHarvester(file=file(curves(column, values, ratio=ratio)))
        assert harvester(1e-3) == pytest.approx(0.22e-3 * (1 + ratio) / 2)


def test_the_fit_takes_a_choice_of_rows(file, tmp_path):
    path, alone = file(curves("Load (ohm)", ["1,5e3", 500])), file(curves("Load", [1]))
    expected = ns.fit_harvester(alone).summary()
    assert ns.fit_harvester(path, where={"load": "1500 ohm"}).summary() == expected
    words = ["fit-harvester", str(path), "--json", "--out", str(tmp_path / "fit.svg"), "--where"]
    assert json.JSONDecoder().raw_decode(CliRunner().invoke(app, [*words, "load=1500"]).stdout)[0] == expected
    with pytest.raises(ns.InputError, match="COLUMN=VALUE"):
        CliRunner().invoke(app, [*words, "load"], catch_exceptions=False)


def test_a_workbooks_numbers_are_chosen_and_named_as_they_show(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Angle", "State", "re", "im"], [22.5, 0, 1, 0], [0.1 + 0.2, 0, 0, 1]]:
        book.active.append(row)
    book.save(tmp_path / "cell.xlsx")
    with pytest.raises(ns.InputError, match=r"has 22\.5, 0\.3; choose one, as in where = { Angle = 22\.5 }"):
        states_of(tmp_path / "cell.xlsx")
    assert states_of(tmp_path / "cell.xlsx", where={"angle": 0.3}).tolist() == [1j]


@pytest.fixture
def files(file):
    return [
        file("# MHz S RI R 50\n900 0 0\n915 0.6 0.8\n", "on.s1p"),
        file("# GHz S MA R 50\n0.915 0.5 -90\n0.93 0 0\n", "off.s1p"),
        file("Freq(Hz),S11(DB),S11(DEG)\n900e6,-1,0\n915e6,-20,180\nEND\n", "half.csv"),
    ]


def test_a_list_of_files_gives_one_state_each(files):
    element = ns.TableElement(file=files, frequency="915 MHz", control=["3.3 V", 0, "500 mV"])
    assert element.controls().tolist() == [0, 0.5, 3.3]
    assert_allclose(element.states(915e6), [-0.5j, -0.1, 0.6 + 0.8j], atol=1e-15)
    assert_allclose(states_of(files, frequency=915e6), [0.6 + 0.8j, -0.5j, -0.1], atol=1e-15)
    with pytest.warns(ns.ModelWarning, match="on.s1p holds for 915 MHz"):
        element.states(2.4e9)
    with pytest.warns(ns.ModelWarning, match="is one state"):
        ns.TableElement(file=files[0], frequency=915e6)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"frequency": None}, "several frequencies; set `frequency`"),
        ({"frequency": 2.4e9}, "on.s1p has no rows at 2.4 GHz"),
        ({"control": [0, 1]}, "expected 3 values"),
        ({"control": [0, 1, 1]}, "another value for each file"),
        ({"port": 2}, "no reflection at port 2"),
        ({"where": {"angle": 0}}, "no columns"),
        ({"file": []}, "expected the path"),
    ],
)
def test_a_list_that_cannot_be_right_is_refused(settings, cause, files):
    with pytest.raises(ns.InputError, match=cause):
        ns.TableElement(**{"file": files, "frequency": 915e6} | settings)


@pytest.mark.filterwarnings("ignore::irs_netsim.errors.ModelWarning")
def test_a_list_of_files_is_found_moved_and_saved_like_one_file(files, file, tmp_path):
    text = "format = 1\nbase_station.position = [0, 0]\nusers.u.position = [2, 0]\n[irs]\nposition = [1, 1]\n"
    text += "element = { name = 'table', table = { file = ['on.s1p', 'off.s1p'], frequency = '915 MHz' } }"
    loaded = ns.Scenario.load(file(text, "room.toml"))
    given = loaded.replace({"irs.element": ns.TableElement(file=files[:2], frequency=915e6)})
    for scenario in (loaded, given):
        named = scenario.input_files()
        assert list(named.values()) == files[:2]
        other = scenario.replace({list(named)[1]: str(files[2])})
        assert_allclose(
            other.build().network.surfaces[0].element.states(915e6), [0.6 + 0.8j, -0.1], atol=1e-15
        )
        assert decisive(settings_of(other), []) == decisive(settings_of(loaded), [])  # each has its own hash
        scenario.save(tmp_path / "saved.toml")
        assert str(tmp_path) not in (tmp_path / "saved.toml").read_text()
        assert ns.Scenario.load(tmp_path / "saved.toml").to_toml() == loaded.to_toml()


@pytest.mark.filterwarnings("ignore::irs_netsim.errors.ModelWarning")
def test_a_sweep_and_its_results_know_each_file_of_a_list(files, tmp_path):
    element = {"name": "table", "table": {"file": files[:2], "frequency": 915e6}}
    scenario = ns.Scenario.load("paper").replace({"irs.element": element})
    assert set(scenario.build(allocator="no_irs").run(1).input_files) == set(map(str, files[:2]))
    lists = {"irs.element.table.file": [files[:2], files[1:]]}
    own = {"allocators": ["no_irs"], "seeds": 1, "slots": 1, "jobs": 1, "out": tmp_path / "study"}
    assert not ns.sweep(scenario, lists, **own).failures
    files[2].write_text(files[2].read_text().replace("-20", "-2.5"))
    with pytest.raises(ns.InputError, match=r"file\[1\]"):
        ns.sweep(scenario, lists, **own)
