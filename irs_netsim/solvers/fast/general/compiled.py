"""Compiling the engine, and keeping it in memory and on the disk. JAX's global settings stay as they are."""

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import jax
import jaxlib.version
import numpy as np
from filelock import FileLock
from jax.experimental import serialize_executable
from jax.experimental.xla_metadata import set_xla_metadata
from llvmlite.binding import get_host_cpu_features

from ....errors import InputError
from ....files.writing import write_bytes
from ....physics.link import Reals, Tensor
from ....runtime.caches import cache_folder, compiling, sealed, tell_not_kept, unsealed
from .packing import Packing, pack
from .tracing import constants_of, digest_of

MOST_IN_MEMORY, MOST_ON_DISK = 64, 256  # programs, each of about a megabyte
LONGEST_COMPILE = 120.0  # seconds that one process waits for another
# Before 0.11, XLA runs a loop operation by operation, which for our small arrays is mostly overhead.
# A mark of its own has it make one machine function of a whole call, as later versions do unasked.
# Such a call cannot hold a call into a library, and an argument that it does not use aborts XLA.
NEEDS_MARK = jax.__version_info__ < (0, 11)
_ONE_KERNEL = {"xla_cpu_small_call": "true", "inlineable": "false"}
# On our arrays threads cost more than they bring, and a study's workers use the other cores.
_ONE_THREAD: dict[str, Any] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
_ONE_KERNEL_OPTIONS: dict[str, Any] = _ONE_THREAD | {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",  # or a large sum becomes a call into a library
}
_LIBRARY_CALLS = ("custom_call", "stablehlo.sort", "stablehlo.fft")

_programs: dict[Hashable, "Program"] = {}
_lock = threading.Lock()


@contextmanager
def own_settings() -> Iterator[None]:
    """64 bits on the CPU, and NumPy's rules, for this thread alone."""
    with (
        jax.enable_x64(True),
        jax.default_device(jax.devices("cpu")[0]),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
    ):
        yield


class Program:
    """A compiled function of one argument that seldom changes, and of others.

    `is_plain` must be false if the function holds a user's own loops or branches.
    """

    def __init__(self, function: Callable[..., Any], example: tuple[Any, ...], is_plain: bool) -> None:
        fixed, changing = Packing(example[0]), Packing(example[1:])

        def on_vector(vector: Tensor) -> Tensor:
            result = function(fixed.unpack(vector[: fixed.size]), *changing.unpack(vector[fixed.size :]))
            self._result = Packing(result)
            return pack(result)

        self._code = _stored_or_new(on_vector, pack(example), is_plain)

    def __call__(self, fixed: Reals, *others: Any) -> Any:
        """`fixed` is the first argument, packed. The result's arrays are NumPy's."""
        with jax.enable_x64(True):
            return self._result.unpack(np.array(self._code(np.concatenate([fixed, pack(others)]))))


def program(key: Hashable, make: Callable[[], Program]) -> Program:
    """The program with this key. Equal keys must mean equal functions and shapes."""
    with _lock:
        _programs[key] = found = _programs.pop(key, None) or make()
        if len(_programs) > MOST_IN_MEMORY:
            del _programs[next(iter(_programs))]
    return found


def _stored_or_new(on_vector: Callable[[Tensor], Tensor], vector: Reals, is_plain: bool) -> Any:
    # Code that comes out of JAX's own cache on the disk can be stored again, but the copy does not run.
    # That cache cannot be turned off for one call, so the function gets a name that it has never seen.
    on_vector.__name__ = name = f"general_{uuid4().hex}"
    function = jax.jit(on_vector)
    traced = function.trace(vector)
    lowered = traced.lower()
    text = lowered.as_text().replace(name, "general")
    # Machine code suits only the processor that it was made for, and a home folder may be shared.
    machine = f"{jax.__version__} {jaxlib.version.__version__} {get_host_cpu_features().flatten()}"
    # From JAX 0.12.1 on, the text leaves out large arrays, though they are stored with the code.
    digest = digest_of(f"{machine} {_ONE_KERNEL_OPTIONS} {text}", constants_of(traced.jaxpr))
    file = cache_folder() / f"general-{digest[:32]}.bin"
    with suppress(Exception):  # a file that is missing or damaged in any way is made again
        return _loaded(file, lowered)
    with ExitStack() as stack:
        with suppress(Exception):  # a study's other workers wait for the first, and take its code
            stack.enter_context(FileLock(file.parent / f"general-{digest[0]}.lock", timeout=LONGEST_COMPILE))
            return _loaded(file, lowered)
        may_fuse = NEEDS_MARK and is_plain and not any(call in text for call in _LIBRARY_CALLS)
        return _new(function, vector, lowered, may_fuse, file)


def _new(function: Any, vector: Reals, lowered: Any, may_fuse: bool, file: Path) -> Any:
    with compiling("the general engine for this objective and size. This takes some seconds, once."):
        compiled = (may_fuse and _as_one_kernel(function, vector)) or lowered.compile(_ONE_THREAD)
    try:
        _store(file, serialize_executable.serialize(compiled)[0])
    except (OSError, InputError) as error:
        tell_not_kept(file.parent, error, "IRS_NETSIM_CACHE_DIR")
    except Exception:  # not every program can be serialised
        pass
    return compiled


def _as_one_kernel(function: Any, vector: Reals) -> Any:
    mark: Any = set_xla_metadata  # it has no annotations
    marked = jax.jit(lambda vector: mark(function(vector), **_ONE_KERNEL))
    with suppress(jax.errors.JaxRuntimeError):  # a user's function has an operation that it cannot hold
        return marked.lower(vector).compile(_ONE_KERNEL_OPTIONS)
    return None


def _loaded(file: Path, lowered: Any) -> Any:
    code = unsealed(file.read_bytes())
    with suppress(OSError):
        file.touch()  # the files that were not used for longest go first
    devices = jax.devices("cpu")[:1]
    return serialize_executable.deserialize_and_load(
        code, lowered.in_tree, lowered.out_tree, backend="cpu", execution_devices=devices
    )


def _store(file: Path, code: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(sealed(code), file)
    with suppress(OSError):  # another process may be removing them too
        for old in sorted(file.parent.glob("general-*.bin"), key=os.path.getmtime)[:-MOST_ON_DISK]:
            old.unlink()
