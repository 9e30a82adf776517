"""The refused pairs, pinned here so that no regenerated table can hide a loss; and what the kernel takes."""

from dataclasses import fields

import numpy as np
import pytest
from pairs import TABLES, around_table
from support import random_problem

import irs_netsim as ns
from irs_netsim.features import CONFLICTS, SURFACE_CONFLICTS

IN_A_RUN = {
    "BACKSCATTER": "SUBCARRIERS USER_ANTENNAS TONES",
    "CHANNEL_TRACE": "RAY_TRACING",
    "DECODER_KEY": "TURNS",
    "FIXED_SPLIT": "PHASES",
    "GYM": "SUBCARRIERS USER_ANTENNAS",
    "GYM_ALLOCATION": "TONES",
    "GYM_PHASES": "PHASES ARCHITECTURE",
    "IDEAL_PHASES": "PHASES",
    "MMSE": "CHANNEL_TRACE BLIND_ALLOCATOR MIRROR",
    "PATH_LOSS_KEY": "RAY_TRACING",
    "PATTERNS": "BLIND_ALLOCATOR",
    "PILOT_POWER": "SUBCARRIERS USER_ANTENNAS BACKSCATTER AMPLIFIER SOUNDED_STUCK SOUNDED_COUPLING "
    "ESTIMATION_ERROR",
    "RATE_CAP": "DATA_PHASES",
    "REPLAY": "PHASES SEVERAL_CELLS",
    "REPORTS": "AMPLIFIER TURNS",
    "STATISTICS": "CHANNEL_TRACE BLIND_ALLOCATOR SUBCARRIERS USER_ANTENNAS",
    "SURFACE_EIRP": "SUBCARRIERS",
    "TONES": "ENVELOPE_AT_ANTENNAS",
    "TURNS": "AMPLIFIER",
    "WALL_LOSS": "RAY_TRACING",
}
ON_A_SURFACE = {
    "AMPLIFIER": "BLOCKS",
    "APERTURE": "COUPLING",
    "COUPLING": "AMPLIFIER TWO_SIDES",
    "DISPERSION": "COUPLING TWO_SIDES SEVERAL_SHIFTERS",
    "IMPEDANCE_NETWORK": "REAL_ELEMENTS",
    "MIRROR": "COUPLING SUPPLY",
    "SUPPLY": "AMPLIFIER COUPLING",
}


@pytest.mark.parametrize(("table", "pinned"), [(CONFLICTS, IN_A_RUN), (SURFACE_CONFLICTS, ON_A_SURFACE)])
def test_the_table_of_conflicts_has_just_these_pairs(table, pinned):
    pairs = [(first, second) for first, others in pinned.items() for second in others.split()]
    assert sorted((one.first.name, one.second.name) for one in table) == sorted(pairs)
    assert all("{0}" in one.template and "{1}" in one.template for one in table)


# The refused rows of the manual's tables, each with its columns. `test_pairs` runs every cell.
ONLY_THE_PAPER = ["engine = kernel", "a baseline's conic solver", "penalty", "inner_approximation", "sdr"]
FRAMES = "time_switching, harvest_then_transmit"
WIDE = "subcarriers, users' antennas"
REFUSED = {
    "Goals and limits": dict.fromkeys(
        ONLY_THE_PAPER, "another objective, your objective, your limit, max_eirp, max_antenna_power"
    ),
    "Surfaces": dict.fromkeys(ONLY_THE_PAPER, "attenuating, active, star, connected, coupling")
    | {
        "when_off = mirror": "coupling",
        "element_gain = aperture": "coupling",
        "coupling": "active, star",
        "a surface's supply": "active, coupling",
        "real elements, in groups or stuck": "connected",
    },
    "Sensors": dict.fromkeys([*ONLY_THE_PAPER, "fixed_split", "replay"], FRAMES)
    | {
        "active": "harvest_then_transmit, reports, pilot_power",
        "coupling": "pilot_power",
        "reports": "harvest_then_transmit",
        "a scheduler, and packets": "harvest_then_transmit",
        "estimation error, and fixed rates": "pilot_power",
        "random_phases": "statistics",
    },
    "Wide bands": dict.fromkeys(ONLY_THE_PAPER, f"{WIDE}, tones")
    | {"users' antennas": "tones", "pilot_power": WIDE, "statistics": WIDE},
    "Ray tracing": {},
}


@pytest.mark.parametrize("heading", TABLES)
def test_the_manual_refuses_just_these_pairs(heading):
    lines = around_table(heading)[1].replace("`", "").splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    refused = {
        row[0]: ", ".join(name for name, cell in zip(header, row, strict=True) if cell == "refused")
        for row in rows
        if "refused" in row
    }
    assert refused == REFUSED[heading]


# The arguments of a `Problem` that the kernel reads, or on which no answer to a block of one phase depends.
ON_THE_KERNEL = {
    *("antenna_noise", "decoder_noise", "min_sinr", "min_rf_power", "circuit_power", "max_power", "weights"),
    *("states", "groups", "decoding", "rf_threshold", "interference", "previous", "max_total_power"),
    *("amplifier_efficiency", "harvesters", "steering", "uplinks", "upkeep", "uplink_noise"),
    *("self_interference", "user_names", "cell", "block", "stored_energy", "queued_bits", "rng"),
}
BEYOND_THE_KERNEL = {
    "channels": ({"channels": ns.Channels(np.ones((2, 3, 4)))}, "subcarriers"),
    "user_antennas": ({"user_antennas": [2, 1]}, "several antennas"),
    "energy_signal": ({"energy_signal": "tones"}, "tones"),
    "objective": ({"objective": "sum_harvest"}, "sum_harvest"),
    "limits": ({"limits": ns.AtMost(lambda m: m.beam_power, 0.1)}, "the limit"),
    "max_antenna_power": ({"max_antenna_power": 0.1}, "max_antenna_power"),
    "max_eirp": ({"max_eirp": 0.1, "steering": np.ones((1, 4))}, "max_eirp"),
    "architecture": ({"architecture": "star"}, "star"),
    "behind": ({"behind": [True, False, False]}, "behind"),
    "frame": ({"frame": "time_switching"}, "time_switching"),
    "cancels_energy_signal": ({"cancels_energy_signal": False}, "cancels_energy_signal"),
}


def test_every_argument_of_a_problem_is_either_read_by_the_kernel_or_refused():
    names = {field.name for field in fields(ns.Problem) if not field.name.startswith("_")}
    assert names == ON_THE_KERNEL | set(BEYOND_THE_KERNEL)


@pytest.mark.parametrize(("changes", "words"), BEYOND_THE_KERNEL.values())
def test_the_kernel_names_what_it_does_not_support(changes, words):
    with pytest.raises(ns.InputError, match=f"kernel cannot serve .*{words}"):
        ns.make_allocator("fast", engine="kernel").check(random_problem(**changes))
