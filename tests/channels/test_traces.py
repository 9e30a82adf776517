"""Channels and decisions from MAT and npz files."""

import pickle
import tracemalloc
from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat
from support import gaussian, random_problem, seen_channels

import irs_netsim as ns
from irs_netsim.channels.models.traces import ChannelTrace
from irs_netsim.files import draws
from irs_netsim.parameters import as_table
from irs_netsim.solvers.replay import ReplayAllocator

AXES = {"direct": ["user", "antenna"], "bs_irs": ["element", "antenna"], "irs_user": ["user", "element"]}


def as_matlab_keeps(values):
    while values.ndim > 2 and values.shape[-1] == 1:
        values = values[..., 0]
    return np.atleast_2d(values)


def save_v5(path, arrays):
    savemat(path, {name: as_matlab_keeps(values) for name, values in arrays.items()}, do_compression=True)


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            stored = as_matlab_keeps(values).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file.create_dataset(name, data=stored, compression="gzip").attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def npz_saver(save, order):
    def write(path, arrays):
        with path.open("wb") as file:
            save(file, **{name: np.asarray(values, order=order) for name, values in arrays.items()})

    return write


SAVERS = {
    "v5": save_v5,
    "v7.3": save_v73,
    "npz": npz_saver(np.savez, "C"),
    "npz by columns": npz_saver(np.savez, "F"),
    "compressed npz": npz_saver(np.savez_compressed, "C"),
    "compressed npz by columns": npz_saver(np.savez_compressed, "F"),
}


def channels_of(sizes, seed=0):
    rng = np.random.default_rng(seed)
    return {role: 1e-3 * gaussian(rng, sizes["draw"], *map(sizes.get, axes)) for role, axes in AXES.items()}


@given(
    saver=st.sampled_from(list(SAVERS)),
    sizes=st.fixed_dictionaries(
        {axis: st.integers(1, 3) for axis in ("user", "antenna", "element")}
        | {"draw": st.sampled_from([1, 2, 7])}
    ),
    orders=st.tuples(*[st.permutations(range(3))] * 3),
    conjugate=st.booleans(),
)
def test_any_stated_layout_comes_back_exactly(saver, sizes, orders, conjugate, tmp_path_factory):
    path, true = tmp_path_factory.mktemp("trace") / "trace.mat", channels_of(sizes)
    stored, layouts = {}, {}
    for (role, axes), order in zip(AXES.items(), orders, strict=True):
        stored[role.upper()] = (true[role].conj() if conjugate else true[role]).transpose(order)
        layouts[role] = {
            "variable": role.upper(),
            "axes": [["draw", *axes][at] for at in order],
            "conjugate": conjugate,
        }
    SAVERS[saver](path, stored)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(draws, "PIECE", 10)  # so that most files take several pieces
        trace = ChannelTrace(file=path, after_end="repeat", **layouts)
    trace._check(sizes["user"], sizes["antenna"], sizes["element"])
    for block in [*range(sizes["draw"] + 2), 5, 0]:
        for role in AXES:
            assert np.array_equal(getattr(trace.draw(block), role), true[role][block % sizes["draw"]])


@pytest.fixture
def simris(tmp_path):
    """Every axis has the same length, so only a stated layout can be right."""
    true = channels_of(dict.fromkeys(("draw", "user", "antenna", "element"), 4))
    arrays = {name: np.moveaxis(values, 0, 2) for name, values in zip("DHG", true.values(), strict=True)}
    savemat(tmp_path / "simris.mat", arrays | {"short": np.ones((4, 4, 3)), "setup": {"N": 4}})
    return tmp_path / "simris.mat", arrays


def test_the_simris_preset_gives_its_end_to_end_channel(simris):
    path, arrays = simris
    trace, phases = ChannelTrace(file=path, preset="simris"), np.exp(1j * np.arange(4))
    expected = arrays["G"][:, :, 2] @ np.diag(phases) @ arrays["H"][:, :, 2] + arrays["D"][:, :, 2]
    assert_allclose(trace.draw(2).effective(phases), expected)
    assert pickle.loads(pickle.dumps(trace)) == ChannelTrace(**as_table(trace)) == trace


