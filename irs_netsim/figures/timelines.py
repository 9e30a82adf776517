"""What each panel of a run's figure shows, in SI units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from ..physics.link import Flags, Reals
from ..problem.objectives import EFFICIENCY, MAX_HARVEST, described
from ..results.outages import outage_flags
from ..results.summary import least_efficiency, objective_name, summarise
from ..results.windows import Windows, by_row
from ..results.wording import health
from ..runtime.threads import ignoring

MOST_MEANS = 150  # fading makes a longer line a solid band
MOST_LEVELS, MOST_COLUMNS = 1500, 600  # of stored energy, and of a strip
MOST_USERS = 10  # the length of the colour cycle; of more, the spread and the worst are shown
WORST = {"worst": "C3", "second": "C1", "third": "C2"}
CELL_COLOURS = ["#8dd3c7", "#fbb4ae", "#cab2d6", "#b2df8a", "#fdbf6f", "#d9b38c", "#f4cae4", "#f3ec91"]
GREY, BLACK, LIMIT = "#555555", "#000000", "#e06060"
# A later one covers an earlier one.
OUTAGES = {
    "absent": "#dbe6ee",
    "harvest outage": "#f0b840",
    "rate outage": "#5fb3c9",
    "SINR outage": "#8e6bbf",
    "limit broken": "#3f9b6d",
    "no cell": "#8c564b",
    "packets dropped": "#d1495b",
    "browned out": "#333333",
}


@dataclass(frozen=True, eq=False)
class PlottedSeries:
    """A line of `values`, a band from `low` to `high`, or both. `key` is false to leave the legend out."""

    label: str
    colour: str
    values: Reals | None = None
    low: Reals | None = None
    high: Reals | None = None
    key: bool = True
    dashes: Any = "-"


@dataclass(frozen=True, eq=False)
class Curves:
    """Each series has a value for each window between the `edges`; or for each edge, if they are `levels`."""

    title: str
    unit: str
    height: float
    edges: Reals
    series: list[PlottedSeries]
    levels: bool = False


@dataclass(frozen=True, eq=False)
class Strip:
    """A row for each of `users`. A layer's `values` are (windows, users): the share of the window."""

    title: str
    edges: Reals
    users: list[str]
    series: list[PlottedSeries]

    @property
    def height(self) -> float:
        return max(0.3 * min(len(self.users), 4), 0.2 * len(self.users), 0.7)


