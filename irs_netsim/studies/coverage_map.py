"""A map of the floor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ..errors import InputError
from ..figures.look import Keywords, Look
from ..files.writing import PathLike
from ..results.formats import write_netcdf
from ..results.map_variables import FIELDS, GRID, PLAN, Variable
from ..runtime.threads import importing

if TYPE_CHECKING:
    import xarray as xr

    from ..figures.picture import Panels, SomePanels

FORMAT = 1


class CoverageMap:
    """What `coverage_map` returns. `CoverageMap(xarray.load_dataset(path))` reads a saved one.

    Attributes:
        data: an `xarray.Dataset` of fields on (y, x), and the floor plan.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def save(self, path: PathLike) -> None:
        """Write `data` as netCDF-4."""
        if Path(path).suffix.lower() != ".nc":
            raise InputError(
                f"cannot write {path}: a map is saved as .nc, and its figure or table by save_figure"
            )
        write_netcdf(self.data, path)

    def plot(
        self,
        panels: str | Sequence[str] | None = None,
        *,
        axes: SomePanels | None = None,
        **look: Unpack[Keywords],
    ) -> Panels:
        """Draw in a new pyplot figure, or in `axes`, and return the axes. `panels` chooses them by name."""
        with importing:
            from ..figures.map_figure import MapFigure

        return MapFigure(self.data, panels, Look(**look)).plot(axes)

    def save_figure(
        self, path: PathLike, panels: str | Sequence[str] | None = None, **look: Unpack[Keywords]
    ) -> None:
        """Write the figure as PNG, PDF or SVG, or the numbers of every point as CSV."""
        with importing:
            from ..figures.map_figure import MapFigure

        MapFigure(self.data, panels, Look(**look)).save(path)

    def __repr__(self) -> str:
        return f"<CoverageMap of {self.data.sizes['x']} by {self.data.sizes['y']} points>"


def floor_dataset(values: Mapping[str, Any]) -> xr.Dataset:
    """The floor plan alone."""
    return _dataset(values, PLAN, {})


def map_of(values: Mapping[str, Any], attributes: Mapping[str, object]) -> CoverageMap:
    data = _dataset(values, FIELDS | PLAN, {name: (name, values[name], {"units": "m"}) for name in GRID})
    return CoverageMap(data.assign_attrs({"irs_netsim_map_format": FORMAT} | dict(attributes)))


def _dataset(values: Mapping[str, Any], table: Mapping[str, Variable], grid: dict[str, Any]) -> xr.Dataset:
    with importing:
        import xarray as xr

    variables = {
        name: (dimensions, values[name], {"units": units, "long_name": meaning})
        for name, (dimensions, units, meaning) in table.items()
    }
    names = {name: values[name] for name in ("station", "surface", "user")}
    return xr.Dataset(variables, grid | names | {"axis": list("xyz")})
