"""The machine's memory is known on every system."""

import os
import sys
from types import SimpleNamespace

import psutil

from irs_netsim.files.memory import available_memory


def test_a_machine_like_windows_has_its_own_memory(monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=3 * 10**8))
    assert available_memory() == 3 * 10**8
