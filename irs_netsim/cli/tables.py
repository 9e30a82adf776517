"""Summaries as text, on standard output."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..results.wording import amount, headlines, health, level, percent, ranking
from ..studies.link_budget import LinkBudget
from ..units import decibels, readable
from .terminal import printable

Row = TypeVar("Row")
MOST_ROWS, WORST_ROWS = 24, 10  # a table with more users shows only the worst
_USER_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "throughput": ("throughput", partial(amount, unit="bit/s")),
    "uplink_throughput": ("uplink", partial(amount, unit="bit/s")),
    "report_interval": ("reports\nevery", partial(amount, unit="s")),
    "mean_age": ("mean\nage", partial(amount, unit="s")),
    "harvested_power": ("harvest", partial(amount, unit="W")),
    "final_energy": ("final\nenergy", partial(amount, unit="J")),
    "uptime": ("uptime", percent),
    "brownouts": ("brown-\nouts", str),
    "sinr_outage": ("SINR\noutage", percent),
    "harvest_outage": ("harvest\noutage", percent),
}


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], numbers: bool = True) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(
            Text(printable(header)), justify="right" if index and numbers else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


def show_summary(summary: Mapping[str, Any], objective: str) -> None:
    statuses = ", ".join(f"{count} {status}" for status, count in summary["status"].items())
    length = f"{summary['duration']:g} s: {summary['slots']} slots in {summary['blocks']} blocks"
    print(f"Simulated {length} ({statuses}).")
    print(
        *(printable(f"{title:18}{text}") for title, text in headlines(summary, objective).items()),
        sep="\n",
        end="\n\n",
    )
    everyone = summary["users"]
    users = _worst(list(everyone.items()), lambda item: health(item[1]), ranking(everyone))
    unused = {"throughput", "sinr_outage"} if "mean_age" in summary and not summary["throughput"] else set()
    unused |= {"uplink_throughput"} if "mean_age" in summary else set()
    unused |= {"throughput"} if "uplink_throughput" in summary and not summary["throughput"] else set()
    of_uplink = {"uplink_throughput", "report_interval", "mean_age"}
    keys = [key for key in _USER_COLUMNS if key not in unused and (key in summary or key not in of_uplink)]
    show_table(
        ["user", *(_USER_COLUMNS[key][0] for key in keys)],
        ([name, *(_USER_COLUMNS[key][1](user[key]) for key in keys)] for name, user in users),
    )


def show_budget(budget: LinkBudget) -> None:
    print(f"Power budget {level(budget.max_power)} conducted, peak EIRP {level(budget.peak_eirp)}.")
    for irs in budget.surfaces[:MOST_ROWS]:
        print(
            printable(
                f"Surface {irs.name}: {irs.architecture}, {irs.shape[0]} x {irs.shape[1]} elements, "
                f"{irs.width:.3g} m wide and {irs.height:.3g} m high; "
                f"its control draws {readable(irs.control_power, 'W')}."
            )
        )
    if len(budget.surfaces) > MOST_ROWS:
        print(f"There are {len(budget.surfaces)} surfaces; --json gives them all.")
    print(f"Each user alone, in {budget.draws} blocks with all the power allowed; powers are medians:\n")
    users = _worst(budget.users, lambda user: user.received / max(user.needed, 1e-30), "margin")
    alone = ["needs", "receives", "margin", "served", "no surface:\nreceives", "no surface:\nserved"]
    show_table(
        ["user", *alone, "sustains"],
        (
            [
                user.name,
                level(user.needed),
                level(user.received),
                f"{decibels(user.received / user.needed):+.1f} dB" if user.needed and user.received else "-",
                percent(user.served_share),
                level(user.received_direct),
                percent(user.served_share_direct),
                readable(user.sustainable_load, "W"),
            ]
            for user in users
        ),
    )
    print("\nUsers share the budget, so one that is served alone may still fall short beside the others.")
    print("The last column is the load that all users of a cell could sustain at once, while all cells send.")
    if budget.idealisations:
        print("\nIdealisations that matter at these numbers, and the key that removes each:")
        print(*(printable(f"- {one.effect} ({one.key})") for one in budget.idealisations), sep="\n")


def _worst(users: list[Row], merit: Callable[[Row], Any], by: str) -> list[Row]:
    if len(users) <= MOST_ROWS:
        return users
    print(f"The worst {WORST_ROWS} of {len(users)} users, by {by}; --json gives them all.")
    return sorted(users, key=merit)[:WORST_ROWS]
