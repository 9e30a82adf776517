"""What the figures of runs, studies and maps have in common."""

from __future__ import annotations

import io
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, suggest
from ..files.writing import PathLike, check_writable, expanded, replacing
from ..results.rows import write_rows
from ..threads import importing
from .canvas import FIGURE_SUFFIXES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Panels = list[Axes]
    SomePanels = Axes | Sequence[Axes]

SUFFIXES = (*FIGURE_SUFFIXES, ".csv")
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Picture(ABC):
    """Numbers that can be drawn, saved as a figure, or saved as a table."""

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
        if axes is None:
            with importing:
                from matplotlib import pyplot

            return self.fill(pyplot.figure(layout="constrained"))
        panels: Panels = np.ravel(np.array(axes, dtype=object)).tolist()
        self.draw(panels)
        return panels

    def save(self, path: PathLike) -> None:
        """Write PNG, PDF or SVG, with no display; or the plotted numbers as CSV."""
        suffix = Path(path).suffix.lower()
        if suffix not in SUFFIXES:
            raise InputError(f"cannot write {path}: expected a name that ends in .png, .pdf, .svg or .csv")
        check_writable(expanded(path))
        if suffix == ".csv":
            write_rows(self.rows(), path)
            return
        with replacing(path) as temporary:
            temporary.write_bytes(self.image(suffix[1:]))

    def image(self, kind: str) -> bytes:
        """The content of a png, pdf or svg file."""
        with importing:
            from matplotlib import rc_context
            from matplotlib.figure import Figure

        # Publishers refuse Type 3 fonts. With no date and a fixed salt, equal numbers give equal files.
        with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "irs_netsim"}):
            figure, content = Figure(layout="constrained"), io.BytesIO()
            self.fill(figure)
            figure.savefig(content, format=kind, dpi=150, metadata=_UNDATED.get(kind))
        return content.getvalue()


def chosen_panels(asked: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """One name or several, each of them known."""
    names = [asked] if isinstance(asked, str) else list(asked)
    for name in names or [""]:
        if name not in known:
            raise InputError(f"this figure has no panel {name!r}; {suggest(name, known)}")
    return names
