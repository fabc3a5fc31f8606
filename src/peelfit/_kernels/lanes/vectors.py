"""Small vectors and matrices of lanes, which live on the stack.

The size of a vector is part of its type. So a kernel is compiled for each number of parameters,
its loops over them unroll, and the elements live in registers.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model, type_callable

from peelfit._kernels.lanes.arithmetic import (
    DOUBLES,
    LANES,
    as_lanes,
    intrinsic,
    lower_builtin,
)

Vector: TypeAlias = Any
Matrix: TypeAlias = Any


class _StackType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int, dimensions: int) -> None:
        self.count, self.dimensions = count, dimensions
        super().__init__(f"LaneStack({count}, {dimensions})")


@register_model(_StackType)
class _StackModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES.as_pointer())


def _allocator(dimensions: int) -> Any:
    def signature(_: Any, model: Any) -> Any:
        def emit(context: Any, builder: Any, *_: Any) -> Any:
            with builder.goto_entry_block():
                memory = builder.alloca(ir.ArrayType(DOUBLES, model.count**dimensions))
            return builder.bitcast(memory, DOUBLES.as_pointer())

        return _StackType(model.count, dimensions)(model), emit

    return intrinsic(signature)


# As long as a tuple or another vector. They are not cleared, and end with the calling kernel.
vector_like, matrix_like = _allocator(1), _allocator(2)


def _element(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (stack, kind, *_), (memory, index, *_) = signature.args, arguments
    if stack.dimensions == 1:
        index = context.cast(builder, index, kind, types.intp)
    else:
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, row.type(stack.count)), column)
    return builder.gep(memory, [index], inbounds=True)


def _on_stack(stack: Any, result: Any) -> Any:
    return result if isinstance(stack, _StackType) else None


type_callable(len)(lambda _: lambda stack: _on_stack(stack, types.intp))
type_callable(operator.getitem)(lambda _: lambda stack, index: _on_stack(stack, LANES))
type_callable(operator.setitem)(lambda _: lambda stack, index, value: _on_stack(stack, types.none))


@lower_builtin(len, _StackType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant(types.intp, signature.args[0].count)


@lower_builtin(operator.getitem, _StackType, types.Any)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_element(context, builder, signature, arguments))


@lower_builtin(operator.setitem, _StackType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    value = as_lanes(context, builder, arguments[2], signature.args[2])
    builder.store(value, _element(context, builder, signature, arguments))


def _in_lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    numbers = _element(context, builder, signature, arguments)
    return builder.gep(builder.bitcast(numbers, DOUBLES.element.as_pointer()), [arguments[2]])


@intrinsic
def get_lane(_: Any, stack: Any, index: Any, lane: Any) -> Any:
    """One curve's number in `stack[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_in_lane(context, builder, signature, arguments))

    return types.float64(stack, index, types.intp), emit


@intrinsic
def set_lane(_: Any, stack: Any, index: Any, lane: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _in_lane(context, builder, signature, arguments))

    return types.none(stack, index, types.intp, types.float64), emit
