"""A study and its cost as text, on standard output."""

import json

from ..studies.sweeps.estimates import SweepCost
from ..studies.sweeps.findings import Findings
from ..studies.sweeps.study import Study
from ..studies.sweeps.tables import table_of
from .tables import show_table
from .terminal import printable

MOST_ROWS = 100


def show_study(study: Study) -> None:
    caption, headers, rows = table_of(Findings(study.data))
    print(printable(f"{caption}\n"))
    show_table(headers, rows[:MOST_ROWS])
    if len(rows) > MOST_ROWS:
        print(f"... and {len(rows) - MOST_ROWS} more rows.")


def show_cost(cost: SweepCost, total: int, jobs: int, as_json: bool = False) -> None:
    if as_json:
        numbers = {"runs": total, "remaining": cost.runs, "jobs": jobs, "core_seconds": cost.seconds}
        print(json.dumps(numbers | {"seconds": cost.wall_time(jobs), "bytes": round(cost.disk)}, indent=2))
    else:
        print(cost.describe(total, jobs))
