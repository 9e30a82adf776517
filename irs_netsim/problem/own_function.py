"""A user's function of `Measures`: calling it on numbers, and saying what is wrong with it."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..physics.link import Tensor
from ..runtime.threads import importing
from .measures import Measures

# The likely cause, by the name of the error that JAX raises while it traces.
_CAUSES = {
    "TracerArrayConversionError": "it probably uses numpy, or a class that does; use jax.numpy in its place",
    "TracerBoolConversionError": "it probably has an if, min or max of Python; use jax.numpy.where, "
    "jax.numpy.minimum or jax.numpy.maximum",
    "NonConcreteBooleanIndexError": "it probably selects with a mask; use jax.numpy.where(mask, values, 0) "
    "in a sum, or jax.numpy.where(mask, values, jax.numpy.inf) where the least entry counts",
    "ConcretizationTypeError": "it probably uses math, float or int on a measure; use jax.numpy",
    "TracerIntegerConversionError": "it probably uses a measure as a Python index; use jax.numpy",
}


class _Indexable(np.ndarray[Any, Any]):
    """With the `at` of a JAX array. Such an array itself would take an index past its end for the last."""

    @property
    def at(self) -> Any:
        with importing:
            import jax.numpy as jnp

        return jnp.asarray(self).at


@dataclass(frozen=True)
class OwnFunction:
    """It gives one real number, or a flat array of them. `role` is what messages call it."""

    function: Callable[[Measures], Any]
    role: str

    @property
    def name(self) -> str:
        return name_of(self.function)

    def __call__(self, measures: Measures) -> Tensor:
        """(entries,), in 64 bits. The `measures` may be numbers, or what JAX traces."""
        with importing:
            import jax
            import jax.numpy as jnp

        register_measures()
        traced = not isinstance(measures.rate, np.ndarray)
        if not traced:
            arrays = {name: value for name, value in vars(measures).items() if isinstance(value, np.ndarray)}
            copies: dict[str, Any] = {name: value.copy().view(_Indexable) for name, value in arrays.items()}
            measures = replace(measures, **copies)
        with jax.enable_x64(True), np.errstate(all="ignore"), self._explained():
            result = self.function(measures)
            if result is None:
                raise InputError("it returns nothing; expected a number, or a flat array of numbers")
            values = (jnp if traced else np).asarray(result)
        if values.dtype.kind not in "iuf":
            hint = {"c": "use .real, or jax.numpy.abs", "b": "return the quantity, and not a comparison"}
            raise self.error(
                f"it gives {values.dtype} values; {hint.get(values.dtype.kind, 'expected numbers')}"
            )
        if values.ndim > 1:
            raise self.error(
                f"it gives the shape {values.shape}; expected one number or a flat array. "
                "Reduce it, as by .sum(), or flatten it by .ravel()"
            )
        return values.astype(float).reshape(-1)

    def error(self, cause: str) -> InputError:
        code = getattr(inspect.unwrap(self.function), "__code__", None)
        place = f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""
        return InputError(f"the {self.role} {self.name}{place} cannot be used: {cause}")

    def not_finite(self, value: float) -> InputError:
        return self.error(
            f"it gives {'NaN' if np.isnan(value) else value}. Look for 0 / 0, or for a root or logarithm "
            "of a number that is not positive. A user that does not decode has rate, SINR and beam 0: "
            "see m.decoding"
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None
        except Exception as error:
            kind = type(error).__name__
            if kind in _CAUSES:
                raise self.error(f"JAX cannot trace it; {_CAUSES[kind]}") from None
            raise self.error(f"it raised {kind}: {str(error).partition(chr(10))[0]}") from error


@cache
def register_measures() -> None:
    """Make `Measures` a structure that JAX can trace."""
    with importing:
        import jax

    arrays = [field.name for field in fields(Measures) if field.name != "user_names"]
    with suppress(ValueError):  # another thread has just done it
        jax.tree_util.register_dataclass(Measures, arrays, ["user_names"])


def without_jit(function: Any) -> Any:
    """The plain function. We compile it anyway, and a copy of one that `jax.jit` wraps has lost its name."""
    is_wrapped = type(function).__module__.partition(".")[0] in ("jax", "jaxlib")
    return getattr(function, "__wrapped__", function) if is_wrapped else function


def name_of(function: object) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))