def layout(variable, axes="user antenna draw"):
    return {"variable": variable, "axes": axes}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, r"never guessed.*D \(4, 4, 4\)"),
        ({"direct": "D"}, "direct.axes: missing"),
        ({"direct": {"variable": "D"}}, "direct.axes: missing"),
        ({"direct": layout("d")}, "no variable 'd'; it holds D"),
        ({"direct": layout("setup")}, r"not a full array.*setup\.N \(1, 1\)"),
        ({"direct": layout("D", "user antenna")}, "does not fit the axes"),
        ({"direct": layout("D", "user element draw")}, "'element' is no axis"),
        ({"direct": layout("D", "user user draw")}, "named twice"),
        ({"direct": layout("D", "user one draw")}, "does not fit the axes"),
        ({"preset": "simris", "direct": layout("short")}, "4 along its draw axis, but short has 3"),
        ({"bs_irs": layout("H", "element antenna draw")}, "needs both"),
        ({"preset": "simris", "first_draw": 4}, "has 4 draws"),
    ],
)
def test_a_layout_that_is_missing_or_wrong_is_refused(settings, cause, simris):
    with pytest.raises(ns.InputError, match=cause):
        ChannelTrace(file=simris[0], **settings)


def test_sizes_and_level_are_checked(simris):
    with pytest.raises(ns.InputError, match=r"4 along the antenna axis of D.*network has 8"):
        ChannelTrace(file=simris[0], preset="simris")._check(4, 8, 4)
    with pytest.raises(ns.InputError, match="needs bs_irs"):
        ChannelTrace(file=simris[0], direct=layout("D"))._check(4, 4, 4)
    with pytest.warns(ns.ModelWarning, match='did you mean "channels"'):
        ChannelTrace(file=simris[0], preset="simris", holds="fading")._check(4, 4, 4)
    with pytest.warns(ns.ModelWarning, match='did you mean "fading"'):
        ChannelTrace(file=simris[0], direct=layout("short"))._check(4, 4, 0)


def test_what_happens_past_the_last_draw(simris):
    def trace(after_end):
        return ChannelTrace(file=simris[0], preset="simris", first_draw=1, after_end=after_end)

    assert [trace("repeat").draw_of(block) for block in range(5)] == [1, 2, 3, 1, 2]
    assert [trace("hold").draw_of(block) for block in range(5)] == [1, 2, 3, 3, 3]
    trace("error").check_length(3)
    with pytest.raises(ns.InputError, match=r"for 3 blocks.*at least 4"):
        trace("error").check_length(4)


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_axes_of_length_one_a_fixed_hop_and_a_blocked_path(save, tmp_path):
    hop, reflected = np.array([[1, 2, 3]], dtype=np.uint8), np.arange(15.0).reshape(3, 1, 5)
    reflected[1, 0, 4] = np.nan
    save(tmp_path / "one.mat", {"G": hop, "r": reflected})
    trace = ChannelTrace(
        file=tmp_path / "one.mat", bs_irs=layout("G", "elements"), irs_user=layout("r", "element one draw")
    )
    channels = trace.draw(3)
    assert (channels.direct.tolist(), channels.bs_irs.tolist(), channels.irs_user.tolist()) == (
        [[0]],
        [[1], [2], [3]],
        [[3, 8, 13]],
    )
    with pytest.raises(ns.InputError, match="r holds NaN or infinite values in draw 4"):
        trace.draw(4)


@pytest.mark.parametrize("saver", ["v7.3", "npz", "compressed npz"])
def test_a_long_trace_is_never_in_memory_whole(saver, tmp_path, monkeypatch):
    monkeypatch.setattr(draws, "PIECE", 2**12)
    long = np.repeat(np.arange(4000.0), 256).reshape(4000, 16, 16)
    SAVERS[saver](tmp_path / "long", {"H": long})
    tracemalloc.start()
    trace = ChannelTrace(file=tmp_path / "long", direct=layout("H", "draw user antenna"))
    corners = [trace.draw(block).direct[-1, -1] for block in range(0, 4000, 10)]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert corners == list(range(0, 4000, 10))
    assert peak < long.nbytes / 10


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled_and_no_other_file_is_read(tmp_path):
    wire = np.array([Tripwire(tmp_path / "ran")], dtype=object)
    np.savez(tmp_path / "objects.npz", H=wire, about=wire, irs_netsim_format=1)
    with pytest.raises(ns.InputError, match="not a full array of numbers"):
        ChannelTrace(file=tmp_path / "objects.npz", direct=layout("H", "user"))
    with pytest.raises(ns.InputError):
        ns.Result.load(tmp_path / "objects.npz")
    assert not (tmp_path / "ran").exists()
    with h5py.File(tmp_path / "links.mat", "w") as file:
        file["linked"] = h5py.ExternalLink(tmp_path / "other.h5", "H")
        file.create_dataset("outside", (4,), "u1", external=[(str(tmp_path / "objects.npz"), 0, 4)])
    for name in ("linked", "outside"):
        with pytest.raises(ns.InputError, match=name):
            ChannelTrace(file=tmp_path / "links.mat", direct=layout(name, "user"))


