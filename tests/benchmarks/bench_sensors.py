"""`battery_free_room` against `sensor_room`, and at ten times the sensors."""

from allocator_sections import marked, table
from bench_simulation import peak_bytes, timed

import irs_netsim as ns

ROOM = ns.Scenario.load("battery_free_room")


def run_and_block(scenario):
    """Seconds of a whole run, and of one of its blocks, once all is compiled."""
    timed(scenario, 30)
    seconds, result = timed(scenario, None)
    print(f"`{scenario.name}` takes {seconds:.1f} s for {result.data.sizes['block']} blocks.\n")
    return seconds, seconds / result.data.sizes["block"]


def crowd(shape):
    """Seconds and peak bytes, with the sensors on a grid over the same floor."""
    grid = {"centre": [5.5, 3, 1], "size": [9, 5.4], "shape": shape}
    scenario = ROOM.replace({"users.sensors.position": None, "users.sensors.grid": grid})
    timed(scenario, 30)
    return timed(scenario, 200)[0], peak_bytes(scenario, 30)


def main():
    (run, block), (plain_run, plain_block) = map(run_and_block, (ROOM, ns.Scenario.load("sensor_room")))
    (few_seconds, few_bytes), (seconds, most_bytes) = crowd([4, 3]), crowd([12, 10])
    rows = [
        ("a block of `battery_free_room` over one of `sensor_room`", block / plain_block, 25),
        ("its whole run over that of `sensor_room`", run / plain_run, 20),
        ("120 sensors over 12, time", seconds / few_seconds, 15),
        ("the same, peak memory", most_bytes / few_bytes, 15),
    ]
    cells = ((title, marked(f"{ratio:.1f}", ratio <= most), str(most)) for title, ratio, most in rows)
    return table(("measure", "ratio", "at most"), cells)
