"""The result of a run."""

from __future__ import annotations

import json
import logging
import platform
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ..display import card, counted, facts
from ..errors import InputError
from ..figures.look import Keywords, Look
from ..figures.picture import FIGURE_SUFFIXES
from ..files.writing import PathLike
from ..results import formats
from ..results.summary import objective_name, summarise
from ..results.wording import headlines
from ..runtime.threads import importing
from ..version import __version__
from .input_files import ATTRIBUTE

if TYPE_CHECKING:
    import xarray as xr

    from ..figures.picture import Panels, SomePanels
    from .recorder import Log

PARTIAL = "a kill, unless it still runs; this is a partial result"  # a checkpoint's `stopped_by`


class Result:
    """Everything that a run logged. `Result(data)` wraps a selection of another's data.

    Attributes:
        data: an `xarray.Dataset` in SI units; each variable has its `units`.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    @classmethod
    def load(cls, path: PathLike) -> Result:
        """Read a netCDF, MAT or npz file that `save` wrote."""
        result = cls(formats.read(path))
        if result.data.attrs.get("stopped_by") == PARTIAL:
            slots = int(result.data["slot_count"].sum())
            logging.getLogger("irs_netsim").warning(f"{path} is a partial result: the first {slots:,} slots.")
        return result

    @property
    def input_files(self) -> dict[str, str]:
        """The path of each file that the run read, with the SHA-256 of the file as it was then."""
        return dict(json.loads(self.data.attrs.get(ATTRIBUTE, "{}")))

    @property
    def scenario(self) -> str | None:
        """The fully resolved scenario as TOML, if the run was built from one."""
        return self.data.attrs.get("scenario")

    @property
    def repeatable(self) -> bool:
        """Whether `scenario` alone gives this run again: no custom allocator, process or change by hand."""
        return bool(self.data.attrs["repeatable"])

    def summary(self) -> dict[str, Any]:
        """Means over the run, in SI units. An objective counts an infeasible block as 0, or not at all."""
        return summarise(self.data)

    def save(self, path: PathLike) -> None:
        """Write netCDF-4, or by the name's ending a MAT file, an npz file or a CSV table."""
        suffix = Path(path).suffix.lower()
        if suffix in (*FIGURE_SUFFIXES, ".json", ".toml", ".txt", ".xlsx"):
            raise InputError(
                f"cannot write {path}: a result is saved as {formats.ENDINGS}, and a figure by save_figure"
            )
        formats.WRITERS.get(suffix, formats.write_netcdf)(self.data, path)

    def plot(
        self,
        panels: str | Sequence[str] | None = None,
        *,
        axes: SomePanels | None = None,
        **look: Unpack[Keywords],
    ) -> Panels:
        """Draw in a new pyplot figure, or in `axes`, and return the axes. `panels` chooses them by name."""
        with importing:
            from ..figures.run_figure import RunFigure

        return RunFigure(self.data, panels, Look(**look)).plot(axes)

    def save_figure(
        self, path: PathLike, panels: str | Sequence[str] | None = None, **look: Unpack[Keywords]
    ) -> None:
        """Write the figure as PNG, PDF or SVG, or its plotted numbers as CSV. It needs no display."""
        with importing:
            from ..figures.run_figure import RunFigure

        RunFigure(self.data, panels, Look(**look)).save(path)

    def __repr__(self) -> str:
        return f"<Result of {self.data.sizes['slot']} slots and {self.data.sizes['user']} users>"

    def _repr_html_(self) -> str:
        summary, attributes = self.summary(), self.data.attrs
        run = f"{summary['duration']:g} s, {counted(self.data.sizes['user'], 'user')}"
        title = (
            f"Result of {attributes.get('scenario_name') or 'a run'} with {attributes['allocator']}: {run}"
        )
        return card(
            f"{title}, seed {attributes['seed']}", facts(headlines(summary, objective_name(self.data)))
        )


def result_of(log: Log, attributes: Mapping[str, object]) -> Result:
    """The result of a run, marked with its format and the versions of the packages."""
    with importing:
        import xarray as xr

    header = {"irs_netsim_format": formats.FORMAT, "versions": _versions()}
    return Result(xr.Dataset(log.variables, log.coordinates, header | dict(attributes)))


@cache
def _versions() -> str:
    names = "numpy", "scipy", "numba", "jax", "simpy", "xarray", "cvxpy", "clarabel", "scs"
    packages = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):  # a run that needs no conic solver works without one
            packages[name] = metadata.version(name)
    return json.dumps({"irs_netsim": __version__, "python": platform.python_version()} | packages)
