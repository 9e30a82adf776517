"""A study must not look surer or better than its runs."""

import numpy as np
import pytest
from support import MatchedBeams

import irs_netsim as ns
from irs_netsim.studies.sweeps.values import parse_values

PAPER = ns.Scenario.load("paper").replace({"irs.shape": [2, 2]})


class Picky(ns.ResourceAllocator):
    def allocate(self, problem):
        allocation = ns.make_allocator("no_irs").allocate(problem)
        if allocation.status == "no_feasible_point":
            raise RuntimeError("too hard")
        return allocation


def test_crashing_on_hard_blocks_scores_no_better_than_missing_their_targets():
    study = ns.sweep(PAPER, allocators={"honest": "no_irs", "picky": Picky()}, seeds=6, slots=1, jobs=1)
    assert 0 < len(study.failures) < 6
    for metric in ("min_energy_efficiency", "feasible_share"):
        assert np.array_equal(*study.data[metric].values)


def test_seeds_that_share_a_trace_get_a_warning(tmp_path):
    recording = PAPER.replace({"simulation.record": "channels"}).build(allocator=MatchedBeams())
    recording.run(1).save(tmp_path / "run.npz")
    with pytest.warns(ns.ModelWarning, match="every seed reads the same channels"):
        ns.sweep(PAPER.replace({"network.trace.file": tmp_path / "run.npz"}), seeds=2, slots=1, jobs=1)


def test_common_blocks_are_refused_where_a_row_holds_several():
    with pytest.raises(ns.InputError, match="a row for each block"):
        ns.sweep(PAPER, {"simulation.record_every": [10, 20]}, common_blocks=True)


@pytest.mark.parametrize(
    ("listing", "message"), [("0,5 pW,1 pW", "0 has none"), ("2..2.8", "needs its step")]
)
def test_values_that_would_be_misread_are_refused(listing, message):
    with pytest.raises(ns.InputError, match=message):
        parse_values("key", listing)


def test_a_range_takes_a_typographic_minus():
    assert parse_values("key", "\N{MINUS SIGN}10..10:10 dB") == ["-10 dB", "0 dB", "10 dB"]
