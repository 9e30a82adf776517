"""Waypoints from the logs that positioning systems write."""

import datetime
import pickle

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import irs_netsim as ns


@pytest.fixture
def route(tmp_path):
    def read(header, rows, **settings):
        path = tmp_path / f"route{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return list(ns.Waypoints(file=path, **settings).route(None, 0, None))

    return read


def times_of(route, header, cells, **settings):
    found = route(f"{header},x,y", [(cell, x, 0) for x, cell in enumerate(cells)], **settings)
    assert [place[0] for _, place in found] == list(range(len(cells)))
    return [time for time, _ in found]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("timestamp", ["1700000000.25", "1700000000.75", "1700000002.25"]),
        ("time", [1700000000250, 1700000000750, 1700000002250]),
        ("epoch", [1700000000250001, 1700000000750001, 1700000002250001]),
        ("%time", [1700000000250000001, 1700000000750000001, 1700000002250000001]),
        ("timestamp_ms", [1700000000250, 1700000000750, 1700000002250]),
        ("Unix time (nanoseconds)", ["1.7e18", "1.7000000005e18", "1.700000002e18"]),
        ("time", ["2024-03-31T01:59:59+01:00", "2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:01+02:00"]),
        ("Time (UTC)", ["2023-12-31 23:59:59", "2023-12-31 23:59:59.500000001", "2024-01-01 00:00:01"]),
        ("Date/Time", ["12/03/2024 23:59:59", "12/03/2024 23:59:59.5", "13/03/2024 00:00:01"]),
        ("datetime", ["3/12/2024 11:59:59 PM", "3/12/2024 11:59:59.5 PM", "3/13/2024 12:00:01 AM"]),
        ("date", ["01.03.2024 23:59:59", "01.03.2024 23:59:59.5", "02.03.2024 00:00:01"]),
        ("time", ["01/02/2024 10:00:00", "01/02/2024 10:00:00.5", "01/02/2024 10:00:02"]),
        ("time", ["01-Mar-2024 10:00:00 CET", "01-Mar-2024 10:00:00.5 CET", "01-Mar-2024 10:00:02 CET"]),
        ("time", ["2024-03-01_10-00-00", "2024-03-01 10-00-00.5", "2024-03-01 10.00.02"]),
        ("time", ["Fri Mar  1 10:00:00 2024", "Fri Mar  1 10:00:00.5 2024", "Fri Mar  1 10:00:02 2024"]),
        ("date,time", ["2024-03-01,23:59:59", "2024-03-01,23:59:59.5", "2024-03-02,00:00:01"]),
        ("Time (hh:mm:ss)", ["00:00:00", "0:00:00.5", "00:00:02"]),
        ("Elapsed time (ms)", [0, 500, 2000]),
        ("time", ["00:00.0", "00:00.5", "00:02.0"]),
        ("date,time (s)", ["2024-03-01,0", "2024-03-05,0.5", "2024-03-09,2"]),
    ],
)
def test_a_clocks_times_count_from_the_first(header, cells, route):
    assert times_of(route, header, cells) == [0, 0.5, 2]


@pytest.mark.parametrize(
    "cells",
    [
        ["14:30:00", "14:30:01", "14:31:00"],
        ["23:59:59", "00:00:00", "00:00:59"],
        ["12:59:59 PM", "1:00 PM", "1:00:59 pm"],
        [f"{45352.5 + seconds / 86400:.10f}" for seconds in (0, 1, 60)],
        [638355968000000000 + seconds * 10**7 for seconds in (0, 1, 60)],
    ],
)
def test_times_that_may_mean_otherwise_get_a_warning_unless_an_offset_is_given(cells, route):
    with pytest.warns(ns.ModelWarning, match="taken as"):
        assert_allclose(times_of(route, "time", cells), [0, 1, 60], atol=1e-4)
    assert_allclose(times_of(route, "time", cells, offset="1 min"), [60, 61, 120], atol=1e-4)


def test_a_workbooks_dates_and_times(tmp_path):
    def times(*rows, **settings):
        book, path = openpyxl.Workbook(), tmp_path / f"{len(list(tmp_path.iterdir()))}.xlsx"
        for row in [["Date", "Time", "x", "y"][2 - len(rows[0]) :], *([*row, 1, 2] for row in rows)]:
            book.active.append(row)
        book.save(path)
        return [time for time, _ in ns.Waypoints(file=path, **settings).route(None, 0, None)]

    day, clock = datetime.datetime.fromisoformat, datetime.time
    assert times([day("2024-03-01 23:59:58")], [day("2024-03-02")]) == [0, 2]
    assert times([day("2024-03-01"), clock(10)], [day("2024-03-02"), clock(10, 0, 2)]) == [0, 86402]
    assert times([clock(14, 30)], [clock(14, 30, 2)], offset=0) == [0, 2]
    assert times([clock(0, 0, 10)], [clock(0, 1, 30)]) == [10, 90]
    assert times([datetime.timedelta(hours=8)], [datetime.timedelta(hours=30)]) == [28800, 108000]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["01/02/2024 10:00:00", "02/02/2024 10:00:00"], "day and month is ambiguous"),
        (["24-03-01 10:00:00", "24-03-02 10:00:00"], "is ambiguous"),
        (["2024-03-01 10-30", "2024-03-01 10-31"], "expected a number, a time"),
        ([0, 1700000000, 1700000001], "but not all"),
        (["10:05", "10:06"], "hours or minutes"),
        (["2024-03-01 10:00:00", "5"], "some times have a date"),
        (["2024-13-01", "2024-13-02"], "row 2.*month"),
        (["soon", "later"], "row 2.*expected a number, a time"),
        ([20240301100000, 20240301100001], "check the unit"),
    ],
)
def test_a_doubtful_time_is_refused(cells, cause, route):
    with pytest.raises(ns.InputError, match=f"{cause}.*Headers found: 'time', 'x', 'y'"):
        times_of(route, "time", cells)


