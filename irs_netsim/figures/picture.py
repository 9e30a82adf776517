"""What the figures of runs, studies and maps have in common."""

from __future__ import annotations

import io
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, suggest
from ..files.writing import PathLike, check_writable, expanded, replacing
from ..results.rows import write_rows
from ..runtime.threads import importing
from .fonts import keep_quiet_about, lacking_in, one_font_warning
from .look import Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Panels = list[Axes]
    SomePanels = Axes | Sequence[Axes]

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
SUFFIXES = (*FIGURE_SUFFIXES, ".csv")
SCREEN_DOTS, PRINT_DOTS = 150, 600  # for each inch
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_drawing = threading.RLock()  # Matplotlib has one set of settings, and one parser of formulas


def check_figure_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"cannot write {path}: expected a name that ends in .png, .pdf or .svg")
    check_writable(expanded(path))


class Picture(ABC):
    """Numbers that can be drawn, saved as a figure, or saved as a table."""

    look: Look

    @abstractmethod
    def fill(self, figure: Figure) -> Panels:
        """Size an empty figure, and draw everything in it."""

    @abstractmethod
    def draw(self, axes: Panels) -> None:
        """Draw in someone else's axes, a panel in each."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """The plotted numbers."""

    def plot(self, axes: SomePanels | None = None) -> Panels:
        """Draw in a new pyplot figure, or in the given axes. Returns the axes."""
        with _drawing, one_font_warning() as lacking:
            if axes is None:
                with importing:
                    from matplotlib import pyplot

                panels = self._finished(figure := pyplot.figure(layout="constrained"))
                lacking |= lacking_in(figure)
            else:
                self.look.check_fits_axes()
                self.draw(panels := np.ravel(np.array(axes, dtype=object)).tolist())
                self.look.finish(panels)
                lacking.update(*map(lacking_in, panels))
        keep_quiet_about(lacking)
        return panels

    def save(self, path: PathLike) -> None:
        """Write PNG, PDF or SVG, with no display; or the plotted numbers as CSV."""
        suffix = Path(path).suffix.lower()
        if suffix not in SUFFIXES:
            raise InputError(f"cannot write {path}: expected a name that ends in .png, .pdf, .svg or .csv")
        check_writable(expanded(path))
        if suffix == ".csv":
            rows = self.rows()
            self.look.check_unit()
            write_rows(rows, path)
            return
        with replacing(path) as temporary:
            temporary.write_bytes(self.image(suffix[1:]))

    def image(self, kind: str) -> bytes:
        """The content of a png, pdf or svg file."""
        content = io.BytesIO()
        with self._figure() as figure:
            dots = PRINT_DOTS if self.look.for_paper else SCREEN_DOTS
            figure.savefig(content, format=kind, dpi=dots, metadata=_UNDATED.get(kind))
        return content.getvalue()

    def entitle(self, figure: Figure, title: str, size: float | None = None) -> None:
        """In a paper, the caption does that."""
        if not self.look.for_paper:
            figure.suptitle(title, fontsize=size, parse_math=False)

    def _finished(self, figure: Figure) -> Panels:
        panels = self.fill(figure)
        self.look.finish([figure])
        return panels

    @contextmanager
    def _figure(self) -> Iterator[Figure]:
        """A filled figure with no display, to be drawn inside."""
        with importing:
            from matplotlib import rc_context
            from matplotlib.figure import Figure

        # Publishers refuse Type 3 fonts. With no date and a fixed salt, equal numbers give equal files.
        settings: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "irs_netsim"}
        with _drawing, rc_context(settings), one_font_warning() as lacking:
            self._finished(figure := Figure(layout="constrained"))
            yield figure
            lacking |= lacking_in(figure)


def chosen_panels(asked: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """One name or several, each of them known."""
    names = [asked] if isinstance(asked, str) else list(asked)
    for name in names or [""]:
        if name not in known:
            raise InputError(f"this figure has no panel {name!r}; {suggest(name, known)}")
    return names
