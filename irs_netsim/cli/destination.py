"""Where a run's files go."""

from pathlib import Path

from ..errors import InputError
from ..files.writing import check_writable, claim_free_name, expanded
from ..results import formats
from ..simulation.result import Result
from .terminal import say

FIGURE = ".png"


class Destination:
    """Checked before the run, and written after it.

    Only a complete run replaces a file, and only one that --out names.
    """

    def __init__(self, out: Path | None, default_stem: str) -> None:
        self._named = out is not None
        self._path = Path(f"{default_stem}.nc") if out is None else expanded(out)
        if self._named:
            check_writable(self._path)
            if self._path.suffix.lower() not in formats.WRITERS:
                raise InputError(f"--out {out}: expected a name that ends in {formats.ENDINGS}")
            check_writable(self._path.with_suffix(FIGURE))
        else:
            check_writable(self._path, replace=False)

    def save(self, result: Result) -> bool:
        """Write the result, then its figure. If the folder fails, try the home folder, and return false."""
        may_replace = self._named and not result.data.attrs["stopped_by"]
        try:
            self._write(result, self._path, may_replace)
        except (OSError, InputError) as error:
            say(f"error: {error}")
            spare = Path.home() / self._path.name
            if spare.suffix.lower() == ".mat":  # the result may be too large for this format
                spare = spare.with_suffix(".nc")
            self._write(result, spare, may_replace=False)
            return False
        return True

    def _write(self, result: Result, path: Path, may_replace: bool) -> None:
        if not may_replace:
            path = claim_free_name(path, [FIGURE])
        try:
            result.save(path)
        except BaseException:
            if not may_replace:
                path.unlink(missing_ok=True)
            raise
        say(f"Result: {path}")
        result.save_figure(path.with_suffix(FIGURE))
        say(f"Figure: {path.with_suffix(FIGURE)}")
