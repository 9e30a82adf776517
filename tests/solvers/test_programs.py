"""A user's code never gets the compiled program, or the answer, of other code."""

import os
import subprocess
import sys
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import gaussian

import irs_netsim as ns
from irs_netsim.problem.problem import block_of
from irs_netsim.problem.trial import check_own_kinds
from irs_netsim.solvers.fast import allocator
from irs_netsim.solvers.fast.general import compiled
from irs_netsim.solvers.fast.general.packing import pack
from irs_netsim.solvers.fast.general.tracing import TracedFunction
from irs_netsim.solvers.fast.options import FastOptions
from irs_netsim.solvers.fast.repeats import last_answer

FAST = ns.make_allocator("fast")
NO_TARGETS = {"min_sinr": 0.0, "min_rf_power": 0.0, "circuit_power": 1.0, "max_power": 1.0}
UNIT_NOISE = NO_TARGETS | {"antenna_noise": 0.0, "decoder_noise": 1.0}
STATE = {}  # what the classes below read behind our back


@pytest.fixture(autouse=True)
def state():
    STATE.update(factor=1.0)


@pytest.fixture
def programs(monkeypatch):
    """The programs that this test has needed."""
    monkeypatch.setattr(compiled, "_programs", {})
    return compiled._programs


class Tapered(ns.Architecture):
    taper: np.ndarray

    def response(self, phases, controls, ideal):
        return ns.Response(phases[0] * self.taper * STATE["factor"])

    def nearest(self, wanted, project):
        return ns.Response(project(wanted.reflection) * self.taper * STATE["factor"])


class Humming(ns.ActiveSurface):
    @property
    def amplifier(self):
        return super().amplifier._replace(noise=STATE["factor"] * self.noise)


class Guarded(ns.TimeSwitching):
    def combine(self, main, parts, shares):
        measures = super().combine(main, parts, shares)
        return replace(measures, harvested_power=STATE["factor"] * measures.harvested_power)


class Ageing(ns.Harvester):
    def __call__(self, rf_power):
        return 0.5 * STATE["factor"] * np.asarray(rf_power)


def solved(problem):
    found = problem.evaluate(FAST.allocate(problem))
    assert found.feasible
    return found


def digest(function):
    with compiled.own_settings():
        return TracedFunction(function, np.ones(3)).digest


@pytest.mark.slow
def test_a_surface_is_solved_with_the_arrays_and_globals_that_it_has_now(programs):
    elements = 1010  # NumPy prints only the ends of such an array
    rng = np.random.default_rng(0)
    bs_irs, irs_user = gaussian(rng, elements, 1), gaussian(rng, 1, elements) / elements
    channels = ns.Channels([[0.1]], bs_irs, irs_user)
    dented = np.ones(elements)
    dented[5:-5] = 0.1
    for taper, factor, needed in (dented, 1.0, 1), (np.ones(elements), 1.0, 1), (dented, 0.5, 2):
        STATE["factor"] = factor
        amplitude = 0.1 + factor * taper @ np.abs(bs_irs[:, 0] * irs_user[0])
        settings = UNIT_NOISE | {"min_sinr": 0.25 * amplitude**2, "objective": "min_power"}
        problem = ns.Problem(channels, architecture=Tapered(taper=taper), **settings)
        assert solved(problem).transmit_power == pytest.approx(0.25, rel=5e-3)
        assert len(programs) == needed


@pytest.mark.slow
def test_an_objective_and_a_limit_follow_arrays_that_change_in_place(programs):
    """The null takes one direction, and the beam has all that is left of the other."""
    rng = np.random.default_rng(1)
    wanted, avoided = np.zeros((2, 3), complex)
    problem = ns.Problem(
        ns.Channels(gaussian(rng, 1, 3)),
        objective=lambda m: jnp.abs(m.beams[0] @ wanted) ** 2,
        limits=ns.AtMost(lambda m: jnp.abs(m.beams[0] @ avoided) ** 2, 1e-8),
        **UNIT_NOISE,
    )
    for _ in range(3):
        wanted[:], avoided[:] = gaussian(rng, 2, 3)
        lost = abs(np.vdot(avoided, wanted) / np.linalg.norm(avoided)) ** 2
        assert solved(problem).value == pytest.approx(np.linalg.norm(wanted) ** 2 - lost, rel=5e-3)
    assert len(programs) == 1


@pytest.mark.slow
def test_a_subclass_of_an_amplifier_is_solved_with_the_noise_that_it_has_now():
    """At the largest gain of 2, SINR = 4 power / (4 factor + 1)."""
    kind = Humming(max_amplitude=2.0, noise=1.0, max_power=100.0)
    settings = UNIT_NOISE | {"min_sinr": 0.1, "objective": "min_power"}
    problem = ns.Problem(ns.Channels([[0.0]], [[1.0]], [[1.0]]), architecture=kind, **settings)
    for STATE["factor"] in 1.0, 3.0:
        assert solved(problem).transmit_power == pytest.approx(0.1 * (STATE["factor"] + 0.25), rel=5e-3)


@pytest.mark.slow
def test_a_subclass_of_a_frame_is_solved_as_it_is_now():
    """The full budget gives 1 bit/s/Hz, and the energy phase needs the share 0.2 / factor."""
    settings = UNIT_NOISE | {"min_rf_power": 0.2, "objective": "sum_rate"}
    problem = ns.Problem(ns.Channels([[1.0]]), frame=Guarded(), **settings)
    for STATE["factor"] in 1.0, 0.5:
        assert solved(problem).value == pytest.approx(1 - 0.2 / STATE["factor"], rel=5e-3)


