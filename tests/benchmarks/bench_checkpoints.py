"""What keeping a partial result costs, as a share of the same run's time."""

import tempfile
import time
from pathlib import Path

import irs_netsim as ns
from irs_netsim.simulation.checkpoints import Checkpoints

LIMIT = 0.05
SECONDS = 60
CASES = {
    "`sensor_room`": {},
    "with channels and beams recorded": {"simulation.record": ["beams", "controls", "channels"]},
    "with 1,000 slots in a block, so that the log grows fastest": {"simulation.slots_per_block": 1000},
}


def measured(scenario):
    """The share of the time, the slot of each write, and the run's slots and seconds."""
    scenario.build().run(20)
    started = time.perf_counter()
    scenario.build().run(3000)
    slots = int(3000 * SECONDS / (time.perf_counter() - started))
    write, writes = Checkpoints._write, {}

    def timed(self, slot):
        before = time.perf_counter()
        write(self, slot)
        writes[slot] = time.perf_counter() - before

    simulation, Checkpoints._write = scenario.build(), timed
    try:
        with tempfile.TemporaryDirectory() as folder, simulation.checkpoints(Path(folder, "partial.nc")):
            started = time.perf_counter()
            simulation.run(slots)
            seconds = time.perf_counter() - started
    finally:
        Checkpoints._write = write
    return sum(writes.values()) / seconds, list(writes), slots, seconds


def main():
    room, missed = ns.Scenario.load("sensor_room").replace({"events": None}), False
    print(f"| run | seconds | writes | the last at | share, at most {LIMIT:.0%} |")
    print("|---|---|---|---|---|")
    for title, changes in CASES.items():
        share, writes, slots, seconds = measured(room.replace(changes))
        last = max(writes, default=0) / slots
        print(f"| {title} | {seconds:.0f} | {len(writes)} | {last:.0%} | {share:.1%} |")
        missed |= share > LIMIT or not writes
    return missed


if __name__ == "__main__":
    raise SystemExit(main())
