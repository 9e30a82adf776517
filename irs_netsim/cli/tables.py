"""Summaries as text, on standard output."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..results.wording import amount, headlines, health, level, percent
from ..studies.link_budget import LinkBudget
from ..units import decibels, readable
from .terminal import printable

Row = TypeVar("Row")
MOST_ROWS, WORST_ROWS = 24, 10  # a table with more users shows only the worst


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
    users = _worst(
        list(summary["users"].items()), lambda item: health(item[1]), "uptime, outages and least energy"
    )
    headers = [
        "throughput",
        "harvest",
        "final\nenergy",
        "uptime",
        "brown-\nouts",
        "SINR\noutage",
        "harvest\noutage",
    ]
    show_table(
        ["user", *headers],
        (
            [
                name,
                amount(user["throughput"], "bit/s"),
                amount(user["harvested_power"], "W"),
                amount(user["final_energy"], "J"),
                percent(user["uptime"]),
                str(user["brownouts"]),
                percent(user["sinr_outage"]),
                percent(user["harvest_outage"]),
            ]
            for name, user in users
        ),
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
    print(f"Each user alone, with all the power allowed; medians of {budget.draws} fading draws:\n")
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
    print("The last column is the load that all users of a cell could sustain at once.")


def _worst(users: list[Row], merit: Callable[[Row], Any], by: str) -> list[Row]:
    if len(users) <= MOST_ROWS:
        return users
    print(f"The worst {WORST_ROWS} of {len(users)} users, by {by}; --json gives them all.")
    return sorted(users, key=merit)[:WORST_ROWS]
