"""A study: the numbers of a sweep's runs, and the folder with their logs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from ...display import card, paragraph, table
from ...errors import InputError, suggest
from ...figures.look import Keywords, Look
from ...files.writing import PathLike, expanded
from ...results.formats import write_netcdf
from ...results.rows import write_rows
from ...runtime.threads import importing, using_netcdf
from ...simulation.result import Result
from . import folder
from .charts import chart_of
from .findings import DONE, FAILED, NOT_RUN, Findings, Row
from .latex import latex_of
from .tables import as_text, rule_of, table_of

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd
    import xarray as xr

    from ...figures.picture import Panels, SomePanels


class Study:
    """What `sweep` returns, and `Study.load` reads again.

    Attributes:
        data: an `xarray.Dataset` with a dimension for each varied key, `allocator.name` and `seed`.
            It holds each metric of each run, NaN where there is none, and as text its `state`,
            `error`, `stop_condition`, `file` and `origin`.
        folder: where the runs' files are.
    """

    def __init__(self, data: xr.Dataset, folder: Path) -> None:
        self.data, self.folder = data, folder

    @classmethod
    def load(cls, path: PathLike) -> Study:
        """Read a study's folder, or its study.nc. The folder may have moved, or be an earlier release's."""
        with importing:
            import xarray as xr

        file = expanded(path)
        if file.is_dir():
            folder.refuse_newer(file)
            file /= folder.DATA
        if not file.is_file():
            advice = "; finish the sweep" if (file.parent / folder.MANIFEST).exists() else ""
            raise InputError(f"cannot read {file}: there is no such file{advice}")
        folder.check_format(folder.format_of_data(file), file)
        try:
            with using_netcdf:
                data = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=False, phony_dims="sort")
            Findings(data)
        except (OSError, ValueError, KeyError, TypeError, RuntimeError):
            raise InputError(f"cannot read {file}: it is damaged") from None
        return cls(data.drop_encoding(), file.resolve().parent)

    @property
    def metrics(self) -> list[str]:
        """The names of the numbers that `data` holds for each run."""
        return self._findings.metrics

    @property
    def labels(self) -> dict[str, list[str]]:
        """Each varied key with its values as text, in the order of `data`. `allocator.name` is the last."""
        return {axis.key: axis.labels for axis in self._findings.axes}

    @property
    def failures(self) -> list[Row]:
        """The rows of `runs` that failed."""
        return self._findings.runs(FAILED)

    def runs(self) -> list[Row]:
        """A row for each run: its values, `seed`, and all that `data` holds of it."""
        return self._findings.runs(DONE, FAILED, NOT_RUN)

    def result(self, values: Mapping[str, Any] | None = None, *, seed: int | None = None) -> Result:
        """One run's whole log. A key that has one value may be left out; `seed` is by default the first."""
        values, findings = dict(values or {}), self._findings
        for key in values:
            findings.axis(key)
        for axis in findings.axes:
            if axis.key not in values and len(axis.labels) > 1:
                raise InputError(f"say which {axis.key}: one of {', '.join(axis.labels)}")
        seeds = self.data["seed"].values.tolist()
        if seed is not None and seed not in seeds:
            raise InputError(
                f"this study has no seed {seed}; its seeds run from {min(seeds)} to {max(seeds)}"
            )
        place = [axis.index(values.get(axis.key, axis.labels[0])) for axis in findings.axes]
        index = (*place, 0 if seed is None else seeds.index(seed))
        state, error, file = (self.data[name].values[index] for name in ("state", "error", "file"))
        if state != DONE:
            raise InputError(f"this run has no result: {error or state}")
        if not file:
            raise InputError('this run kept only its metrics; for its log, sweep again with keep="logs"')
        return Result.load(self.folder / file)

    def summary(self) -> list[Row]:
        """A row for each point: its values, counts of runs, and each metric's mean and interval.

        The columns of a metric are NAME, NAME_low, NAME_high and NAME_seeds.
        """
        return self._findings.summary()

    def differences(self, baseline: object = None, *, key: str | None = None) -> list[Row]:
        """Like `summary`, of each value of `key` less its `baseline`, seed by seed.

        By default the allocators are compared with the first; if there is only one, the values of
        the last varied key are.
        """
        findings = self._findings
        return findings.differences(*findings.baseline(baseline, key))

    def table(self, metric: str | None = None, *, baseline: object = None, key: str | None = None) -> str:
        """Text to print: one metric's means, the feasible share, and its paired `differences`."""
        return as_text(*table_of(self._findings, metric, baseline, key))

    def plot(
        self,
        metric: str | None = None,
        *,
        x: str | None = None,
        paired: bool = False,
        axes: SomePanels | None = None,
        **look: Unpack[Keywords],
    ) -> Panels:
        """Draw a metric against a key, with a curve for each value of the other keys. Returns the axes.

        Args:
            metric: by default that of the sweep.
            x: by default the first key that has numbers.
            paired: draw the `differences` from the sweep's baseline, and not the means.
            axes: Matplotlib axes for the metric, or a pair with those for the feasible share.
                By default, both in a new pyplot figure.
            look: `style="ieee"`, `columns`, `size`, `unit` and `labels`, as for every figure.
        """
        return chart_of(self._findings, metric, x, paired, Look(**look)).plot(axes)

    def save_figure(
        self,
        path: PathLike,
        metric: str | None = None,
        *,
        x: str | None = None,
        paired: bool = False,
        **look: Unpack[Keywords],
    ) -> None:
        """Write the figure of `plot` as PNG, PDF or SVG, or its numbers as CSV. It needs no display."""
        chart_of(self._findings, metric, x, paired, Look(**look)).save(path)

    def to_latex(
        self,
        metric: str | None = None,
        *,
        x: str | None = None,
        paired: bool = False,
        unit: str | None = None,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """The numbers of `plot` as a LaTeX table: a row for each value of `x`, and a column for each curve.

        It needs no package. Your own text is escaped, `caption` too. `label` is for LaTeX's references.
        """
        findings, look = self._findings, Look(style="ieee", unit=unit, labels=labels)
        chart = chart_of(findings, metric, x, paired, look)
        look.check()
        usual = (
            f"{chart.y_title}: {findings.sampling}.{rule_of(findings, metric or self.data.attrs['metric'])}"
        )
        return latex_of(chart, usual if caption is None else caption, label)

    def to_dataframe(self, columns: str | Iterable[str] | None = None, *, runs: bool = False) -> pd.DataFrame:
        """The rows of `summary`, or with `runs=True` those of `runs`, in SI units.

        It has the varied keys, a run's `seed`, and then the `columns` that are named; by default all.
        """
        with importing:
            import pandas as pd

        frame = pd.DataFrame(self.runs() if runs else self.summary())
        if columns is None:
            return frame
        asked = [columns] if isinstance(columns, str) else list(columns)
        for name in asked:
            if name not in frame:
                raise InputError(f"this study has no column {name!r}; {suggest(name, list(frame))}")
        keys = [axis.key for axis in self._findings.varied]
        if runs:
            keys.append("seed")
        return frame[list(dict.fromkeys([*(key for key in keys if key not in asked), *asked]))]

    @property
    def _findings(self) -> Findings:
        return Findings(self.data)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {size}" for name, size in self.data["state"].sizes.items())
        return f"<Study of {self.data.attrs['scenario_name']} ({sizes})>"

    def _repr_html_(self) -> str:
        caption, headers, rows = table_of(self._findings)
        return card(f"Study of {self.data.attrs['title']}", paragraph(caption), table(headers, rows))


def write_outputs(study: Study) -> None:
    """Write the data, the tables and the figure into the study's folder."""
    write_netcdf(study.data, study.folder / folder.DATA)
    write_rows(study.summary(), study.folder / folder.SUMMARY)
    if differences := study.differences():
        write_rows(differences, study.folder / folder.DIFFERENCES)
    else:
        (study.folder / folder.DIFFERENCES).unlink(missing_ok=True)
    chart = chart_of(Findings(study.data))
    for name in folder.FIGURES:
        chart.save(study.folder / name)
