"""A partial result on disk, so that a run that is killed is not lost."""

import logging
from collections.abc import Callable
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from time import monotonic

from ..errors import InputError
from ..files.writing import PathLike, check_writable, expanded, free_name, write_bytes
from ..results.formats import as_netcdf
from .result import PARTIAL, Result

SHORTEST_PAUSE = 5.0  # seconds
PAUSE_PER_SECOND = 40  # seconds of running after each second of writing
MOST_SHARE = 0.04  # of the time of a run whose length is known, that writing may take
FIRST_COST = 0.5  # seconds, until a write has been timed

_log = logging.getLogger("irs_netsim")


class Checkpoints:
    """Writes `result()` now and then, to `path` or to the next free name. No other file is replaced.

    Attributes:
        due: the `monotonic` time from which `write_if_cheap` wants to be called.
        last_slot: where the run will end, if that is known.
    """

    def __init__(self, path: PathLike, result: Callable[[], Result], slot: int) -> None:
        self._path, self._result = expanded(path).absolute(), result
        if self._path.suffix.lower() != ".nc":
            raise InputError(f"cannot write {path}: a partial result has a name that ends in .nc")
        check_writable(self._path, replace=False)
        self._started, self._first_slot = monotonic(), slot
        self.due, self.last_slot = self._started + SHORTEST_PAUSE, 0
        self._spent = 0.0  # seconds of all writes
        self._cost, self._slots = FIRST_COST, 0  # the seconds and the slots of the latest attempt
        self._kept = 0  # the slots in the file
        self._warned = False

    def write_if_cheap(self, slot: int) -> None:
        """Each write holds the whole log, so its time grows with the slots, at worst in proportion."""
        now = monotonic()
        whole = (now - self._started) * (self.last_slot - self._first_slot) / (slot - self._first_slot)
        cost = self._cost * slot / (self._slots or slot)
        if slot <= self.last_slot and self._spent + cost > MOST_SHARE * whole:
            self.due = now + 1.0
            return
        for library in ("xarray", "h5netcdf", "h5py"):  # the last save needs them too, so they do not count
            import_module(library)
        now = monotonic()
        self._write(slot)
        self._cost, self._slots = monotonic() - now, slot
        self._spent += self._cost
        self.due = monotonic() + max(SHORTEST_PAUSE, PAUSE_PER_SECOND * self._cost)

    def leave(self, slot: int) -> None:
        """After a failure: bring the file up to date if that can be done, and say what it holds."""
        self._warned = True
        if slot > self._kept:
            self._write(slot, announce=False)
        if self._kept:
            _log.warning(f"The first {self._kept:,} slots are kept in {self._path}.")

    def remove(self) -> None:
        if self._kept:
            with suppress(OSError):  # on Windows, if someone has it open
                self._path.unlink()

    def _write(self, slot: int, announce: bool = True) -> None:
        """Uncompressed, which is several times as quick. A failure must not end the run."""
        try:
            content = as_netcdf(self._result().data.assign_attrs(stopped_by=PARTIAL), compressed=False)
            with nullcontext(self._path) if self._kept else free_name(self._path) as path:
                write_bytes(content, path)
        except Exception as error:
            if not self._warned:
                _log.warning(f"The run goes on, but its partial result is not up to date: {error}")
            self._warned = True
            return
        if announce and not self._kept:
            _log.warning(f"Until the run is saved, a partial result is kept in {path}.")
        self._path, self._kept = Path(path), slot
