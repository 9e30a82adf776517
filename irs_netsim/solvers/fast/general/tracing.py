"""What a user's functions compute and read, found by tracing them."""

from hashlib import sha256
from typing import NamedTuple

import jax
import numpy as np

from ....problem.problem import Problem
from ....problem.trial import own_functions, try_functions


class Trace(NamedTuple):
    """Of some functions, on one problem's shapes and names.

    Attributes:
        digest: equal if they compute the same. A function that is made anew needs no new compilation
            then, and one whose global variable changed gets it.
        reads: the names of the measures that they use.
        is_plain: whether they have no loops or branches.
        sizes: each one's number of entries.
    """

    digest: str
    reads: frozenset[str]
    is_plain: bool
    sizes: tuple[int, ...]


def trace_of(problem: Problem) -> Trace | None:
    """`None` if it has no functions of a user. An `InputError` names one that cannot be used."""
    functions, example = own_functions(problem), try_functions(problem)
    if example is None:
        return None
    traced = jax.make_jaxpr(lambda measures: [function(measures) for function in functions])(example)
    steps = traced.jaxpr
    used = {id(variable) for step in steps.eqns for variable in step.invars} | set(map(id, steps.outvars))
    names = [path[0].name for path, _ in jax.tree_util.tree_leaves_with_path(example)]
    text = str(steps)
    digest = sha256(text.encode())
    for constant in _constants(traced):
        digest.update(np.asarray(constant).tobytes())
    return Trace(
        digest.hexdigest(),
        frozenset(name for name, variable in zip(names, steps.invars, strict=True) if id(variable) in used),
        not any(f"{word}[" in text for word in ("cond", "scan", "while")),
        tuple(result.size for result in traced.out_avals),
    )


def _constants(traced: object) -> list[object]:
    """The numbers in a trace, which its text leaves out or rounds."""
    found = list(getattr(traced, "consts", ()))
    for step in getattr(traced, "eqns", ()):
        found += [variable.val for variable in step.invars if hasattr(variable, "val")]
        for parameter in step.params.values():
            for inner in parameter if isinstance(parameter, tuple) else (parameter,):
                found += _constants(inner)
    return found
