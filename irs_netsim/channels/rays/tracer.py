"""Asking Sionna, and keeping its answers on the disk.

It runs in a process of its own, since an old LLVM or a damaged mesh aborts the process that loads it.
"""

import atexit
import hashlib
import io
import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...files.writing import write_bytes
from ...runtime.caches import cache_folder, sealed, unsealed

Arrays = dict[str, NDArray[Any]]

HELPER = Path(__file__).with_name("helper.py")
MOST_ON_DISK = 2**30  # bytes
NO_EXTRA = 'ray tracing needs the extra raytracing: pip install "irs_netsim[raytracing]"'
LLVM = (
    "Without a GPU it needs a recent LLVM: version 15 fails, and 19 works. On Debian or Ubuntu, install "
    "libllvm19 and set DRJIT_LIBLLVM_PATH=/usr/lib/x86_64-linux-gnu/libLLVM-19.so"
)


class HelperError(Exception):
    """With what the helper said last."""


class Helper:
    """One process that runs helper.py. It starts at the first call, and again after a failure."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self.scene = ""  # the hash of the one that it has built

    def call(self, name: str, *arguments: object) -> Arrays:
        if self._process is None:
            self._stderr = tempfile.TemporaryFile()  # noqa: SIM115
            self._process = subprocess.Popen(
                [sys.executable, "-P", HELPER],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._stderr,
            )
        try:
            answer = self._exchange(name, arguments)
            if isinstance(answer, str):
                raise HelperError(" ".join(answer.split())[-300:])
        except BaseException:  # also Ctrl-C, after which the next answer would be this one's
            self.close()
            raise
        return answer

    def close(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._stderr, self._process:
                self._process.kill()
        self._process, self.scene = None, ""

    def _exchange(self, name: str, arguments: tuple[object, ...]) -> Arrays | str:
        process: Any = self._process
        try:
            pickle.dump((name, arguments), process.stdin)
            process.stdin.flush()
            answer: Arrays | str = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            code = process.wait()
            self._stderr.seek(0)
            lines = self._stderr.read().decode(errors="replace").strip().splitlines()
            return lines[-1] if lines else f"it ended with the code {code}"
        return answer


_lock = threading.Lock()


@cache
def _shared(_process: int) -> Helper:
    """One for each process id, since a fork must not use its parent's."""
    logging.getLogger("irs_netsim").warning("Tracing rays. They are kept on the disk for the next time.")
    _prune()
    atexit.register((helper := Helper()).close)
    return helper


def read_triangles(file: Path, shapes: list[tuple[str, str]], digest: str) -> Arrays:
    """`digest` is the hash of the meshes' files."""

    def read() -> Arrays:
        helper = Helper()
        try:
            return helper.call("read", shapes)
        except HelperError as error:
            raise InputError(f"cannot read the meshes of {file}: {error}") from None
        finally:
            helper.close()

    return _stored_or_new(repr((shapes, digest)), read)


def trace(scene: tuple[Any, ...], digest: str, *arguments: Any) -> Arrays:
    """The helper's `trace` of these `arguments`, in the scene that its `build` makes of `scene`."""

    def run() -> Arrays:
        with _lock:
            helper = _shared(os.getpid())
            try:
                if helper.scene != digest:
                    helper.call("build", *scene)
                    helper.scene = digest
                return helper.call("trace", *arguments)
            except HelperError as error:
                raise InputError(f"the ray tracer stopped ({error}). {LLVM}") from None

    return _stored_or_new(repr([digest, *(np.asarray(one).tolist() for one in arguments)]), run)


@cache
def _versions() -> str:
    try:
        return f"{metadata.version('sionna-rt')} {hashlib.sha256(HELPER.read_bytes()).hexdigest()}"
    except metadata.PackageNotFoundError:
        raise InputError(NO_EXTRA) from None


def _stored_or_new(inputs: str, make: Callable[[], Arrays]) -> Arrays:
    key = hashlib.sha256(f"{_versions()} {inputs}".encode()).hexdigest()[:40]
    file = cache_folder() / "rays" / f"{key}.bin"
    with suppress(OSError, ValueError):  # a file that is missing or damaged is made again
        return dict(np.load(io.BytesIO(unsealed(file.read_bytes(), file.name))))
    found: dict[str, Any] = make()
    np.savez(content := io.BytesIO(), **found)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_bytes(sealed(content.getvalue(), file.name), file)
    except (OSError, InputError):
        _tell_not_kept(file.parent)
    return found


@cache
def _tell_not_kept(folder: Path) -> None:
    logging.getLogger("irs_netsim").warning(
        f"The rays cannot be kept in {folder}; the variable IRS_NETSIM_CACHE_DIR can name another folder."
    )


def _prune() -> None:
    """Remove the oldest files beyond the limit."""
    with suppress(OSError):  # another process may be removing them too
        room = MOST_ON_DISK
        for file in sorted((cache_folder() / "rays").glob("*.bin"), key=os.path.getmtime, reverse=True):
            if (room := room - file.stat().st_size) < 0:
                file.unlink()
