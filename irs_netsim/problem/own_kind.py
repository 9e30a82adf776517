"""Trying a user's kind of surface, to find its mistakes before anything is solved."""

from functools import partial

import numpy as np

from ..errors import InputError
from ..physics.elements import ideal_reflection
from ..physics.link import TOLERANCE
from ..physics.surfaces.architecture import Architecture, Response
from ..runtime.threads import importing

_checked: set[tuple[type, str, int]] = set()


def check_kind(kind: Architecture, elements: int) -> None:
    """Its `response` must be one that JAX can trace, within its bound, and left alone by `nearest`."""
    key = type(kind), repr(kind), elements
    if key in _checked:
        return
    with importing:
        import jax

    generator, size = np.random.default_rng(0), kind.block_size
    phases = np.exp(2j * np.pi * generator.random((kind.shifters, elements)))
    controls = 2 * generator.standard_normal((elements, kind.controls))
    try:
        with jax.enable_x64(True):
            found = jax.tree.map(np.asarray, jax.jit(partial(kind.response, ideal=True))(phases, controls))
    except jax.errors.JAXTypeError:
        raise _error(kind, "JAX cannot trace its response; use jax.numpy, and no if on an array") from None
    expected = jax.tree.map(np.shape, kind.silent(elements))
    if not isinstance(found, Response) or jax.tree.map(np.shape, found) != expected:
        raise _error(kind, f"its response must give a {expected} of these shapes")
    reflected = np.abs(found.reflection) if size == 1 else np.linalg.norm(found.reflection, 2, axis=(1, 2))
    largest = np.hypot(reflected, np.abs(found.transmission) if kind.transmits else 0.0).max()
    if not largest <= kind.largest_amplitude * (1 + TOLERANCE):
        raise _error(
            kind, f"its response has the magnitude {largest:.4g}; one that amplifies is an ActiveSurface"
        )
    kept = kind.nearest(found, ideal_reflection)
    if not all(
        old is None or np.allclose(old, new, atol=TOLERANCE) for old, new in zip(found, kept, strict=True)
    ):
        raise _error(
            kind, "its nearest moves what its response gives; a possible response must stay as it is"
        )
    _checked.add(key)


def _error(kind: Architecture, cause: str) -> InputError:
    return InputError(f"the architecture {kind.title} cannot be used: {cause}")
