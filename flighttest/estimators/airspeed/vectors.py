"""A number for compiled code that holds WIDTH float32 values, and computes with all of them at once.

A loop over particles keeps its running sums in memory. Held in these, they stay in the processor's vector registers.
LLVM splits them to fit whichever registers the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # which supplies the first argument itself
Vector = Any  # for annotations
WIDTH = 16  # two AVX registers: enough independent work to hide each operation's latency, and no more than fits
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float32x{WIDTH}")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + WIDTH]` of a contiguous float32 array with one axis. The bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (_VECTOR(array, types.intp), build) if _is_row(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return (types.void(array, types.intp, _VECTOR), build) if _is_row(array) else None


@intrinsic
def filled(_: Any, value: Any) -> Any:
    """A vector with this value in every place. A vector stays as it is."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == _VECTOR:
            return values[0]
        single = context.cast(builder, values[0], value, types.float32)
        first = builder.insert_element(_FLOATS(ir.Undefined), single, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES(None))

    return _VECTOR(value), build


@intrinsic
def keep_apart(_: Any) -> Any:
    """The function that calls this is not merged into its caller, whose values would crowd it out of the registers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("noinline")

    return types.void(), build


def _is_row(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float32, 1, "C")


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _FLOATS.as_pointer())


def _teach_binary(function: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _VECTOR(left, right), lambda context, builder, signature, values: instruction(builder, *values)

    @overload(function)
    def choose(left: Any, right: Any) -> Any:
        def compute(left: Any, right: Any) -> Any:
            return apply(filled(left), filled(right))

        return compute if _VECTOR in (left, right) else None


def _teach_unary(function: Any, name: str) -> None:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), values, fastmath=("fast",)
        )

    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        return _VECTOR(value), build

    @overload(function)
    def choose(value: Any) -> Any:
        def compute(value: Any) -> Any:
            return apply(value)

        return compute if value == _VECTOR else None


# A product and a sum may fuse, but sums keep the order in which they are written.
_teach_binary(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=("contract",)))
_teach_binary(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=("contract",)))
_teach_binary(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=("contract",)))
_teach_binary(operator.truediv, lambda builder, a, b: builder.fdiv(a, b, flags=("fast",)))
_teach_binary(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_teach_unary(abs, "fabs")
_teach_unary(math.sqrt, "sqrt")
