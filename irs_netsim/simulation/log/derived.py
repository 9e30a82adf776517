"""The calculations of variables from the raw log that are too long for the table of variables.

Each gives (slots, users), unless it says otherwise.
"""

import numpy as np

from ...physics.link import Reals
from ...problem.allocation import STATUSES
from ...problem.objectives import EFFICIENCY, MAX_HARVEST, described
from ..chunk import Series
from .declaration import FromSeries


def verdict(field: str) -> FromSeries:
    """A field of the judge's `Verdict`."""
    return FromSeries(lambda series: series.verdicts[field])


def ledger(field: str) -> FromSeries:
    """A field of each user's `Ledger`."""
    return FromSeries(lambda series: series.ledgers[field])


def surface_ledger(field: str) -> FromSeries:
    """(slots, surfaces), a field of each supply's `Ledger`. NaN for a surface on the mains."""

    def read(series: Series) -> Reals:
        values = np.full((series.slots, len(series.network.surfaces)), np.nan)
        values[:, series.self_powered] = series.surface_ledgers[field]
        return values

    return FromSeries(read)


def tally(field: str, without_queue: float = 0.0) -> FromSeries:
    """A field of each queue's `Tally`."""

    def read(series: Series) -> Reals:
        values = _zeros(series) + without_queue
        values[:, series.queued] = series.tallies[field]
        return values

    return FromSeries(read)


def bit_tally(field: str) -> FromSeries:
    """The bits that arrived, or were delivered. Those of a full buffer arrive as they are delivered."""

    def read(series: Series) -> Reals:
        bits = _link_throughput(series) * series.slot_duration
        bits[:, series.queued] = series.tallies[field]
        return bits

    return FromSeries(read)


def report_tally(field: str, without_reports: float = 0.0) -> FromSeries:
    """A field of each user's `ReportTally`."""

    def read(series: Series) -> Reals:
        values = _zeros(series) + without_reports
        values[:, series.reporting] = series.reports[field]
        return values

    return FromSeries(read)


def uplink(field: str) -> FromSeries:
    """A field of each user's `UplinkUse`."""
    return FromSeries(lambda series: series.uplinks[field] + _zeros(series))


def has_value(name: str) -> FromSeries:
    """A flag for where another variable is not NaN."""
    return FromSeries(lambda series: ~np.isnan(series[name]))


def throughput(series: Series) -> Reals:
    """The bit/s that were delivered. A queue may hold fewer bits than the link could carry."""
    values = _link_throughput(series)
    if series.queued:
        values[:, series.queued] = series.tallies["delivered_bits"] / series.slot_duration
    return values


def energy_efficiency(series: Series) -> Reals:
    return series.verdicts["energy_efficiency"] * series.ledgers["paid"]


def wants_data(series: Series) -> Reals:
    return np.asarray(~np.isnan(series["energy_efficiency"]) + _zeros(series))


def brownouts(series: Series) -> Reals:
    powered_before = series.previous("powered", at_start=0.0)
    return np.asarray((series["powered"] < powered_before) + _zeros(series))


def brownout_times(series: Series) -> Reals:
    """The start of each slot that was not paid for, in seconds; NaN for any other."""
    starts = (series.first_slot + np.arange(series.slots)) * series.slot_duration
    return np.where(series["powered"] == 0, starts[:, None], np.nan)


def handovers(series: Series) -> Reals:
    """(blocks, users)."""
    change = series["serving_cell"] - series.previous("serving_cell", at_start=np.nan)
    return np.asarray((np.abs(change) > 0) * series.nan_if_absent)


def least_efficiency(series: Series) -> Reals:
    """(slots, cells)."""
    least = np.full((series.slots, len(series.network.base_stations)), np.nan)
    slots = np.arange(series.slots)[:, None]
    np.fmin.at(least, (slots, series.home), series["energy_efficiency"])
    return least


def feasible(series: Series) -> Reals:
    """(blocks, cells)."""
    return _blocks_without(series, series["sinr_outage"] + series["harvest_outage"])


def feasible_efficiency(series: Series) -> Reals:
    """(slots, cells)."""
    return np.asarray(series["least_efficiency"] * series["feasible"][series.block_of_slot])


def objective_value(series: Series) -> Reals:
    """(blocks, cells), the mean over each block's slots that have a value."""
    values = _objective(series)
    known = ~np.isnan(values)
    starts = np.arange(0, series.slots, series.slots_per_block)
    total = np.add.reduceat(np.where(known, values, 0.0), starts)
    count = np.add.reduceat(known.astype(float), starts)
    return np.asarray(total / np.where(count > 0, count, np.nan))


def feasible_objective(series: Series) -> Reals:
    """(slots, cells). An infeasible block has the objective's worst value, or NaN if there is none."""
    if series.objective is MAX_HARVEST:  # its value is the share of the demands, so it shows a miss itself
        counts = _blocks_without(series, series["sinr_outage"])
    else:
        counts = series["feasible"]
    values = _objective(series)
    worst = 0 * values if described(series.objective.name).zero_is_worst else np.nan
    return np.where(counts[series.block_of_slot], values, worst)


def radiated_energy(series: Series) -> Reals:
    """(slots, cells), in joules."""
    joules = series.airtime * series.attainments["sent"] * series.slot_duration
    if series.reporting:
        joules += series.listening["extra_power"] * series.slot_duration
    return joules


def supplied_energy(series: Series) -> Reals:
    """(slots, cells), in joules."""
    joules = series.attainments["supplied"] * series.slot_duration
    if series.reporting:
        joules += series.listening["extra_power"] * series.slot_duration / series.amplifier_efficiency
    return joules


def uplink_share(series: Series) -> Reals:
    """(slots, cells)."""
    return series.listening["share"] * series.airtime


def status_count(series: Series) -> Reals:
    """(blocks, statuses)."""
    has_status = series["status"][..., None] == np.arange(len(STATUSES))
    return np.asarray(has_status.sum(axis=1, dtype=float))


def _zeros(series: Series) -> Reals:
    """Zeros, with NaN for an absent user. Adding them marks that user's values as absent."""
    return 0 * series.ledgers["paid"]


def _link_throughput(series: Series) -> Reals:
    """The bit/s that the link carries: none in an unpaid slot, and none while the cell hears reports."""
    values = series.verdicts["throughput"] * series.ledgers["paid"]
    if series.reporting:
        values *= 1 - np.take_along_axis(series.listening["share"], series.home, axis=1)
    return values


def _objective(series: Series) -> Reals:
    """(slots, cells). The least EE is not the judge's, since it depends on who paid for the slot."""
    if series.objective is EFFICIENCY:
        return series["least_efficiency"]
    return series.attainments["objective"]


def _blocks_without(series: Series, missed: Reals) -> Reals:
    """(blocks, cells): 1, unless a user `missed` a target in some slot, or a limit was broken."""
    flags = np.ones((series.blocks, len(series.network.base_stations)))
    slot, user = np.nonzero(missed > 0)
    flags[series.block_of_slot[slot], series.home[slot, user]] = 0.0
    slot, cell = np.nonzero(series.attainments["limit_outage"])
    flags[series.block_of_slot[slot], cell] = 0.0
    return flags
