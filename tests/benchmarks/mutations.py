"""Break the physics on purpose, one slip at a time in a copy of the tree, and see that a test fails.

Only a failed assertion is a catch. Text that is not there exactly once, or a test that crashes, is an
error. The exit code is 1 unless every slip is caught.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]


class Mutation(NamedTuple):
    """`file` is under irs_netsim/. Each of `tests` is FILE::NAME, both without their "test_"."""

    name: str
    file: str
    old: str
    new: str
    tests: str


# fmt: off
MUTATIONS = [Mutation(*row) for row in [
    # Conjugates
    ("conjugate: energy signal", "physics/link.py",
     "* channel.conj())", "* channel)", "receive::it_matches_a_simulated_waveform"),
    ("conjugate: extra one on the beams", "physics/receive.py",
     "abs(channel.dot(beams.T))", "abs(channel.dot(beams.T.conj()))",
     "receive::it_matches_a_simulated_waveform"),
    ("conjugate: extra one on the true reflection", "channels/links/snapshot.py",
     "surface.elements)], [response]",
     "surface.elements)], [response._replace(reflection=response.reflection.conj())]",
     "simulation::the_log_matches_a_direct_sum_over_the_recorded_block"),
    ("conjugate: stored channels", "files/draws.py",
     "values.conj() if", "values if", "traces::any_stated_layout_comes_back_exactly"),
    ("conjugate: replayed energy beams", "solvers/replay.py",
     "(-1, -2) @ energy_beams.conj()", "(-1, -2).conj() @ energy_beams",
     "traces::replayed_decisions_are_judged_by_the_link_equations"),
    ("conjugate: a policy's gains", "physics/single_user.py",
     "beams: Complexes = channels.conj() *", "beams: Complexes = channels *",
     "maps::a_point_gets_what_a_simulated_single_user_gets"),
    ("conjugate: compiled kernel", "solvers/fast/kernel/solve.py",
     "= value.real, -value.imag", "= value.real, value.imag",
     "fast::one_user_and_one_antenna_match_a_search_over_power"),
    # The link
    ("split: swapped in the harvest", "physics/receive.py",
     "reception.total, (1 - phase.split) *", "reception.total, phase.split *",
     "receive::it_matches_a_simulated_waveform"),
    ("split: swapped at the user", "simulation/block/apply.py",
     "allocation.split * decoding", "(1 - allocation.split) * decoding",
     "simulation::an_exact_budget_pays_for_its_last_slot"),
    ("split: antenna noise after it", "physics/link.py",
     "(self.interference + antenna_noise) + decoder_noise",
     "self.interference + antenna_noise + decoder_noise",
     "receive::it_matches_a_simulated_waveform"),
    ("split: other cells' power not split", "physics/receive.py",
     "(1 - phase.split) * users.foreign_power", "users.foreign_power",
     "deployment::sinr_and_rf_power_match_a_direct_sum_over_all_transmitters"),
    ("leakage: between beams, transposed", "physics/receive.py",
     "streams.hears).sum(axis=1)", "streams.hears).sum(axis=0)", "receive::it_matches_a_simulated_waveform"),
    ("leakage: between beams, not harvested", "physics/receive.py",
     "of_beams = signal + interference", "of_beams = signal", "receive::it_matches_a_simulated_waveform"),
    ("energy beam: interferes", "physics/receive.py",
     "signal, interference, of_beams + energy", "signal, interference + energy, of_beams + energy",
     "receive::it_matches_a_simulated_waveform"),
    ("energy beam: not harvested", "physics/receive.py",
     "of_beams + energy", "of_beams", "receive::it_matches_a_simulated_waveform"),
    ("energy beam: not in the power", "physics/link.py",
     "beams).real + energy_power(energy_covariance)", "beams).real", "problem::evaluation_by_hand"),
    ("energy beam: not in the EE", "physics/link.py",
     "energy_power(energy_covariance) + circuit", "circuit", "problem::evaluation_by_hand"),
    ("energy beam: unheard in other cells", "physics/link.py",
     "-2)) + energy_received(channel, energy_covariance)", "-2))",
     "deployment::sinr_and_rf_power_match_a_direct_sum_over_all_transmitters"),
    ("cells: interference lost", "simulation/block/downlink.py",
     "noise + surroundings.interference[members]", "noise",
     "deployment::sinr_and_rf_power_match_a_direct_sum_over_all_transmitters"),
    ("cells: interference lost in the problem", "problem/problem.py",
     "noise = noise + problem.interference", "pass",
     "problem::interference_disturbs_decoding_and_meets_no_demand"),
    ("rate: natural logarithm", "physics/link.py",
     "log1p(sinr) / math.log(2)", "log1p(sinr)", "problem::evaluation_by_hand"),
    # Decibels, amplitudes and powers
    ("dB: dBm read as dBW", "units.py", '"dBm": 30.0', '"dBm": 0.0', "units::reads"),
    ("dB: Rician factor of 5 for 5 dB", "channels/models/propagation.py",
     "rician_factor=10**0.5", "rician_factor=5.0", "channels::fading_has_the_stated_mean_and_power"),
    ("dB: shadowing's deviation as a ratio", "channels/links/scene.py",
     "decibels(settings.shadowing)", "settings.shadowing",
     "propagation::shadowing_has_its_deviation_and_neighbours_share_it"),
    ("amplitude: path loss", "channels/models/propagation.py",
     "distance**-self.exponent", "distance ** (-self.exponent / 2)",
     "channels::line_of_sight_is_free_space_with_a_floor_at_one_metre"),
    ("amplitude: wall", "channels/links/path.py",
     "settings) ** -0.5", "settings) ** -1.0", "propagation::walls_add_their_loss_once_for_each_crossing"),
    ("amplitude: wall spares the scattered part", "channels/links/path.py",
     "scaled(free, amplitude)", "LinkStatistics(free.mean * amplitude, free.deviation)",
     "propagation::a_wall_weakens_the_scattered_part_too"),
    ("amplitude: blockage", "channels/links/path.py",
     "math.sqrt(self.blocker.loss)", "self.blocker.loss",
     "propagation::blockage_by_timetable_acts_from_its_slot"),
    ("amplitude: estimation error", "channels/links/estimator.py",
     "math.sqrt(self._error)", "self._error",
     "knowledge::the_error_has_its_power_and_leaves_the_true_channel_alone"),
    # Channels and elements
    ("channel: Rician power not normalised", "channels/models/propagation.py",
     "gain / (factor + 1))\n", "gain)\n", "channels::fading_has_the_stated_mean_and_power"),
    ("channel: sign of the line of sight's phase", "channels/models/propagation.py",
     "np.exp(-2j", "np.exp(2j", "channels::far_field_phases_are_a_steering_vector"),
    ("channel: fading of variance 2", "randomness.py",
     " * np.sqrt(0.5)", "", "channels::fading_has_the_stated_mean_and_power"),
    ("channel: aperture gain on one hop only", "channels/models/propagation.py",
     " * receiver.gain(-directions)", "",
     "maps::free_space_a_wall_and_an_aperture_match_their_closed_forms"),
    ("channel: Jakes without its factor 2", "channels/models/fading.py",
     "self._cycles += cycles", "self._cycles += cycles / 2",
     "propagation::jakes_correlation_at_walking_speed"),
    ("element: sign of the varactor's reflection", "physics/elements.py",
     "(product - matched)", "(matched - product)", "physics::varactor_circuit"),
    ("element: loss ignored by the surface", "network/surface_state.py",
     "= project(self.states, asked)", "= np.exp(1j * np.angle(asked)), project(self.states, asked)[1]",
     "simulation::the_log_matches_a_direct_sum_over_the_recorded_block"),
    # Random streams
    ("stream: shared by a sender's links", "channels/links/path.py",
     ", self.sender.name, self.receiver.name)", ", self.sender.name)",
     "channels::users_at_one_place_and_other_seeds_fade_differently"),
    ("stream: shared by a receiver's links", "channels/links/path.py",
     ", self.sender.name, self.receiver.name)", ", self.receiver.name)",
     "streams::links_errors_allocators_and_seeds_are_uncorrelated"),
    ("stream: shared by fading and estimation error", "channels/links/path.py",
     '("estimation")', '("fading")',
     "streams::links_errors_allocators_and_seeds_are_uncorrelated"),
    ("stream: estimation error draws from the fading's", "channels/links/path.py",
     'self._stream("estimation")', "self._generator",
     "knowledge::the_error_has_its_power_and_leaves_the_true_channel_alone"),
    ("stream: shared by fading and allocator", "simulation/deployment.py",
     '"allocator", station.name', '"fading", station.name, network.users[0].name',
     "streams::links_errors_allocators_and_seeds_are_uncorrelated"),
    ("stream: shared by allocators of two cells", "simulation/deployment.py",
     '"allocator", station.name', '"allocator"',
     "streams::links_errors_allocators_and_seeds_are_uncorrelated"),
    ("stream: shared by users' traffic", "simulation/deployment.py",
     '"traffic", user.name', '"traffic"',
     "streams::each_node_and_seed_has_its_own_draw"),
    ("stream: traffic ignores the seed", "simulation/deployment.py",
     'seed, "traffic"', '0, "traffic"',
     "streams::each_node_and_seed_has_its_own_draw"),
    ("stream: shared by surfaces' faults", "simulation/deployment.py",
     '"faults", surface.name', '"faults"',
     "streams::each_node_and_seed_has_its_own_draw"),
    ("stream: shared by users' places and walks", "channels/links/scene.py",
     "stream(self.seed, purpose, node.name)", "stream(self.seed, purpose)",
     "streams::each_node_and_seed_has_its_own_draw"),
    # Time and energy
    ("store: leakage lost", "physics/storage.py",
     "stored - leaked + harvested", "stored + harvested", "simulation::the_ledger_closes_in_every_slot"),
    ("store: a capacitor's leakage lost", "physics/storage.py",
     "leakage=self.leakage", "leakage=0.0",
     "physics::capacitor_counts_the_energy_above_its_cut_off"),
    ("store: capacitor without its factor 1/2", "physics/storage.py",
     "cutoff_voltage**2) / 2", "cutoff_voltage**2)",
     "physics::capacitor_counts_the_energy_above_its_cut_off"),
    ("store: harvest without the slot's duration", "network/user.py",
     "harvested_power * duration", "harvested_power", "simulation::the_ledger_closes_in_every_slot"),
    ("harvester: threshold lost", "physics/harvesters.py",
     "self.steepness * max(rf_power - self.threshold, 0.0)", "self.steepness * rf_power",
     "simulation::the_ledger_closes_in_every_slot"),
    ("pilots: time not taken from the data", "simulation/block/judge.py",
     "symbol_rate * airtime", "symbol_rate",
     "knowledge::pilots_take_time_and_energy_by_the_number_of_groups"),
    ("pilots: amplifier runs through them", "simulation/block/downlink.py",
     "transmit_power * airtime /", "transmit_power /",
     "knowledge::pilots_take_time_and_energy_by_the_number_of_groups"),
    ("delay: off by a block", "channels/links/estimator.py",
     "<= self._slot - self._delay", "< self._slot - self._delay",
     "knowledge::a_late_estimate_is_the_channel_of_that_many_slots_ago"),
    # Logs and statistics
    ("log: an unpaid slot delivers", "simulation/log/derived.py",
     'series.verdicts["throughput"] * series.ledgers["paid"]', '1.0 * series.verdicts["throughput"]',
     "simulation::brown_out_and_restart"),
    ("log: thinning takes the mean for the sum", "simulation/thinning.py",
     '1.0 if rule == "sum" else count', "count",
     "long_runs::thinning_keeps_sums_and_extremes_and_the_whole_summary"),
    ("log: an infeasible block keeps its EE", "simulation/log/derived.py",
     'series["least_efficiency"] * series["feasible"][series.block_of_slot]', 'series["least_efficiency"]',
     "results::the_summary_counts_an_infeasible_block_as_zero"),
    ("statistics: normal quantile for Student's", "studies/sweeps/statistics.py",
     "seeds - 1, np.nan)", "1e9, np.nan)", "sweep::differences_are_paired"),
    ("statistics: unpaired differences", "studies/sweeps/findings.py",
     "samples - samples.take(", "np.roll(samples, 1, -1) - samples.take(",
     "sweep::differences_are_paired"),
    # Goals and limits
    ("objective: weights ignored by the judge", "simulation/block/judge.py",
     "weights=found.weights * here", "weights=1.0 * here", "goals::the_log_holds_each_blocks_objective"),
    ("objective: one circuit power for all", "problem/objectives.py",
     "m.transmit_power + m.circuit_power.sum()", "m.transmit_power + m.circuit_power.max()",
     "objectives::each_value_follows_its_formula"),
    ("eirp: no margin between directions", "physics/radiation.py",
     "math.sqrt(gain / seen)", "math.sqrt(gain)",
     "radiation::the_steering_rows_bound_the_peak_within_two_percent"),
    ("eirp: antenna gain as a loss", "channels/links/scene.py",
     "loss /= sender.antenna_gain", "loss *= sender.antenna_gain",
     "goals::the_antennas_gain_multiplies_every_path_and_the_eirp"),
    # Sensors
    ("uplink: the amplifier has no loss", "physics/uplink.py",
     "self.power / self.efficiency +", "self.power +",
     "reports::with_a_constant_net_harvest_the_interval_is_the_cost_over_it"),
    ("uplink: backscatter has no loss", "physics/uplink.py",
     "return received / self.reflection_loss", "return received",
     "frames::backscatter_counts_the_channel_twice_and_hears_its_own_base_station"),
    ("reports: sending is free", "simulation/medium.py",
     "user._take(user.uplink.draw * airtime)", "0.0",
     "reports::with_a_constant_net_harvest_the_interval_is_the_cost_over_it"),
    ("reports: bits for nats", "physics/uplink.py",
     "bits * math.log(2)", "bits", "reports::the_mean_age_follows_from_the_period_and_the_packet_error"),
    ("supply: it harvests what it scatters", "network/supply.py",
     "(self.share if reflects else 1.0)", "1.0", "supply::it_harvests_its_share_and_scatters_the_rest"),
]]
# fmt: on


def source_of(mutation, root=ROOT):
    return root / "irs_netsim" / mutation.file


def tests_of(mutation):
    parts = (test.partition("::") for test in mutation.tests.split())
    files = {path.stem: path.relative_to(ROOT).as_posix() for path in ROOT.glob("tests/**/test_*.py")}
    return [files[f"test_{file}"] + f"::test_{name}" * bool(name) for file, _, name in parts]


def copy_tree(copy):
    """The files keep their times and caches, so Numba compiles again only if its kernel is changed."""
    for folder in ("irs_netsim", "scenarios", "tests"):
        shutil.copytree(ROOT / folder, copy / folder)
    shutil.copy(ROOT / "tox.ini", copy)


def run_tests(copy, tests):
    """The verdict, and the first failure."""
    report = copy / "report.xml"
    report.unlink(missing_ok=True)
    options = ["-x", "-m", "", "--tb=line", f"--junitxml={report}"]  # no marker: slow tests count too
    command = [sys.executable, "-m", "pytest", *options, *tests]
    environment = os.environ | {"PYTHONPATH": str(copy), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    if done.returncode == 0:
        return "survived", ""
    if done.returncode == 1 and report.exists():
        for case in ElementTree.parse(report).iter("testcase"):
            for failure in case.iter("failure"):
                if failure.get("message").startswith(("assert", "AssertionError", "Failed")):
                    return "caught", case.get("name")
    return "error", (done.stdout + done.stderr)[-1000:]


def try_mutation(copy, mutation):
    file = source_of(mutation, copy)
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    if text.count(mutation.old) != 1:
        return "error", f"{mutation.file} has {mutation.old!r} {text.count(mutation.old)} times"
    kept = shutil.copy2(file, copy / "kept")
    try:
        file.write_text(text.replace(mutation.old, mutation.new), encoding="utf-8")
        return run_tests(copy, tests_of(mutation))
    finally:
        shutil.copy2(kept, file)
        # Python knows bytecode by its source's size and second, which the next slip could share.
        for bytecode in file.parent.glob(f"__pycache__/{file.stem}.*.pyc"):
            bytecode.unlink()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="try only the slips whose name holds one of these")
    words = parser.parse_args().words or [""]
    chosen = [mutation for mutation in MUTATIONS if any(word in mutation.name for word in words)]
    if not chosen:
        parser.error("no slip has such a name")
    verdicts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        copy_tree(copy)
        verdict, cause = run_tests(copy, sorted({test for one in chosen for test in tests_of(one)}))
        if verdict != "survived":
            sys.exit(f"The tests fail with no slip at all: {cause}")
        for mutation in chosen:
            verdict, cause = try_mutation(copy, mutation)
            verdicts[verdict] += 1
            print(f"{verdict:9}{mutation.name:50}{cause}", flush=True)
    print(f"Of {len(chosen)}: " + ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()))
    return int(verdicts["caught"] < len(chosen))


if __name__ == "__main__":
    sys.exit(main())
