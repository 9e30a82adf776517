"""The page of a study."""

from collections import Counter
from pathlib import Path

import numpy as np

from ..display import counted
from ..errors import InputError
from ..results.wording import percent
from ..simulation.result import Result
from ..studies.sweeps.charts import chart_of
from ..studies.sweeps.findings import DONE, FAILED, NOT_RUN, Findings
from ..studies.sweeps.tables import table_of as metric_table
from .outage_tables import outage_parts
from .parts import Code, Facts, Fold, Image, Page, PageTable, Part, Text, table_of
from .run_page import description

MOST_OPENED = 5  # runs whose logs are read for the causes of their outages
_COUNTS = ("slots", "blocks", "feasible_share")  # the feasible share is in every figure


def study_page(study: Findings, folder: Path) -> Page:
    data, attributes = study.data, study.data.attrs
    states = Counter(data["state"].values.ravel().tolist())
    # The scenario's hash differs from point to point, and tells a reader nothing.
    origins = Counter(
        part
        for origin in data["origin"].values.flat
        for part in origin.split("; ")
        if part and not part.startswith("the scenario:")
    )
    facts = {axis.key: ", ".join(axis.labels) for axis in study.axes} | {
        "Seeds": f"{data.sizes['seed']}, from {data['seed'].values.min()} to {data['seed'].values.max()}",
        "Runs": ", ".join(f"{count} {state}" for state, count in states.items()),
    }
    others = [
        name
        for name in study.metrics
        if name not in (attributes["metric"], *_COUNTS) and _varies(study, name)
    ]
    main = _metric(study, None)
    sections: dict[str, list[Part]] = {
        "Summary": [Facts(facts)],
        "Result": main,
        "Failed runs": _failures(study),
        "Outages": _outages(study, folder) if states[DONE] else [],
        "Other measures": [Fold(data[name].attrs["long_name"], _metric(study, name)) for name in others],
        "Scenario": [
            Fold("The scenario before any key is varied, with every default", [Code(attributes["scenario"])])
        ],
        "Versions": table_of(
            [{"Code and input files": origin, "Runs": str(count)} for origin, count in origins.items()]
        ),
    }
    versions = [part for part in origins if part.startswith("irs_netsim")]
    failed, not_run = states[FAILED], states[NOT_RUN]
    notes = {
        f"{counted(failed, 'run')} failed. A failed run counts as 0 in the feasible share, and "
        "wherever an infeasible block does. It is left out of the other means.": failed,
        f"{counted(not_run, 'run')} did not run. The same command resumes the sweep.": not_run,
        "The runs were made by different versions of the code; see Versions.": len(versions) > 1,
        "A time or iteration limit stopped the allocator in some blocks.": (data["limited_share"] > 0).any(),
    }
    shown = [note for note, applies in notes.items() if applies]
    return Page(f"Study: {attributes['title']}", description(attributes["scenario"]), sections, shown)


def _varies(study: Findings, metric: str) -> bool:
    values = study.samples(metric)
    return len(np.unique(values[np.isfinite(values)])) > 1


def _metric(study: Findings, metric: str | None) -> list[Part]:
    caption, headers, rows = metric_table(study, metric)
    words = [*range(len(study.varied)), len(headers) - 1]
    return [Image.of(caption, chart_of(study, metric)), Text(caption), PageTable(headers, rows, words)]


def _point(study: Findings, index: tuple[int, ...]) -> str:
    """The values that tell one point from the others."""
    labels = zip(study.axes, index, strict=False)
    varied = [f"{axis.key} = {axis.labels[place]}" for axis, place in labels if len(axis.labels) > 1]
    return ", ".join(varied) or str(study.data.attrs["scenario_name"])


def _failures(study: Findings) -> list[Part]:
    """Seeds of one point that failed for one cause share a row."""
    data, seeds = study.data, dict[tuple[str, str], list[str]]()
    for index in map(tuple, np.argwhere(data["state"].values == FAILED)):
        key = _point(study, index), str(data["error"].values[index])
        seeds.setdefault(key, []).append(str(data["seed"].values[index[-1]]))
    rows = [
        {"Point": point, "Seeds": ", ".join(some), "Cause": cause} for (point, cause), some in seeds.items()
    ]
    return table_of(rows, ["Seeds", "Cause"])


def _outages(study: Findings, folder: Path) -> list[Part]:
    feasible, uptime = (study.estimate(name).mean for name in ("feasible_share", "uptime"))
    troubled = [index for index in np.ndindex(feasible.shape) if feasible[index] < 1 or uptime[index] < 1]
    if not troubled:
        return [Text("In no finished run was a target missed, or a user browned out.")]
    troubled.sort(key=lambda index: (feasible[index], uptime[index]))
    rows = [
        {
            "Point": _point(study, index),
            "Feasible blocks": percent(float(feasible[index])),
            "Uptime": percent(None if np.isnan(uptime[index]) else float(uptime[index])),
        }
        for index in troubled
    ]
    parts = [Text("The points that missed a target or had a brown-out, the worst first."), *table_of(rows)]
    parts.append(
        Text("The worst run of each of the worst points. The report of any run's file gives the same.")
    )
    return parts + [_worst_run(study, folder, index) for index in troubled[:MOST_OPENED]]


def _worst_run(study: Findings, folder: Path, point: tuple[int, ...]) -> Fold:
    merits = [study.samples(name)[point] for name in ("uptime", "feasible_share")]
    seed = int(np.lexsort(merits)[0])  # NaN, a run with no result, sorts last
    file = str(study.data["file"].values[(*point, seed)])
    title = f"{_point(study, point)}, seed {study.data['seed'].values[seed]}"
    if not file:
        return Fold(
            title, [Text("This run kept only its metrics. For its log, sweep again with --keep logs.")]
        )
    try:
        result = Result.load(folder / file)
    except InputError:
        return Fold(title, [Text(f"Its file, {file}, is missing or damaged.")])
    return Fold(title, [Text(f"From {file}."), *outage_parts(result.data, result.summary()["users"])])
