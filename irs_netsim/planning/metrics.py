"""What a plan can rank places by, and how each is read from a run's summary."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..network.network import Network
from ..network.user import User
from ..physics.uplink import Sender

Summary = Mapping[str, Any]
SHARED, ALONE = 0, 2  # the screen's scores


class Metric(NamedTuple):
    """`of_user` is the key of each user's figure. `is_least` ranks by the least of those."""

    name: str
    title: str
    unit: str
    of_user: str
    user_title: str
    user_unit: str
    is_least: bool = False
    score: int = SHARED

    @property
    def is_time(self) -> bool:
        """Whether it is a time between reports, of which less is better."""
        return self.unit == "s"

    def users(self, network: Network) -> list[User]:
        """Those that have its figure."""
        if self.is_time:
            return [user for user in network.users if user.reports]
        if self.of_user in ("throughput", "energy_efficiency"):
            return [user for user in network.users if not user.harvest_only]
        return list(network.users)

    def figure(self, run: Summary, user: User) -> float:
        """NaN for a user that was never there. One with no report counts with the whole run."""
        own = run["users"][user.name]
        if own["uptime"] is None:
            return math.nan
        return float(own.get(self.of_user) or (run["duration"] if self.is_time else 0.0))

    def value(self, run: Summary, network: Network) -> float:
        if self.is_least:
            figures = (self.figure(run, user) for user in self.users(network))
            return min((one for one in figures if not math.isnan(one)), default=0.0)
        return float(run.get(self.name) or (run["duration"] if self.is_time else 0.0))

    def promise(self, run: Summary, network: Network) -> float:
        """What a short run shows of it; more is better.

        Such a run has too few reports to time them. So what a store gained counts as a part of a report.
        """
        if not self.is_time:
            return self.value(run, network)
        made = []
        for user in self.users(network):
            own, cost = run["users"][user.name], user.report_cost(network.bandwidth)
            if own["final_energy"] is not None:
                gained = own["final_energy"] - user.store._in_joules().initial_energy
                made.append(own["reports_delivered"] + (gained / cost if cost else 0.0))
        return float(min(made, default=0.0))


_HARVEST, _RATE = ("harvested_power", "Harvest", "W"), ("throughput", "Throughput", "bit/s")
METRICS = {
    metric.name: metric
    for metric in (
        Metric(
            "worst_report_interval", "Worst report interval", "s", "report_interval", "Report interval", "s"
        ),
        Metric("mean_age", "Mean age of information", "s", "mean_age", "Mean age", "s"),
        Metric("least_harvest", "Least harvest", "W", *_HARVEST, is_least=True),
        Metric("harvested_power", "Total harvest", "W", *_HARVEST, score=ALONE),
        Metric("uptime", "Uptime", "1", "uptime", "Uptime", "1"),
        Metric("least_throughput", "Least throughput", "bit/s", *_RATE, is_least=True),
        Metric("throughput", "Total throughput", "bit/s", *_RATE, score=ALONE),
        Metric(
            "uplink_throughput", "Total uplink", "bit/s", "uplink_throughput", "Uplink", "bit/s", score=ALONE
        ),
        Metric("min_energy_efficiency", "Least EE", "bit/s/Hz/W", "energy_efficiency", "EE", "bit/s/Hz/W"),
        Metric("feasible_share", "Feasible blocks", "1", *_HARVEST),
    )
}


def metric_of(name: str | None, network: Network) -> Metric:
    reports = any(user.reports for user in network.users)
    metric = METRICS[name or ("worst_report_interval" if reports else "least_harvest")]
    if not metric.users(network):
        lacking = "has reports" if metric.is_time else "decodes data"
        raise InputError(f"plan.metric = {metric.name} has no value here, since no user {lacking}")
    if metric.name == "uplink_throughput" and not any(
        isinstance(user.uplink, Sender) for user in network.users
    ):
        raise InputError(f"plan.metric = {metric.name} has no value here, since no user has an uplink")
    return metric
