"""A compile cache is never fatal, and heals itself. A small function stands in for the kernel."""

import importlib.util
import random
import re
import sys
import threading
import time

import numba
import numpy as np
import pytest
from support import full_disk, windows_folder

from irs_netsim.runtime import caches
from irs_netsim.solvers.fast.general import compiled as general
from irs_netsim.solvers.fast.general.packing import pack

pytestmark = pytest.mark.slow

SOURCE = """
from irs_netsim.solvers.fast.kernel.compiled import entry

@entry
def twice(x):
    return 2 * x
"""
DAMAGE = {
    "empty": lambda stored: b"",
    "cut": lambda stored: stored[: len(stored) // 2],
    "garbage": lambda stored: random.Random(0).randbytes(len(stored)),
    "zeros inside": lambda stored: stored[:60] + bytes(40) + stored[100:],
    "zeros in the code": lambda stored: stored[:400] + bytes(200) + stored[600:] if stored[600:] else b"",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("IRS_NETSIM_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def kernel(tmp_path, folder):
    """Runs the function as a new process would, and returns whether it had to compile."""
    (tmp_path / "small.py").write_text(SOURCE)

    def compiles():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        module = importlib.util.module_from_spec(spec)
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "small", module)
            spec.loader.exec_module(module)
            assert module.twice(21) == 42
        return bool(module.twice.stats.cache_misses)

    return compiles


@pytest.fixture
def engine(folder, caplog):
    def compiles():
        caplog.clear()
        with general.own_settings():
            program = general.Program(lambda a, b: a * b, (np.ones(2), np.ones(2)), is_plain=True)
        assert program(pack(np.array([2.0, 3.0])), np.array([5.0, 7.0])).tolist() == [10, 21]
        return "Compiling" in caplog.text

    return compiles


def files(folder, pattern="*"):
    return [path for path in folder.rglob(pattern) if path.is_file() and path.suffix != ".lock"]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("which", "pattern"), [("kernel", "*.nbi"), ("kernel", "*.nbc"), ("engine", "*.bin")]
)
def test_a_damaged_file_is_compiled_again_once(request, folder, which, pattern, damage):
    compiles = request.getfixturevalue(which)
    assert compiles()
    (file,) = files(folder, pattern)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.parametrize("room", [0, 1000])
@pytest.mark.parametrize("which", ["kernel", "engine"])
def test_a_full_disk_costs_only_the_time_to_compile(request, folder, caplog, which, room):
    compiles = request.getfixturevalue(which)
    with full_disk(room):
        assert compiles()
    assert "cannot be kept" in caplog.text
    assert "File too large" in caplog.text
    assert {path.suffix for path in files(folder)} <= {".nbi"}
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.parametrize("which", ["kernel", "engine"])
def test_a_folder_in_place_of_a_file_is_not_fatal(request, folder, which):
    compiles = request.getfixturevalue(which)
    compiles()
    for file in files(folder):
        file.unlink()
        file.mkdir()
    assert compiles()


def test_the_code_of_another_numba_is_not_loaded_after_a_full_disk(kernel, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba, "__version__", "0.1")
        kernel()
    with full_disk(1000):  # room for the index, but not for the code
        kernel()
    assert [kernel(), kernel()] == [True, False]


def test_an_unwritable_folder_on_windows_is_given_up_at_once(kernel, engine, folder):
    with windows_folder(folder):
        assert [kernel(), kernel()] == [True, False]  # it is kept beside the source
        assert engine()
    assert not files(folder)


def test_the_time_is_told_while_a_compiler_works_and_not_after(monkeypatch, caplog):
    monkeypatch.setattr(caches, "TICK", 0.01)
    threads = threading.active_count()
    with caches.compiling("a program."):
        while len(caplog.messages) < 3:
            time.sleep(0.01)
    assert caplog.messages[0] == "Compiling a program."
    assert all(re.fullmatch(r"Still compiling: \d+ s\.", message) for message in caplog.messages[1:])
    assert threading.active_count() <= threads
