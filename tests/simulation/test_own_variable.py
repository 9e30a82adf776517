"""A variable that is declared outside the package is logged, thinned and stored like any other."""

import csv

import pytest
import xarray as xr
from support import MatchedBeams

import irs_netsim as ns
from irs_netsim.simulation.log.declaration import AtBlock, Condition, LoggedVariable
from irs_netsim.simulation.log.variables import VARIABLES

LOAD = LoggedVariable(
    dimensions=("block", "user"),
    units="W",
    meaning="drawn by its load",
    reading=AtBlock(lambda block: [user.load for user in block.network.users]),
    thinning="max",
    when=Condition("a load", lambda run: any(user.load for user in run.network.users)),
)


def run(load=2e-6, **settings):
    """Five blocks. The load changes to 7 uW at the start of the fourth."""
    network = ns.Network([ns.BaseStation(position=(0, 0))], users=[ns.User(position=(2, 1), load=load)])
    events = [ns.Event(time=0.3, target="user_0", set={"load": 7e-6})]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(VARIABLES, "load", LOAD)
        return ns.Simulation(network, MatchedBeams(), events=events, **settings).run(50)


@pytest.mark.parametrize(("width", "microwatts"), [(1, [2, 2, 2, 7, 7]), (20, [2, 7, 7])])
def test_it_is_logged_and_thinned(width, microwatts):
    load = run(record_every=width).data["load"]
    assert load.sel(user="user_0").values * 1e6 == pytest.approx(microwatts)
    assert load.attrs == {"units": "W", "long_name": "drawn by its load"}


def test_it_is_logged_only_on_its_condition():
    assert "load" not in run(load=0).data


@pytest.mark.parametrize("name", ["run.nc", "run.mat", "run.npz"])
def test_its_file_opens_without_the_declaration(tmp_path, name):
    result = run()
    result.save(tmp_path / name)
    xr.testing.assert_identical(ns.Result.load(tmp_path / name).data["load"], result.data["load"])


def test_it_is_a_column_of_the_table(tmp_path):
    run().save(tmp_path / "run.csv")
    rows = csv.DictReader((tmp_path / "run.csv").read_text(encoding="utf-8").splitlines())
    assert [float(row["load [W]"]) for row in rows] == [2e-6] * 30 + [7e-6] * 20
