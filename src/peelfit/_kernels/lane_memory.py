"""Where lanes are kept: in small vectors and matrices on the stack, and in NumPy arrays.

The size of a vector is part of its type. So a kernel is compiled for each number of parameters,
its loops over them unroll, and the elements live in registers.
"""

import operator
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model, type_callable

from peelfit._kernels.lanes import DOUBLES, INTEGERS, LANES, as_lanes, intrinsic, lower_builtin
from peelfit._kernels.many_layout import WIDTH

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


def _row(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, DOUBLES.as_pointer()), [index], inbounds=True)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """A row of an array that has a column for each lane."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, array, *arguments), align=8)

    return LANES(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        place = _row(context, builder, array, *arguments[:2])
        builder.store(as_lanes(context, builder, arguments[2], value), place, align=8)

    return types.none(array, types.intp, value), emit


def _lane_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """For the arguments (array, dtype, places, offset)."""
    element = context.get_data_type(signature.args[1].instance_type)
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.gep(builder.bitcast(data, element.as_pointer()), [arguments[3]])
    places = builder.fptosi(arguments[2], INTEGERS)
    lanes = map(cgutils.int32_t, range(WIDTH))
    return [builder.gep(first, [builder.extract_element(places, lane)]) for lane in lanes]


def _to_doubles(builder: Any, values: Any, number: Any) -> Any:
    if isinstance(number, types.Integer):
        return (builder.sitofp if number.signed else builder.uitofp)(values, DOUBLES)
    return values if number == types.float64 else builder.fpext(values, DOUBLES)


@intrinsic
def gather(_: Any, array: Any, dtype: Any, places: Any, offset: Any) -> Any:
    """Each lane's element at `places + offset` of an array's memory, read as `dtype`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = ir.VectorType(context.get_data_type(dtype.instance_type), WIDTH)(ir.Undefined)
        for lane, address in enumerate(_lane_addresses(context, builder, signature, arguments)):
            values = builder.insert_element(values, builder.load(address), cgutils.int32_t(lane))
        return _to_doubles(builder, values, dtype.instance_type)

    return LANES(array, dtype, LANES, types.intp), emit


@intrinsic
def gather_tile(_: Any, array: Any, dtype: Any, places: Any, offset: Any, target: Any) -> Any:
    """Fill WIDTH rows of `target` from `offset` on, with one read a lane and a transposition."""
    number = dtype.instance_type

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        stretch = ir.VectorType(context.get_data_type(number), WIDTH).as_pointer()
        rows = [
            _to_doubles(builder, builder.load(builder.bitcast(address, stretch), align=1), number)
            for address in _lane_addresses(context, builder, signature, arguments)
        ]
        first = _row(context, builder, target, arguments[4], arguments[3])
        for index, row in enumerate(_transposed(builder, rows)):
            builder.store(row, builder.gep(first, [cgutils.int32_t(index)]), align=8)

    return types.none(array, dtype, LANES, types.intp, target), emit


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Each round zips the first half of the rows with the second, like a riffle of cards."""
    half, indices = WIDTH // 2, ir.VectorType(cgutils.int32_t, WIDTH)
    zips = [
        indices([start + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)]) for start in (0, half)
    ]
    for _ in range(half.bit_length()):
        pairs = zip(rows[:half], rows[half:], strict=True)
        rows = [builder.shuffle_vector(*pair, order) for pair in pairs for order in zips]
    return rows


@intrinsic
def prefetch(_: Any, array: Any, byte: Any) -> Any:
    """Ask for a line of memory that will soon be read. Any address is harmless."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])

    return types.none(array, types.intp), emit
