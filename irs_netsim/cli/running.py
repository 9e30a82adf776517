"""A run that keeps the slots done, whatever stops it."""

import signal
import traceback

from ..errors import NetsimError
from ..runtime.progress import shown
from ..simulation.result import Result
from ..simulation.simulation import Simulation
from . import terminal
from .destination import Destination, Unsaved

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def stop_signals() -> list[signal.Signals]:
    """A cluster ends a job with SIGTERM, and a lost terminal sends SIGHUP, unless nohup turned that off.

    Windows has no SIGHUP. It sends SIGBREAK for Ctrl-Break.
    """
    local = [getattr(signal, name) for name in ("SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    return [signal.SIGTERM, *(number for number in local if signal.getsignal(number) != signal.SIG_IGN)]


def run_and_save(simulation: Simulation, slots: int, destination: Destination) -> tuple[int, Result | None]:
    """Returns the exit code, and the result if any slot ran."""
    others = stop_signals()
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, *others)}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell turns it off for a background job
    for number in others:
        signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
    stop: BaseException | None = None
    result: Result | None = None
    saved = False
    try:
        with simulation.checkpoints(destination.partial):
            try:
                with shown(slots, "slots") as advance:
                    result = simulation.run(slots, progress=advance)
            except BaseException as error:  # a custom allocator may even call sys.exit
                stop = error
            for number in before:  # an impatient second Ctrl-C must not lose the run
                signal.signal(number, signal.SIG_IGN)
            saving = "; saving them" if simulation.slot else ""
            done = f"after {simulation.slot} of {slots} slots{saving}."
            code = _explain(stop, done)
            if result is None and simulation.slot:
                result = simulation.result()
            saved = result is None or destination.save(result)
    except Unsaved as error:  # the summary is still worth printing
        terminal.say(f"error: {error}")
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    return code or (0 if saved else FAILED), result


def _explain(stop: BaseException | None, when: str) -> int:
    if stop is None:
        return 0
    if isinstance(stop, KeyboardInterrupt):
        terminal.say(f"Interrupted {when}")
        return INTERRUPTED
    ours = isinstance(stop, NetsimError)
    terminal.say(f"error: {stop}" if ours else "".join(traceback.format_exception(stop)).rstrip())
    terminal.say(f"Stopped {when}")
    return FAILED