class Timelines:
    """`panels` makes each panel that the log has the variables for, by its name."""

    def __init__(self, data: xr.Dataset) -> None:
        self._data, self._names = data, [str(name) for name in data["user"].values]
        block = int(data.attrs["slots_per_block"])
        short = data.sizes["block"] <= MOST_MEANS and data.sizes["slot"] <= MOST_LEVELS
        self.means = Windows(data, MOST_LEVELS) if short else Windows(data, MOST_MEANS, block)
        self._columns, self._rows = Windows(data, MOST_COLUMNS), partial(by_row, data)
        self._flags = {"absent": 1 - data["present"].values} | outage_flags(data)
        self.many = len(self._names) > MOST_USERS
        packets, cells = "total_delay" in data, "handovers" in data
        self.panels: dict[str, Callable[[], Curves | Strip]] = {
            "stored_energy": self._stored_energy,
            "throughput": self._throughput,
            **({"uplink_throughput": self._uplink_throughput} if "uplink_throughput" in data else {}),
            **({"age_of_information": self._age} if "age_of_information" in data else {}),
            **({"delay": self._delay, "queue": self._queue} if packets else {}),
            "energy_efficiency": self._efficiency,
            **({"objective": self._objective} if "feasible_objective" in data else {}),
            "transmit_power": self._transmit_power,
            **({"energy_share": self._energy_share} if "energy_share" in data else {}),
            **({"surface_energy": self._surface_energy} if "surface_powered" in data else {}),
            **({"eirp": self._eirp} if "eirp" in data else {}),
            **({"surface_power": self._surface_power} if "surface_power" in data else {}),
            **({"surface_eirp": self._surface_eirp} if "surface_eirp" in data else {}),
            **({"serving_cell": self._serving_cell} if cells else {}),
            "outage_share": self._outage_share,
            "outages": self._outages,
        }

    def telling(self) -> list[str]:
        """The panels that have something to say of this run."""
        rows, objective = self._rows, objective_name(self._data)
        needed = {
            "stored_energy": (rows("stored_energy") > 0).any(),
            "throughput": self._full_buffers.any() and "turn_share" not in self._data,
            "uplink_throughput": "turn_share" in self._data,  # of reports, the age says more
            "energy_efficiency": objective == EFFICIENCY.name and (rows("wants_data") > 0).any(),
            "objective": objective != "min_power",  # that is the next panel
            "eirp": "max_eirp" in self._data,
            "outage_share": self.many and self._troubled.any(),
        }
        if "age_of_information" in self.panels:  # the least harvest over demand is then only a means
            needed["objective"] &= objective != MAX_HARVEST.name
        if "delay" in self.panels:
            waiting = self.means.least(rows("queued_bits")) > 0
            needed["delay"] = (rows("delivered_packets") > 0).any()
            needed["queue"] = (waiting[1:] & waiting[:-1]).any()  # it outlasts two windows
        if "serving_cell" in self.panels:
            needed["serving_cell"] = (rows("handovers") > 0).any()
        return [name for name in self.panels if needed.get(name, True)]

    @cached_property
    def _worst(self) -> list[int]:
        merits = [health(user) for user in summarise(self._data)["users"].values()]
        return sorted(range(len(merits)), key=lambda index: (not self._troubled[index], merits[index]))

    @cached_property
    def _troubled(self) -> Flags:
        flags = [(flag > 0).any(axis=0) for label, flag in self._flags.items() if label != "absent"]
        return np.asarray(np.any(flags, axis=0))

    @cached_property
    def _full_buffers(self) -> Flags:
        """The users that wanted data, and had no packets."""
        wants = self._rows("wants_data") > 0
        if "queued_bits" in self._data:
            wants &= ~(self._rows("delivered_packets") + self._rows("queued_bits") > 0).any(axis=0)
        return np.asarray(wants.any(axis=0))

    def _stored_energy(self) -> Curves:
        """Where a point stands for several slots, a band keeps their extremes."""
        data, windows, stored = self._data, Windows(self._data, MOST_LEVELS), self._rows("stored_energy")
        from_start = (data["slot"].values[0] == 0) & (self._rows("present")[0] > 0)
        first = np.where(from_start, data["initial_energy"].values, np.nan)
        thinned = "min_stored_energy" in data
        low, high = (self._rows(f"{end}_stored_energy") if thinned else stored for end in ("min", "max"))
        parts = [windows.last(stored)]
        if windows.slots > 1:
            parts += [windows.least(low), windows.most(high)]
        series = self._of_users(*(np.vstack([first, part]) for part in parts))
        return Curves("Stored energy", "J", 3.0, windows.edges, series, levels=True)

    def _throughput(self) -> Curves:
        means = self.means.mean(self._rows("throughput"), self._rows("present"))
        return Curves("Throughput", "bit/s", 2.2, self.means.edges, self._of_users(means))

    def _uplink_throughput(self) -> Curves:
        means = self.means.mean(self._rows("uplink_throughput"), self._rows("present"))
        return Curves("Uplink throughput", "bit/s", 2.2, self.means.edges, self._of_users(means))

    def _age(self) -> Curves:
        means = self.means.mean(self._rows("age_of_information"), self._rows("present"))
        return Curves("Age of information", "s", 2.6, self.means.edges, self._of_users(means))

    def _energy_share(self) -> Curves:
        means = 100 * self.means.mean(self._rows("energy_share"))
        return Curves("Energy phase", "%", 1.6, self.means.edges, self._of_cells(means))

    def _surface_energy(self) -> Curves:
        """The sum over the surfaces that have a store."""
        joules = np.nansum(self.means.mean(self._rows("surface_stored_energy")), axis=1)
        total = PlottedSeries("all surfaces", GREY, joules, key=False)
        return Curves("Stored by surfaces", "J", 1.8, self.means.edges, [total])

    def _delay(self) -> Curves:
        means = self.means.ratio(self._rows("total_delay"), self._rows("delivered_packets"))
        return Curves("Packet delay", "s", 1.8, self.means.edges, self._of_users(means))

    def _queue(self) -> Curves:
        means = self.means.mean(np.where(self._full_buffers, np.nan, self._rows("queued_bits")))
        return Curves("Queue", "bit", 1.8, self.means.edges, self._of_users(means))

    def _efficiency(self) -> Curves:
        rows, means = self._rows, self.means
        each = means.mean(rows("energy_efficiency"), rows("present") * rows("wants_data"))
        least = means.mean(least_efficiency(self._data)[:, None], rows("data_wanted").max(axis=1)[:, None])
        series = self._of_users(each)
        # Users with packets seldom decode together, so the least would only hide each one's own.
        if self._full_buffers.any():
            series.append(PlottedSeries("least EE", BLACK, least[:, 0]))
        return Curves("EE", "bit/s/Hz/W", 2.2, means.edges, series)

    def _objective(self) -> Curves:
        """Whether or not the targets were met; the outages show where they were not."""
        title, unit, _ = described(objective_name(self._data))
        means = self.means.mean(self._rows("objective_value"))
        return Curves(title, unit, 2.2, self.means.edges, self._of_cells(means))

    def _eirp(self) -> Curves:
        """The peak in each window."""
        series = self._of_cells(self.means.most(self._rows("eirp")))
        if "max_eirp" in self._data:
            limits = np.unique(self.means.most(self._rows("max_eirp")), axis=1).T
            series = [*(PlottedSeries("EIRP limit", LIMIT, limit) for limit in limits[:MOST_USERS]), *series]
        return Curves("Peak EIRP", "W", 1.8, self.means.edges, series)

    def _surface_power(self) -> Curves:
        """The sum over the active surfaces."""
        watts = self.means.mean(self._rows("surface_power")).sum(axis=1)
        total = PlottedSeries("all surfaces", GREY, watts, key=False)
        return Curves("Output of active surfaces", "W", 1.8, self.means.edges, [total])

    def _surface_eirp(self) -> Curves:
        """The peak in each window, of any surface."""
        watts = self.means.most(self._rows("surface_eirp")).max(axis=1, initial=0.0)
        peak = PlottedSeries("any surface", GREY, watts, key=False)
        return Curves("Peak EIRP of a surface", "W", 1.8, self.means.edges, [peak])

    def _of_cells(self, values: Reals) -> list[PlottedSeries]:
        """From (windows, cells): a line for each cell; or for many, their spread."""
        cells = [str(name) for name in self._data["cell"].values]
        if len(cells) == 1:
            return [PlottedSeries(cells[0], BLACK, values[:, 0], key=False)]
        if len(cells) <= len(CELL_COLOURS):
            return list(map(PlottedSeries, cells, CELL_COLOURS, values.T))
        least, most = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        return [PlottedSeries(f"all {len(cells)} cells", "#a9c4de", None, least, most)]

    def _transmit_power(self) -> Curves:
        """A few cells are stacked."""
        watts = self.means.mean(self._rows("transmit_power"))
        tops, cells = np.cumsum(watts, axis=1).T, self._data["cell"].values
        stacked = zip(cells, CELL_COLOURS, tops - watts.T, tops, strict=False)
        series = [PlottedSeries(str(name), colour, None, low, high) for name, colour, low, high in stacked]
        total = PlottedSeries("all cells", GREY, tops[-1], key=False)
        shown = series if 1 < len(cells) <= len(CELL_COLOURS) else []
        return Curves("Transmit power", "W", 1.8, self.means.edges, [*shown, total])

    def _serving_cell(self) -> Strip:
        """Of the users that were handed over most."""
        counts, columns = np.nansum(self._rows("handovers"), axis=0), self._columns
        shown = np.sort(np.argsort(-counts, kind="stable")[: min(MOST_USERS, np.count_nonzero(counts))])
        serving, cells = columns.last(self._rows("serving_cell")[:, shown]), self._data["cell"].values
        few, colours = len(cells) <= len(CELL_COLOURS), CELL_COLOURS * len(cells)
        series = [
            PlottedSeries(str(name), colours[index], 1.0 * (serving == index), key=few)
            for index, name in enumerate(cells)
        ]
        changes = (columns.most(self._rows("handovers")[:, shown]) > 0).astype(float)
        users = [self._names[index] for index in shown]
        return Strip("Cell", columns.edges, users, [*series, PlottedSeries("handover", BLACK, changes)])

    def _outage_share(self) -> Curves:
        present = self._rows("present")
        everyone = present.sum(axis=1, keepdims=True)
        series = []
        for label, flag in self._flags.items():
            users = np.nansum(flag * present, axis=1, keepdims=True)
            share: Reals = 100 * users / np.where(everyone, everyone, np.nan)
            if label != "absent" and (share > 0).any():
                series.append(PlottedSeries(label, OUTAGES[label], self.means.mean(share, everyone)[:, 0]))
        return Curves("Users in outage", "%", 1.6, self.means.edges, series)

    def _outages(self) -> Strip:
        shown, title, columns = list(range(len(self._names))), "Outages", self._columns
        if self.many:
            shown = [index for index in self._worst[:MOST_USERS] if self._troubled[index]]
            if self._troubled.sum() > MOST_USERS:
                title += "\nof the worst"
        series = [
            PlottedSeries(label, OUTAGES[label], np.nan_to_num(columns.mean(flag[:, shown])))
            for label, flag in self._flags.items()
        ]
        return Strip(title, columns.edges, [self._names[index] for index in shown], series)

    def _of_users(
        self, values: Reals, low: Reals | None = None, high: Reals | None = None
    ) -> list[PlottedSeries]:
        """From (windows, users): a line for each user; or for many, their spread and the worst."""
        if not self.many:
            bands = (
                [(None, None)] * len(self._names)
                if low is None or high is None
                else zip(low.T, high.T, strict=True)
            )
            return [
                PlottedSeries(name, f"C{index}", values[:, index], least, most)
                for index, (name, (least, most)) in enumerate(zip(self._names, bands, strict=True))
            ]
        with ignoring(RuntimeWarning):  # a window with no value
            tenth, median, ninetieth = np.nanpercentile(values, [10, 50, 90], axis=1)
        least = np.fmin.reduce(values if low is None else low, axis=1)
        most = np.fmax.reduce(values if high is None else high, axis=1)
        worst = zip(self._worst, WORST.items(), strict=False)
        return [
            PlottedSeries(f"all {len(self._names)} users", "#dde7f1", None, least, most),
            PlottedSeries("the middle 80 %", "#a9c4de", None, tenth, ninetieth),
            PlottedSeries("median", "#1b4f80", median),
            *(
                PlottedSeries(f"{rank}: {self._names[index]}", colour, values[:, index])
                for index, (rank, colour) in worst
            ),
        ]
