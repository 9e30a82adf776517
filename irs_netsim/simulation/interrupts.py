"""Ctrl-C that never leaves a slot half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    """Holds the first Ctrl-C back until the simulation is at a point from which it can go on."""

    def __init__(self) -> None:
        self._pending = False
        self._safe = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Inside, Ctrl-C waits for `check`. A handler that someone else installed is left alone."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._handle)
        try:
            yield
            self.check()
        except Exception:
            self.check()  # compiled code can turn an interrupt into some other error
            raise
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self._pending = False

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Inside, Ctrl-C acts at once: an allocator may take minutes, and changes no state."""
        self._safe = True
        try:
            self.check()
            yield
        finally:
            self._safe = False

    def check(self) -> None:
        if self._pending:
            raise KeyboardInterrupt

    def _handle(self, *_: object) -> None:
        at_once, self._pending = self._safe or self._pending, True
        if at_once:
            raise KeyboardInterrupt
