"""A user's subclass of one of our kinds: telling it from ours, and trying a surface for its mistakes.

Its methods may read anything, such as a global. So two equal objects need not behave alike, nor one
object at two times, and nothing that was learned of one is kept for later.
"""

from collections.abc import Hashable

import numpy as np

from ..errors import InputError
from ..physics.elements import ideal_reflection
from ..physics.link import TOLERANCE
from ..physics.surfaces.architecture import Architecture, Response, silent
from ..runtime.threads import importing


def is_built_in(kind: object) -> bool:
    """Whether its class is one of this package, so that its parameters say all about it."""
    return type(kind).__module__.startswith("irs_netsim.")


def signature_of(kind: Architecture) -> Hashable:
    """A built-in kind itself. Of a user's kind, only what decides which variables a solver has."""
    if is_built_in(kind):
        return kind
    return kind.shifters, kind.controls, kind.block_size, kind.transmits


def check_kind(kind: Architecture, elements: int) -> None:
    """Its `response` must be one that JAX can trace, within its bound, and left alone by `nearest`."""
    with importing:
        import jax
        import jax.numpy as jnp

    generator, size = np.random.default_rng(0), kind.block_size
    phases = np.exp(2j * np.pi * generator.random((kind.shifters, elements)))
    controls = 2 * generator.standard_normal((elements, kind.controls))
    try:
        with jax.enable_x64(True):
            jax.eval_shape(lambda phases, controls: kind.response(phases, controls, True), phases, controls)
            found = jax.tree.map(np.asarray, kind.response(jnp.asarray(phases), jnp.asarray(controls), True))
    except jax.errors.JAXTypeError:
        raise _error(kind, "JAX cannot trace its response; use jax.numpy, and no if on an array") from None
    expected = jax.tree.map(np.shape, silent(kind, elements))
    if not isinstance(found, Response) or jax.tree.map(np.shape, found) != expected:
        raise _error(kind, f"its response must give a {expected} of these shapes")
    reflected = np.abs(found.reflection) if size == 1 else np.linalg.norm(found.reflection, 2, axis=(1, 2))
    largest = np.hypot(reflected, np.abs(found.transmission) if kind.transmits else 0.0).max()
    if not largest <= kind.largest_amplitude * (1 + TOLERANCE):
        raise _error(
            kind,
            f"its response has the magnitude {largest:.4g}; "
            "one that amplifies states its largest_amplitude and its amplifier",
        )
    kept = kind.nearest(found, ideal_reflection)
    if not all(
        old is None or np.allclose(old, new, atol=TOLERANCE) for old, new in zip(found, kept, strict=True)
    ):
        raise _error(
            kind, "its nearest moves what its response gives; a possible response must stay as it is"
        )


def _error(kind: Architecture, cause: str) -> InputError:
    return InputError(f"the architecture {kind._title} cannot be used: {cause}")