def test_a_route_that_begins_after_the_run_gets_the_offset_that_it_needs(tmp_path):
    def simulation(**settings):
        user = ns.User(motion=ns.Waypoints(**settings))
        return ns.Simulation(ns.Network(base_stations=[ns.BaseStation(position=(0, 0))], users=[user]))

    (tmp_path / "uptime.csv").write_text("time,x,y\n5231.5,1,0\n5232.5,1.01,0\n")
    with pytest.warns(ns.ModelWarning, match='uptime.csv begin at 5231.5 s.*offset = "-5231.5 s"'):
        simulation(file=tmp_path / "uptime.csv")
    simulation(file=tmp_path / "uptime.csv", offset="-5231.5 s")
    with pytest.warns(ns.ModelWarning, match='offset = "-1700000000 s"'):
        simulation(times=[1.7e9, 1.7e9 + 1], points=[(1, 0), (1.01, 0)])


def two_tags(names=(1, 2), step=0.1, lag=1, pause=0):
    """Each walks 0.1 m between its rows. The second is logged `lag` steps and a `pause` later."""
    first = [(round(2 * n * step, 6), names[0], 2 + n / 10, 1) for n in range(8)]
    return first + [(round((2 * n + lag) * step + pause, 6), names[1], 9, 8 - n / 10) for n in range(8)]


@pytest.mark.parametrize("column", ["tag_id", "TagID", "MAC address", "id", "Pedestrian"])
@pytest.mark.parametrize("timing", [{}, {"lag": 0}, {"step": 10}, {"pause": 1.5}])
def test_several_tags_are_refused_and_one_can_be_chosen(column, timing, route):
    header, rows = f"time,{column},x,y", two_tags(**timing)
    with pytest.raises(ns.InputError, match=f"'{column}' has 1, 2; choose one, as in where = "):
        route(header, rows)
    assert route(header, rows, where={column: 2}) == [(t, (x, y, 0)) for t, _, x, y in rows[8:]]


@pytest.mark.parametrize(
    ("column", "timing"), [("Kennung", {}), ("name", {"step": 10}), ("tag", {"pause": 100})]
)
def test_what_may_be_several_tags_gets_a_warning(column, timing, route):
    with pytest.warns(ns.ModelWarning, match=f"several routes.*'{column}' has a, b"):
        assert len(route(f"time,{column},x,y", two_tags("ab", **timing))) == 16


def test_a_column_with_no_header_may_tell_tags_apart(route):
    rows = two_tags("ab")
    with pytest.warns(ns.ModelWarning, match='several routes.*where = { "" = "a" }'):
        route("time,,x,y", rows)
    assert route("time,,x,y", rows, where={"": "a"}) == [(t, (x, y, 0)) for t, _, x, y in rows[:8]]


@pytest.mark.parametrize("seed", range(8))
def test_columns_that_describe_a_row_are_passed_over(seed, route):
    rng = np.random.default_rng(seed)
    times = np.arange(200) * rng.choice([0.01, 1])
    x, y = 5 * np.array([np.cos(times / 5), np.sin(times / 5)]) + rng.normal(
        0, rng.choice([0, 0.1]), (2, 200)
    )
    described = {
        "id": range(200),
        "tag": [7] * 200,
        "anchor_id": rng.integers(1, 5, 200),
        "rssi": rng.integers(-90, -50, 200),
        "room": np.where(x > 0, "hall", "lab"),
        "parity": np.arange(200) % 2,
        "note": ["start"] + [""] * 199,
    }
    assert (
        len(route("t,x,y," + ",".join(described), zip(times, x, y, *described.values(), strict=True))) == 200
    )
    shuttle = [(10 * n, 8 * (n // 2 % 2), 0, "AB"[n // 2 % 2]) for n in range(8)]
    assert len(route("t,x,y,stop", shuttle)) == 8


def test_each_member_of_a_group_takes_its_own_tag_on_a_common_clock(tmp_path):
    rows = "".join(f"{1700000000 + t},{tag},{x},{y}\n" for t, tag, x, y in two_tags(("007", "7")))
    (tmp_path / "log.csv").write_text("timestamp,file,x,y\n" + rows)
    (tmp_path / "room.toml").write_text(
        "format = 1\nbase_station.position = [0, 0]\n[users.tags.motion]\nname = 'waypoints'\n"
        "waypoints = { file = 'log.csv', where = { file = ['007', '7'] } }"
    )
    ns.Scenario.load(tmp_path / "room.toml").save(tmp_path / "saved.toml")
    scenario = ns.Scenario.load(tmp_path / "saved.toml")
    assert set(scenario.input_files().values()) == {tmp_path / "log.csv"}
    with pytest.warns(ns.ModelWarning, match="coherence"):
        users = scenario.replace({"simulation.slots_per_block": 100}).build().network.users
    motions = pickle.loads(pickle.dumps([user.motion for user in users]))
    assert [next(motion.route(None, 0, None)) for motion in motions] == [(0, (2, 1, 0)), (0.1, (9, 8, 0))]
    assert len(set(motions)) == 2


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"tags": 1}, "no column 'tags'.*Headers found: 'time', 'tag', 'x', 'y'"),
        ({"tag": 3}, "no rows with 3 in the column 'tag'; choose one of 1, 2"),
        ({"tag": [1, 2]}, "one number or text"),
        ("tag=1", "expected columns"),
    ],
)
def test_a_choice_that_fits_no_row_is_refused(where, cause, route):
    with pytest.raises(ns.InputError, match=cause):
        route("time,tag,x,y", two_tags(), where=where)
