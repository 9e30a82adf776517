"""Arrays inside structs, cells and groups, and files of other programs."""

import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye
from support import gaussian

import irs_netsim as ns
from irs_netsim.files import draws

H = gaussian(np.random.default_rng(0), 6, 2, 3)  # draw, user, antenna


def cells(values, shape):
    made = np.empty(len(values), object)
    made[:] = list(values)
    return made.reshape(shape, order="F")


def content():
    runs = np.empty((1, 6), [("H", object), ("label", object)])
    runs["H"], runs["label"] = cells(H, (1, 6)), "text"
    return {
        "Chan": {"Hd": np.moveaxis(H, 0, 2), "inner": {"one": cells([H[4]], (1, 1))}, "label": "text"},
        "list": cells(H, (6, 1)),
        "grid": cells(H.swapaxes(0, 1).reshape(12, 1, 3), (6, 2)),
        "runs": runs,
        "ragged": cells([H[0], H[0, :1]], (1, 2)),
    }


def save_v73(path, variables):
    def referred(values):
        made = [put(file["#refs#"], str(next(numbers)), value).ref for value in values.T.flat]
        return np.array(made, h5py.ref_dtype).reshape(values.T.shape)

    def put(group, name, value):
        if isinstance(value, str):  # an object, whose numbers point to MATLAB's own store
            item, kind = group.create_dataset(name, data=np.ones((1, 6), "u4")), "string"
        elif isinstance(value, dict) or value.dtype.names:
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value.dtype.names:
                if isinstance(value, dict):
                    put(item, field, value[field])
                else:
                    item[field] = referred(value[field])
        elif value.dtype == object:
            item, kind = group.create_dataset(name, data=referred(value)), "cell"
        else:
            parts = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            item, kind = group.create_dataset(name, data=parts), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        numbers = iter(range(10**6))
        file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v5(path, variables):
    """With two strings first, laid out as MATLAB saves an object: class 17, three names and a matrix."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def flags(number):
        return element(6, struct.pack("<II", number, 0))

    matrix = element(
        14, flags(13) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"") + element(6, bytes(24))
    )
    strings = b"".join(
        element(14, flags(17) + b"".join(element(1, text) for text in (name, b"MCOS", b"string")) + matrix)
        for name in (b"title", b"author")
    )
    savemat(rest := io.BytesIO(), variables | {"thin": {"part": eye(2).tocsc()}}, do_compression=True)
    path.write_bytes(rest.getvalue()[:128] + strings + rest.getvalue()[128:])


@pytest.fixture(scope="module", params=[save_v5, save_v73])
def mat(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("nested") / "nested.mat"
    request.param(path, content())
    return path


def direct(path, variable, axes):
    trace = ns.ChannelTrace(file=path, direct={"variable": variable, "axes": axes})
    return np.array([trace.draw(block).direct for block in range(trace.draws or 1)])


@pytest.mark.parametrize(
    ("variable", "axes", "expected"),
    [
        ("Chan.Hd", "user antenna draw", H),
        ("Chan/Hd", "user antenna draw", H),
        ("Chan.inner.one{1}", "user antenna", H[4:5]),
        ("list{2}", "user antenna", H[1:2]),
        ("list{:}", "draw user antenna", H),
        ("grid{3, 2}", "user antenna", H[2:3, 1:]),
        ("grid{9}", "user antenna", H[2:3, 1:]),
        ("grid{:,:}", "draw user one antenna", H),
        ("grid{:}", "user draw one antenna", H.swapaxes(0, 1)),
        ("runs(6).H", "user antenna", H[5:]),
        ("runs(:).H", "draw user antenna", H),
    ],
)
def test_an_array_is_found_by_its_name_in_matlab(variable, axes, expected, mat, monkeypatch):
    monkeypatch.setattr(draws, "PIECE", 24)
    assert np.array_equal(direct(mat, variable, axes), expected)


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        ("Hd", r"no variable 'Hd'.*Chan\.Hd \(2, 3, 6\).*list\{6\} \(2, 3\).*runs\(1\)\.H \(2, 3\)"),
        ("list", r"not a full array.*list\{1\}"),
        ("Chan.label", r"not a full array.*besides.*Chan\.label"),
        ("list{0}", "no variable"),
        ("list{7}", "no variable"),
        ("grid{:,1}", "no variable"),
        ("Chan.Hd(1)", "no variable"),
        ("ragged{:}", "item 2 is no array of shape"),
    ],
)
def test_a_wrong_name_is_refused_with_what_the_file_holds(variable, cause, mat):
    with pytest.raises(ns.InputError, match=cause):
        direct(mat, variable, "draw user antenna")


def test_groups_of_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "sets.h5", "w") as file:
        file["train/2.4 GHz/H"], file["test/H_real"], file["test/H_imag"] = H, H.real, H.imag
        file["train/again"], file["train/outside"] = file["train"], h5py.ExternalLink("other.h5", "H")
    for variable in ("train/2.4 GHz/H", "/train/2.4 GHz/H", "test.H"):
        assert np.array_equal(direct(path, variable, "draw user antenna"), H)
    with pytest.raises(ns.InputError, match=r"no variable 'train/outside'.*train/2\.4 GHz/H \(6, 2, 3\)"):
        direct(path, "train/outside", "user")


def test_a_pytorch_file_is_named_with_the_line_that_converts_it(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.pt", "w") as archive:
        archive.writestr("new/data.pkl", b"never read")
    (tmp_path / "old.pth").write_bytes(pickle.dumps(0x1950A86A20F9469CFC6C, protocol=2))
    for name in ("new.pt", "old.pth"):
        with pytest.raises(ns.InputError, match=rf"a PyTorch file.*torch\.load\('{name}'") as caught:
            ns.ChannelTrace(file=tmp_path / name)
        compile(str(caught.value).partition("in Python: ")[2], "advice", "exec")
    (tmp_path / "plain.pkl").write_bytes(pickle.dumps({"H": H}))
    np.save(tmp_path / "one.npy", H)
    for name, cause in {"plain.pkl": "a Python pickle", "one.npy": "one array with no name"}.items():
        with pytest.raises(ns.InputError, match=cause):
            ns.ChannelTrace(file=tmp_path / name)
