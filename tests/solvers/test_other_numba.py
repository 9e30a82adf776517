"""A release of Numba whose insides have changed still compiles, runs and keeps our code."""

import os
import subprocess
import sys

import pytest

from irs_netsim.solvers.fast.kernel import cache, compiled, solve

pytestmark = pytest.mark.slow

# Each change leaves Numba itself working, as a release would.
CHANGES = {
    "names are gone": """
del caching.CompileResultCacheImpl, dispatcher._DispatcherBase.disable_compile
del numba.core.event
sys.modules["numba.core.event"] = None
del cpu.CPUTargetOptions.__mro__[1]._nrt
""",
    "it is newer": """
numba.version_info = numba.version_info._replace(short=(9, 9))
numba.core.compiler.Compiler.__init_subclass__ = classmethod(lambda _: os.abort())
""",
    "a method is renamed": """
def load_overload(self, signature, context):
    context.refresh()
    stored = self._cache_file.load(self._index_key(signature, context.codegen()))
    return stored and self._impl.restore(context, stored)

caching.CompileResultCacheImpl.restore = caching.CompileResultCacheImpl.rebuild
del caching.CompileResultCacheImpl.rebuild, caching.CacheImpl.rebuild
caching.Cache.load_overload = load_overload
""",
}
PROGRAM = """
import os
import sys
import numba
import numpy as np
from numba.core import caching, cpu, dispatcher
{change}
from irs_netsim.solvers.fast.kernel import compiled, packs

@compiled.inlined
def first_pack(values):
    return packs.load(values, 0)

@compiled.inner
def total(values):
    return packs.total(first_pack(values))

@compiled.allocating
def counting(count):
    return np.arange(count) + 1.0

@compiled.entry
def triangle(count):
    return total(counting(count))

with compiled.announcing(triangle):
    result = triangle(8)
compiled.keep_to_signature(triangle)
print(result, "loaded" if triangle.stats.cache_hits else "compiled")
"""


@pytest.mark.parametrize("change", CHANGES)
def test_changed_insides_stop_nothing(tmp_path, change):
    script = tmp_path / "program.py"
    script.write_text(PROGRAM.format(change=CHANGES[change]))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for expected in "36.0 compiled", "36.0 loaded":
        run = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
        assert run.stdout.strip() == expected, run.stderr


def test_this_numba_has_all_that_makes_the_kernel_quick_and_its_cache_safe():
    """A failure here stops no run, but shows what a new release costs."""
    assert compiled._NO_WRAPPERS
    assert compiled._NO_MEMORY_MANAGER
    assert isinstance(solve.solve_once._cache, cache._Healing)
