"""What a user's functions compute and read, found by tracing them.

A function may read anything: a global, a file, an array that is changed in place. So it is traced for
each problem, and a program runs that trace. The arrays in the trace are arguments of the program.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from ....physics.link import Tensor
from ....problem.block import Block
from ....problem.frames.frame import Frame
from ....problem.trial import own_functions, try_functions


class TracedFunction:
    """The operations of a function on arguments like `examples`, apart from the arrays that it closes over.

    Attributes:
        arrays: those arrays, as they are now.
        digest: equal for two functions that compute the same, if they are given the same `arrays`.
        has_control_flow: whether it has loops or branches.
        reads: for each array among the arguments, whether it is used.
        size: the number of entries in its result.
    """

    def __init__(self, function: Callable[..., Any], *examples: Any) -> None:
        # JAX remembers the trace of a function that it has seen, so it gets a new one.
        traced, result = jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*examples)
        self._jaxpr = jaxpr = traced.jaxpr
        self._result: Any = jax.tree.structure(result)
        self.arrays = tuple(np.array(array) for array in traced.consts)
        text = str(jaxpr)
        self.digest = digest_of(f"{text} {self._result}", _numbers_inside(jaxpr))
        self.has_control_flow = any(f"{word}[" in text for word in ("cond", "scan", "while"))
        used = {id(variable) for step in jaxpr.eqns for variable in step.invars}
        used |= {id(variable) for variable in jaxpr.outvars}
        self.reads = [id(variable) in used for variable in jaxpr.invars]
        self.size = sum(part.size for part in traced.out_avals)
        if "custom_jvp" in text or "custom_vjp" in text:
            self.digest += self._digest_of_derivative(examples)

    def __call__(self, arrays: Sequence[Tensor], *arguments: Any) -> Any:
        """The function's result, with `arrays` in place of those that it closed over."""
        given = jax.tree.leaves(arguments)
        for value, variable, is_read in zip(given, self._jaxpr.invars, self.reads, strict=True):
            assert not is_read or jnp.shape(value) == variable.aval.shape, "it was traced on other shapes"
        results = jax.core.eval_jaxpr(self._jaxpr, arrays, *given)
        return self._result.unflatten([jnp.asarray(result) for result in results])

    @property
    def digest_with_arrays(self) -> str:
        """The digest for a program that calls the function itself, and so contains its arrays."""
        return digest_of(self.digest, self.arrays)

    def _digest_of_derivative(self, examples: tuple[Any, ...]) -> str:
        """A derivative that is written by hand shows only in the trace of a gradient."""

        def total(arguments: tuple[Any, ...], arrays: Sequence[Tensor]) -> Tensor:
            return sum((part.real.sum() for part in jax.tree.leaves(self(arrays, *arguments))), 0.0)

        gradient = jax.make_jaxpr(jax.grad(total, allow_int=True))(examples, self.arrays)
        return digest_of(str(gradient.jaxpr), constants_of(gradient))


class Trace(NamedTuple):
    """A user's objective and limits, on one problem's shapes and names.

    Attributes:
        functions: the objective, if it is a user's, and then the limits.
        reads: the names of the measures that they use.
    """

    functions: tuple[TracedFunction, ...]
    reads: frozenset[str]


def trace_of(block: Block) -> Trace | None:
    """`None` if it has no functions of a user. An `InputError` names one that cannot be used."""
    example = try_functions(block)
    if example is None:
        return None
    functions = tuple(TracedFunction(function, example) for function in own_functions(block))
    names = [path[0].name for path, _ in jax.tree_util.tree_leaves_with_path(example)]
    reads = {
        name for function in functions for name, is_read in zip(names, function.reads, strict=True) if is_read
    }
    return Trace(functions, frozenset(reads))


def combines_itself(frame: Frame) -> bool:
    """Whether a user wrote the frame's `combine`. If not, its `phases` say all about it."""
    return type(frame).combine is not Frame.combine


def digest_of(text: str, numbers: Iterable[Any]) -> str:
    digest = sha256(text.encode())
    for number in numbers:
        digest.update(np.asarray(number).tobytes())
    return digest.hexdigest()


def constants_of(jaxpr: Any) -> Iterator[Any]:
    """All numbers in a trace. Its text leaves out the arrays, and may round the others."""
    yield from getattr(jaxpr, "consts", ())
    yield from _numbers_inside(getattr(jaxpr, "jaxpr", jaxpr))


def _numbers_inside(jaxpr: Any) -> Iterator[Any]:
    """The scalars of a trace, and all numbers of the traces that it calls."""
    operands = [variable for step in jaxpr.eqns for variable in step.invars]
    yield from (variable.val for variable in (*operands, *jaxpr.outvars) if isinstance(variable, Literal))
    for step in jaxpr.eqns:
        for parameter in step.params.values():
            for inner in parameter if isinstance(parameter, tuple) else (parameter,):
                if hasattr(inner, "eqns"):
                    yield from constants_of(inner)
