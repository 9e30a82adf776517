"""A user's metric or cases never take the place of a number that a study has of itself."""

import pytest

import irs_netsim as ns

NAMES = ["throughput", "eirp", "objective_value", "common_objective", "limit_outage_share"]


@pytest.mark.parametrize("name", NAMES)
def test_a_metric_with_a_name_of_the_study_is_refused(name):
    with pytest.raises(ns.InputError, match=f"metric '{name}': a study already uses this name"):
        ns.sweep("paper", metrics={name: lambda _: -3.0}, seeds=1, slots=1, jobs=1)


@pytest.mark.parametrize("name", NAMES)
def test_cases_with_a_name_of_the_study_are_refused(name):
    cases = {name: {"low": {"base_station.max_power": 0.5}, "high": {"base_station.max_power": 1.0}}}
    with pytest.raises(ns.InputError, match=f"the cases of '{name}' need another name"):
        ns.sweep("paper", cases, seeds=1, slots=1, jobs=1)
