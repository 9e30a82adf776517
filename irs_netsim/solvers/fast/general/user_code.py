"""All of a user's code that a program holds: the objective, limits, kinds of surface and the frame."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....physics.link import Tensor
from ....physics.surfaces.active import ActiveSurface
from ....physics.surfaces.architecture import Response
from ....physics.surfaces.cascade import Section
from ....problem.frames.frame import Phases
from ....problem.frames.turns import Turns
from ....problem.limits import AtLeast, AtMost
from ....problem.own_function import OwnFunction
from ....problem.own_kind import is_built_in
from .model import Form
from .setup import Setup
from .surface import NUMBERS, response_of, with_numbers
from .tracing import TracedFunction


class UserCode:
    """The traces of one problem. A problem with only built-in parts has none.

    Attributes:
        arrays: for the objective, each limit and each `response`, the arrays that it closes over.
        key: equal for two problems whose code computes the same from the same `arrays`.
        has_control_flow: whether the code has loops or branches.
    """

    def __init__(self, setup: Setup) -> None:
        self._form = form = setup.form
        self._functions = setup.trace.functions if setup.trace else ()
        self._responses: dict[int, TracedFunction] = {}  # by the number of the section
        methods = []  # the program calls these itself, so other arrays in them need another program
        if form.layout is not None:
            for index, section in enumerate(form.layout.sections):
                if is_built_in(section.kind):
                    continue
                self._responses[index] = _trace_response(section, form.layout.ideal[index])
                if isinstance(section.kind, ActiveSurface):
                    methods.append(_trace_amplifier(setup, section.kind, section.elements))
        if not is_built_in(form.frame):
            methods.append(_trace_frame(setup))
        functions = [*self._functions, *self._responses.values()]
        self.arrays = [function.arrays for function in functions]
        self.key: Hashable = (
            tuple(function.digest for function in functions),
            tuple(method.digest_with_arrays for method in methods),
        )
        self.has_control_flow = any(traced.has_control_flow for traced in (*functions, *methods))

    def form_with(self, arrays: Sequence[Sequence[Tensor]]) -> Form:
        """The problem's form, in which the traces on these `arrays` stand for the user's functions."""
        form, remaining = self._form, iter(arrays)
        functions = [partial(function, next(remaining)) for function in self._functions]
        responses = {index: partial(response, next(remaining)) for index, response in self._responses.items()}
        objective = form.objective
        if objective.is_own:
            objective = replace(objective, function=OwnFunction(functions.pop(0), "objective"))
        limits = tuple(
            (AtLeast if limit.sign > 0 else AtMost)(function, limit.limit)
            for limit, function in zip(form.limits, functions, strict=True)
        )
        layout = form.layout and form.layout._replace(traced_responses=responses)
        return form._replace(objective=objective, limits=limits, layout=layout)


def _trace_response(section: Section, ideal: bool) -> TracedFunction:
    kind, _, elements = section
    numbers = np.ones(len(NUMBERS)) if isinstance(kind, ActiveSurface) else None
    phases, controls = np.ones((kind.shifters, elements), complex), np.zeros((elements, kind.controls))
    return TracedFunction(partial(response_of, kind, ideal), numbers, phases, controls)


def _trace_amplifier(setup: Setup, kind: ActiveSurface, elements: int) -> TracedFunction:
    def noise_and_output(numbers: Tensor, scattered: Tensor, reflection: Tensor, incident: Tensor) -> Tensor:
        amplifier = with_numbers(kind, numbers)
        noise = amplifier.noise_at(scattered, setup.form.counts is not None)
        return noise, amplifier.output(Response(reflection), incident)

    scattered = setup.block.irs_user[..., :elements]
    examples = np.ones(len(NUMBERS)), scattered, np.ones(elements, complex), np.ones(elements)
    return TracedFunction(noise_and_output, *examples)


def _trace_frame(setup: Setup) -> TracedFunction:
    problem, frame = setup.problem, setup.form.frame

    def measures_and_shares(phases: Phases, turns: Turns | None, demands: Tensor) -> Tensor:
        shares = frame.tightened(phases, demands) if frame.has_energy_phase else None
        return frame.overall(phases, turns, smooth=True), shares

    measures = problem.measure(problem.silence())
    energy = measures if frame.has_energy_phase else None
    phases = Phases(measures, energy, setup.zeros.shares if frame.is_divided else None)
    return TracedFunction(measures_and_shares, phases, setup.block.turns, problem.min_rf_power)