@pytest.mark.slow
def test_a_repeated_block_is_solved_again_if_its_harvester_is_a_users():
    def after(harvester):
        settings = UNIT_NOISE | {"min_rf_power": 0.2, "objective": "sum_rate", "harvesters": [harvester]}
        problem = ns.Problem(ns.Channels([[1.0]]), frame="time_switching", **settings)
        return last_answer(block_of(replace(problem, previous=FAST.allocate(problem))), FastOptions(), 0.0)

    assert after(ns.LinearHarvester(efficiency=0.5)) is not None
    assert after(Ageing()) is None
    assert after(ns.EnvelopeHarvester(curve=Ageing())) is None


@pytest.mark.slow
def test_a_repeated_block_is_solved_again_if_an_array_has_changed_in_place():
    behind, channels = np.array([False]), ns.Channels([[0.0]], [[1.0]], [[1.0]])
    problem = ns.Problem(channels, architecture="star", behind=behind, objective="sum_rate", **UNIT_NOISE)
    previous = FAST.allocate(problem)
    behind[0] = True
    assert solved(replace(problem, previous=previous)).value == pytest.approx(1.0, rel=5e-3)


def test_a_kind_that_was_right_once_is_checked_again():
    channels = ns.Channels([[0.0]], [[1.0]], [[1.0]])
    problem = ns.Problem(channels, architecture=Tapered(taper=np.ones(1)), **UNIT_NOISE)
    check_own_kinds(block_of(problem))
    STATE["factor"] = 2.0
    with pytest.raises(ns.InputError, match="its response has the magnitude 2"):
        check_own_kinds(block_of(problem))


def with_slope(array):
    function = jax.custom_jvp(lambda x: x)
    function.defjvp(lambda values, steps: (values[0], array * steps[0]))
    return function


@pytest.mark.parametrize(
    ("make", "is_argument"),
    [
        (lambda array: lambda x: x * array, True),
        (lambda array: lambda x: jax.nn.softplus(x * jnp.asarray(array)), True),
        (lambda array: lambda x: jax.lax.fori_loop(0, 2, lambda _, y: y * array, x), True),
        (lambda array: lambda x: x * jnp.asarray(array)[1], True),
        (lambda array: lambda x: x * float(array[1]), False),
        (lambda array: lambda x: float(array[1]), False),
        (lambda array: jax.jit(lambda x: x * array), False),
        (with_slope, False),
    ],
)
def test_a_number_is_an_argument_of_a_trace_or_else_in_its_digest(make, is_argument):
    first, second = np.array([1.0, 2.0, 3.0]), np.array([1.0, 2.0 + 1e-12, 3.0])
    assert digest(make(first)) == digest(make(first.copy()))
    assert (digest(make(first)) == digest(make(second))) == is_argument
    if is_argument:
        with compiled.own_settings():
            traced = TracedFunction(make(first), np.ones(3))
            assert np.array_equal(traced([-first], first), make(-first)(jnp.asarray(first)))


def test_programs_that_differ_inside_a_large_array_have_a_file_each(tmp_path, monkeypatch):
    monkeypatch.setenv("IRS_NETSIM_CACHE_DIR", str(tmp_path))
    for number in 0.0, 1.0:
        table, ones = np.arange(500.0), np.ones(500)
        table[250] = number
        with compiled.own_settings():
            program = compiled.Program(lambda a, b, table=table: a * b * table, (ones, ones), is_plain=True)
        assert np.array_equal(program(pack(ones), ones), table)


SMALL_PROGRAM = """
import numpy as np
from irs_netsim.solvers.fast.general import compiled

with compiled.own_settings():
    program = compiled.Program(lambda a, b: a * b + 1, (np.ones(2), np.ones(2)), is_plain=True)
print(program(np.array([2.0, 3.0]), np.array([5.0, 7.0])))
"""


@pytest.mark.slow
def test_our_cache_can_be_deleted_while_jax_keeps_its_own(tmp_path):
    environment = os.environ | {
        "IRS_NETSIM_CACHE_DIR": str(tmp_path / "ours"),
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def compiles():
        run = subprocess.run(
            [sys.executable, "-c", SMALL_PROGRAM], env=environment, capture_output=True, text=True
        )
        assert run.stdout.strip() == "[11. 22.]", run.stderr
        return "Compiling" in run.stderr

    assert compiles()
    assert any((tmp_path / "jax").iterdir())
    (file,) = (tmp_path / "ours").glob("*.bin")
    file.unlink()
    assert [compiles(), compiles()] == [True, False]


@pytest.mark.slow
def test_a_warm_start_goes_on_from_a_surface_with_another_array():
    channels, previous = ns.Channels([[0.0]], np.ones((2, 1)), np.ones((1, 2))), None
    for taper in np.ones(2), np.full(2, 0.5):
        kind = Tapered(taper=taper)
        problem = ns.Problem(
            channels, architecture=kind, objective="sum_rate", previous=previous, **UNIT_NOISE
        )
        previous = FAST.allocate(problem)
        assert problem.evaluate(previous).value == pytest.approx(np.log2(1 + taper.sum() ** 2), rel=5e-3)


@pytest.mark.slow
def test_the_general_engine_serves_if_numba_cannot_be_imported(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "irs_netsim.solvers.fast.kernel", None)
    monkeypatch.setattr(allocator, "_kernel", allocator._kernel.__wrapped__)
    problem = ns.Problem(ns.Channels([[1.0]]), objective="sum_rate", **UNIT_NOISE)
    assert solved(problem).value == pytest.approx(1.0, rel=5e-3)
    assert "the general engine takes its place" in caplog.text
