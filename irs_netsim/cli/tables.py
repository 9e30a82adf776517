"""Summaries as text, on standard output."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..studies.link_budget import LinkBudget
from ..units import decibels, readable
from .terminal import printable


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], numbers: bool = True) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(header, justify="right" if index and numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


def show_summary(summary: Mapping[str, Any]) -> None:
    statuses = ", ".join(f"{count} {status}" for status, count in summary["status"].items())
    length = f"{summary['duration']:g} s: {summary['slots']} slots in {summary['blocks']} blocks"
    least = _number(summary["min_energy_efficiency"])
    print(f"Simulated {length} ({statuses}).")
    print(f"Feasible blocks   {_percent(summary['feasible_share'])}")
    print(f"Least EE          {least} bit/s/Hz/W (an infeasible block counts as 0)")
    print(f"Throughput        {readable(summary['throughput'], 'bit/s')}")
    print(f"Transmit power    {readable(summary['transmit_power'], 'W')}\n")
    show_table(
        [
            "user",
            "throughput",
            "harvest",
            "final\nenergy",
            "uptime",
            "brown-\nouts",
            "SINR\noutage",
            "harvest\noutage",
        ],
        (
            [
                name,
                readable(user["throughput"], "bit/s"),
                readable(user["harvested_power"], "W"),
                readable(user["final_energy"], "J"),
                _percent(user["uptime"]),
                str(user["brownouts"]),
                _percent(user["sinr_outage"]),
                _percent(user["harvest_outage"]),
            ]
            for name, user in summary["users"].items()
        ),
    )


def show_budget(budget: LinkBudget) -> None:
    print(f"Power budget {_dbm(budget.max_power)} conducted, peak EIRP {_dbm(budget.peak_eirp)}.")
    print(f"Each user alone, with the whole budget; medians of {budget.draws} fading draws:\n")
    show_table(
        ["user", "needs", "receives", "margin", "served", "no surface:\nreceives", "no surface:\nserved"],
        (
            [
                user.name,
                _dbm(user.needed),
                _dbm(user.received),
                f"{decibels(user.received / user.needed):+.1f} dB" if user.needed else "-",
                _percent(user.served_share),
                _dbm(user.received_direct),
                _percent(user.served_share_direct),
            ]
            for user in budget.users
        ),
    )
    print("\nUsers share the budget, so one that is served alone may still fall short beside the others.")


def _dbm(watts: float) -> str:
    return f"{decibels(watts) + 30:.1f} dBm" if watts else "0 W"


def _percent(share: float) -> str:
    """Rounded towards the middle at the ends, so that a rare outage never reads as none."""
    tenths = round(share * 1000) if share in (0, 1) else min(max(round(share * 1000), 1), 999)
    return f"{tenths / 10:g} %"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}"
