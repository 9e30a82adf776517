"""Packs of eight numbers, which compiled code handles with vector instructions.

The compiler's own vectoriser only pays on loops far longer than ours. Here every row is padded to
whole packs, so no loop has a remainder. LLVM splits a pack where registers are narrower.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _Pack(types.Type):  # type: ignore[misc]
    pass


class _PackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_Pack)(_PackModel)
_PACK = _Pack("Pack")
_instruction: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _shuffled(builder: Any, pack: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(pack, pack, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _as_pack(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffled(builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * LANES)


def _call(builder: Any, name: str, packs: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(packs))
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), packs
    )


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    indices = cgutils.unpack_tuple(builder, index) if kind.ndim > 1 else [index]
    array = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(first, _VECTOR.as_pointer())


@_instruction
def load(_: Any, array: Any, index: Any) -> Any:
    """The pack that begins at `array[index]`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), typ=_VECTOR, align=8)

    return _PACK(array, index), emit


@_instruction
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write a pack from `array[index]` on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, index, pack), emit


@_instruction
def zeros(_: Any) -> Any:
    """A pack of zeros."""
    return _PACK(), lambda *_: _VECTOR(None)


def _multiply_add(negated: bool) -> Callable[..., Any]:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        start, left, right = (_as_pack(builder, value) for value in values)
        return _call(builder, "fmuladd", [builder.fneg(left) if negated else left, right, start])

    return emit


@_instruction
def plus(_: Any, start: Any, left: Any, right: Any) -> Any:
    """start + left right, for packs or floats."""
    return _PACK(start, left, right), _multiply_add(negated=False)


@_instruction
def minus(_: Any, start: Any, left: Any, right: Any) -> Any:
    """start - left right, for packs or floats."""
    return _PACK(start, left, right), _multiply_add(negated=True)


@_instruction
def root(_: Any, pack: Any) -> Any:
    """The square roots."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return _call(builder, "sqrt", values)

    return _PACK(pack), emit


@_instruction
def inverse(_: Any, pack: Any) -> Any:
    """1 / pack."""
    return _PACK(pack), lambda _, builder, __, values: builder.fdiv(_VECTOR([1.0] * LANES), values[0])


@_instruction
def _total(_: Any, pack: Any) -> Any:
    """The sum of a pack's numbers, always in the same order."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (rest,) = values
        while (half := rest.type.count // 2) > 0:
            lanes = list(range(2 * half))
            rest = builder.fadd(
                _shuffled(builder, rest, lanes[:half]), _shuffled(builder, rest, lanes[half:])
            )
        return builder.extract_element(rest, _INDEX(0))

    return types.float64(pack), emit


total: Callable[[Any], float] = _total
