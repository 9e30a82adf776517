import csv
import json
from importlib import metadata

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.io import savemat
from support import small_network

import irs_netsim as ns


@pytest.fixture(scope="module")
def result():
    events = [ns.Event(time=0.3, target="irs_0", set={"enabled": False})]
    return ns.Simulation(small_network(), events=events, record=["beams", "controls", "channels"]).run(75)


def named(*names):
    users = [ns.User(name=name, position=(3, index)) for index, name in enumerate(names)]
    network = ns.Network([ns.BaseStation(position=(0, 0))], users=users)
    return ns.Simulation(network, record=["beams", "controls", "channels"]).run(3)


def test_variables_have_their_dimensions_and_units(result):
    data = result.data
    assert all("units" in variable.attrs for variable in data.variables.values())
    assert data["stored_energy"].dims == ("slot", "user")
    assert data["status"].dims == ("block", "cell")
    assert data["powered"].dtype == data["feasible"].dtype == float
    assert_allclose(data["time"][[0, -1]], [0.01, 0.75])
    assert_allclose(data["block_time"][[0, -1]], [0.1, 0.75])


def test_the_summary_counts_an_infeasible_block_as_zero(result):
    summary, least = result.summary(), result.data["energy_efficiency"].min("user")
    assert summary["feasible_share"] == 3 / 8
    assert least[30:].max() > 0
    assert summary["min_energy_efficiency"] == pytest.approx(least[:30].sum() / 75)
    assert summary["users"]["user_0"]["brownouts"] == 1
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def test_netcdf_round_trip_is_exact_and_holds_no_complex_type(result, tmp_path):
    result.save(tmp_path / "run.nc")
    loaded = ns.Result.load(tmp_path / "run.nc")
    assert loaded.data.identical(result.data)
    assert loaded.summary() == result.summary()
    assert all(variable.dtype.kind != "c" for variable in xr.load_dataset(tmp_path / "run.nc").values())
    loaded.save(tmp_path / "run.nc")
    assert ns.Result.load(tmp_path / "run.nc").data.identical(result.data)


@pytest.mark.parametrize("names", [(), ("ü $x^$ <b>",), ("_hidden", "007")])
def test_odd_cells_and_names_save_load_and_draw(tmp_path, names):
    result = named(*names)
    result.save(tmp_path / "run.nc")
    result.save(tmp_path / "run.csv")
    result.save_figure(tmp_path / "run.svg")
    assert ns.Result.load(tmp_path / "run.nc").data.identical(result.data)
    figure = result.plot()[0].figure
    assert set(names) <= {text.get_text().strip() for key in figure.legends for text in key.get_texts()}
    pyplot.close(figure)


def test_csv_has_a_row_for_each_slot_and_user(result, tmp_path):
    result.save(tmp_path / "run.csv")
    with (tmp_path / "run.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["stored_energy [J]"]) for row in rows] == result.data[
        "stored_energy"
    ].values.ravel().tolist()
    assert [row["status"] for row in rows[59:61]] == ["converged", "no_feasible_point"]
    assert (rows[61]["user"], rows[61]["time [s]"], rows[61]["block"]) == ("user_1", "0.31", "3")


def test_a_name_is_no_formula_in_csv(tmp_path):
    named("=1+1").save(tmp_path / "run.csv")
    assert ",'=1+1," in (tmp_path / "run.csv").read_text()


def test_a_failed_save_leaves_the_old_file_and_no_litter(result, tmp_path):
    (tmp_path / "run.nc").write_text("old")
    with pytest.raises(TypeError):
        ns.Result(result.data.assign_attrs(bad={})).save(tmp_path / "run.nc")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("run.nc", "old")]


def test_files_that_are_no_result_are_refused(result, tmp_path):
    result.save(tmp_path / "whole.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:5000])
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    ns.Result(result.data.assign_attrs(irs_netsim_format=2)).save(tmp_path / "new.nc")
    causes = {
        "cut": "damaged",
        "foreign": "not an irs_netsim result",
        "new": "newer",
        "absent": "no such file",
    }
    for name, cause in causes.items():
        with pytest.raises(ns.InputError, match=f"{name}.nc.*{cause}"):
            ns.Result.load(tmp_path / f"{name}.nc")


def test_a_newer_format_is_refused_however_it_is_laid_out(tmp_path):
    np.savez(tmp_path / "new.npz", irs_netsim_format=2)
    savemat(tmp_path / "new.mat", {"irs_netsim_format": 2})
    xr.Dataset({"x_real": 1}, attrs={"irs_netsim_format": 2}).to_netcdf(
        tmp_path / "new.nc", engine="h5netcdf"
    )
    for suffix in ("npz", "mat", "nc"):
        with pytest.raises(ns.InputError, match="format 2 is newer than 1; upgrade"):
            ns.Result.load(tmp_path / f"new.{suffix}")


def test_a_result_names_the_versions_of_the_conic_solvers(result):
    assert json.loads(result.data.attrs["versions"])["clarabel"] == metadata.version("clarabel")


def test_the_summary_of_a_selection_covers_only_its_slots(result):
    summary = ns.Result(result.data.isel(slot=slice(10, 30))).summary()
    assert (summary["blocks"], summary["feasible_share"]) == (2, 1)
    assert summary["users"]["user_0"]["harvested_power"] == pytest.approx(3.7e-6)
    assert summary["harvested_power"] == pytest.approx(3.7e-6 * result.data.sizes["user"])


def test_a_name_that_promises_another_format_is_refused(result, tmp_path):
    with pytest.raises(ns.InputError, match=r"\.nc or \.csv"):
        result.save(tmp_path / "run.xlsx")
