"""Lanes: a fixed number of floats that a kernel keeps in registers, and works on all at once.

Kernels' loops are mostly too short for the compiler to vectorise well. Lanes take `+`, `-` and `*`,
with each other or with a float. A position counts along a C array's flattened values, and nothing
checks bounds: the array needs room for a whole load or store.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import models, overload, register_model

from geocoloc.core.compiled import instruction


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, count: int, dtype: Any = types.float64) -> None:
        real = {types.float64: ir.DoubleType(), types.float32: ir.FloatType()}[dtype]
        self.count, self.dtype, self.vector = count, dtype, ir.VectorType(real, count)
        super().__init__(f"Lanes({count}, {dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _address(context: Any, builder: Any, array: Any, arguments: Any, kind: _Lanes) -> Any:
    assert array.layout == "C" and array.dtype == kind.dtype
    first = context.make_array(array)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(first, [arguments[1]]), kind.vector.as_pointer())


def _in_every_lane(builder: Any, value: Any, kind: _Lanes) -> Any:
    if value.type == kind.vector:
        return value
    whole = ir.IntType(32)
    one = builder.insert_element(kind.vector(ir.Undefined), value, whole(0))
    return builder.shuffle_vector(one, one, ir.VectorType(whole, kind.count)(None))


@instruction
def zeros(typing: Any, count: Any) -> Any:
    """This many lanes of 0. The count is a constant."""
    kind = _Lanes(count.literal_value)
    return kind(count), lambda *_: kind.vector(None)


@instruction
def load(typing: Any, array: Any, position: Any, count: Any) -> Any:
    """This many values from a position on. The count is a constant."""
    kind = _Lanes(count.literal_value, array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments, kind), align=4)

    return kind(array, types.intp, count), emit


@instruction
def store(typing: Any, array: Any, position: Any, lanes: Any) -> Any:
    """Write lanes from a position on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, arguments, lanes), align=4)

    return types.void(array, types.intp, lanes), emit


@instruction
def total(typing: Any, lanes: Any) -> Any:
    """The lanes' sum."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.DoubleType()
        add = get_or_insert_function(
            builder.module,
            ir.FunctionType(real, [real, lanes.vector]),
            f"llvm.vector.reduce.fadd.v{lanes.count}f64",
        )
        return builder.call(add, [real(0), *arguments], fastmath=("reassoc", "nsz"))

    return types.float64(lanes), emit


@instruction
def higher(typing: Any, left: Any, right: Any) -> Any:
    """The higher of two values, in each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return left(left, right), emit


@instruction
def positive_bits(typing: Any, lanes: Any) -> Any:
    """A bit for each of 64 lanes, which is set if it is above 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], lanes.vector(None))
        return builder.bitcast(above, ir.IntType(64))

    return types.int64(lanes), emit


@instruction
def lowest_bit(typing: Any, mask: Any) -> Any:
    """The position of a mask's lowest set bit. It must have one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


def _define(operation: Callable[..., Any], name: str) -> None:
    def typed(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            other = _in_every_lane(builder, arguments[1], left)
            return getattr(builder, name)(arguments[0], other, flags=("contract",))

        return left(left, left if right == left else left.dtype), emit

    apply = instruction(typed)

    def for_lanes(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if isinstance(left, _Lanes) else None

    overload(operation, strict=False, jit_options={"forceinline": True})(for_lanes)


for _operation, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _name)