@given(st.sampled_from(list(SAVERS)), st.floats(0, 0.999))
def test_a_file_cut_short_is_refused_or_read_right(tmp_path_factory, saver, share):
    path, true = tmp_path_factory.mktemp("cut") / "cut", gaussian(np.random.default_rng(0), 2, 3, 4)
    SAVERS[saver](path, {"H": true})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with suppress(ns.InputError):
        assert np.array_equal(ChannelTrace(file=path, direct=layout("H")).draw(3).direct, true[:, :, 3])


@pytest.fixture
def decisions(tmp_path):
    rng = np.random.default_rng(0)
    arrays = {"W": 0.1 * gaussian(rng, 4, 3, 2), "e": 0.1 * gaussian(rng, 4, 2), "rho": rng.random((3, 2))}
    arrays["theta"] = rng.uniform(0, 6, (12, 2))
    arrays["v"] = np.exp(-1j * arrays["theta"])
    save_v73(tmp_path / "decisions.mat", arrays)
    return tmp_path / "decisions.mat", arrays


BEAMS = {"beams": layout("W", "antenna user draw"), "split": layout("rho", "user draw")}


@pytest.mark.parametrize(
    "surface",
    [
        {"phases": layout("theta", "element draw")},
        {"reflection": layout("v", "element draw") | {"conjugate": True}},
    ],
)
def test_replayed_decisions_are_judged_by_the_link_equations(surface, decisions):
    path, stored = decisions
    replay = ReplayAllocator(file=path, energy_beams=layout("e", "antenna draw"), **BEAMS, **surface)
    problem = random_problem(block=1)
    judged, channels = (
        problem.evaluate(ReplayAllocator(**as_table(replay.options)).allocate(problem)),
        problem.channels,
    )
    rows = channels.direct + channels.irs_user @ np.diag(np.exp(1j * stored["theta"][:, 1])) @ channels.bs_irs
    gain, split = np.abs(rows @ stored["W"][:, :, 1]) ** 2, stored["rho"][:, 1]
    assert_allclose(judged.rf_power, (1 - split) * (gain.sum(1) + np.abs(rows @ stored["e"][:, 1]) ** 2))
    assert_allclose(judged.sinr, gain.diagonal() / (gain.sum(1) - gain.diagonal() + 1e-10 + 1e-8 / split))


def test_replay_takes_one_split_for_all_and_no_surface(decisions):
    answer = ReplayAllocator(file=decisions[0], **BEAMS | {"split": "30 %"}).allocate(random_problem())
    assert (answer.split.tolist(), answer.reflection) == ([0.3] * 3, None)


@pytest.mark.parametrize(
    ("options", "problem", "cause"),
    [
        ({}, {}, "never guessed"),
        (BEAMS | {"split": None}, {}, "need a split"),
        (BEAMS | {"split": 2}, {}, "share from 0 to 1"),
        ({"phases": layout("theta", "element draw")}, {}, "nothing would be sent"),
        (BEAMS | {"reflection": layout("theta", "element draw")}, {}, "give radians as phases"),
        (BEAMS | {"phases": layout("v", "element draw")}, {}, "phases are complex"),
        (BEAMS, {"users": 2}, "3 along the user axis"),
        (BEAMS, {"antennas": 3}, "4 along the antenna axis"),
        (BEAMS, {"block": 2}, "draws for 2 blocks"),
    ],
)
def test_a_replay_that_cannot_be_right_is_refused(options, problem, cause, decisions):
    with pytest.raises(ns.InputError, match=cause):
        ReplayAllocator(file=decisions[0], **options).allocate(random_problem(**problem))


@pytest.mark.parametrize("sizes", [(2, 3, 2), (4, 1, 4), (1, 4, 0)])
def test_a_larger_trace_gives_its_first_users_antennas_and_elements(sizes, simris):
    (path, arrays), (users, antennas, elements) = simris, sizes

    def network(**settings):
        return ns.Network(
            base_stations=[ns.BaseStation(position=(0, 0), antennas=antennas)],
            surfaces=[ns.IRS(position=(1, 1), shape=(elements, 1))] if elements else [],
            users=[ns.User(position=(2, -number)) for number in range(users)],
            trace=ChannelTrace(file=path, preset="simris", **settings),
        )

    with pytest.raises(ns.InputError, match="set take_first = true"):
        network()
    seen = seen_channels(network(take_first=True), 4)
    first = [
        arrays["D"][:users, :antennas],
        arrays["H"][:elements, :antennas],
        arrays["G"][:users, :elements],
    ]
    for role, values in zip(AXES, first, strict=True):
        assert np.array_equal(seen[role], np.moveaxis(values, 2, 0))
    with pytest.raises(ns.InputError, match=r"network has 5$"):
        ChannelTrace(file=path, preset="simris", take_first=True)._check(5, 4, 4)
