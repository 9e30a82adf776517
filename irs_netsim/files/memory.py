"""How much can be held at once."""

from contextlib import suppress
from pathlib import Path

import psutil

from ..runtime.threads import importing


def available_memory() -> float:
    """Bytes: the least of the machine's memory, the container's limit and the process's."""
    limits: list[int] = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text(encoding="ascii")))
    with suppress(ImportError), importing:  # Windows has no such limit
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
