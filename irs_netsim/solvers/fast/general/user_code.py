"""All of a user's code that a program holds: the objective, limits, kinds of surface and the frame."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....physics.link import Tensor
from ....physics.surfaces.architecture import Section
from ....problem.limits import AtLeast, AtMost
from ....problem.own_function import OwnFunction
from ....problem.own_kind import is_built_in
from .form import Form
from .setup import Setup
from .surface import response_of
from .tracing import TracedFunction, combines_itself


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
        for index, section in enumerate(form.layout.sections):
            if not is_built_in(section.kind):
                self._responses[index] = _trace_response(section, form.layout.ideal[index])
        if combines_itself(form.frame):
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
        layout = form.layout._replace(traced_responses=responses)
        return form._replace(objective=objective, limits=limits, layout=layout)


def _trace_response(section: Section, ideal: bool) -> TracedFunction:
    kind, _, elements = section
    arguments = np.ones(len(kind.arguments))
    phases, controls = np.ones((kind.shifters, elements), complex), np.zeros((elements, kind.controls))
    return TracedFunction(partial(response_of, kind, ideal), arguments, phases, controls)


def _trace_frame(setup: Setup) -> TracedFunction:
    block, phases = setup.block, setup.form.phases
    measures = block.measure(block.silence())
    return TracedFunction(
        block.frame.combine, measures, tuple(measures for _ in range(phases)), np.ones(phases)
    )
