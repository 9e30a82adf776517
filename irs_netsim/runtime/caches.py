"""What the caches on the disk share. Each entry has a checksum, since damaged machine code crashes."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context
from hashlib import sha256
from pathlib import Path
from time import monotonic

from platformdirs import user_cache_path

from ..files.writing import PathLike

_LENGTH = sha256().digest_size
TICK = 5.0  # seconds between two lines while a compiler works
STILL_COMPILING = "Still compiling: %.0f s."


def cache_folder() -> Path:
    return Path(os.environ.get("IRS_NETSIM_CACHE_DIR") or user_cache_path("irs_netsim"))


def sealed(code: bytes, label: str = "") -> bytes:
    """`code` behind its checksum. It opens only with the same `label`."""
    return sha256(label.encode() + code).digest() + code


def unsealed(stored: bytes, label: str = "") -> bytes:
    if sealed(stored[_LENGTH:], label) != stored:
        raise ValueError("the cache is damaged")
    return stored[_LENGTH:]


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """Say what is compiled inside, and now and then for how long so far."""
    logger, started, ended = logging.getLogger("irs_netsim"), monotonic(), threading.Event()
    logger.warning(f"Compiling {what}")

    def tick() -> None:
        while not ended.wait(TICK):
            logger.warning(STILL_COMPILING, monotonic() - started)

    clock = threading.Thread(target=copy_context().run, args=(tick,), daemon=True)
    clock.start()
    try:
        yield
    finally:
        ended.set()
        clock.join()


def tell_not_kept(folder: PathLike, error: Exception, variable: str) -> None:
    logging.getLogger("irs_netsim").warning(
        f"The compiled code cannot be kept in {folder} ({getattr(error, 'strerror', None) or error}), "
        f"so the next run compiles again. The environment variable {variable} can name another folder."
    )
