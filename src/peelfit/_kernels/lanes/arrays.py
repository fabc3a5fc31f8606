"""Moving lanes into and out of NumPy arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils

from peelfit._kernels.lanes.arithmetic import DOUBLES, LANES, as_integers, as_lanes, intrinsic
from peelfit._kernels.sizes import CACHE_LINE, DTYPES, WIDTH


def _row(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    data = fields.data
    if not isinstance(index.type, ir.IntType):
        outer, index = cgutils.unpack_tuple(builder, index)
        skipped = builder.mul(outer, builder.extract_value(fields.strides, 0))
        data = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [skipped], inbounds=True)
    return builder.gep(builder.bitcast(data, DOUBLES.as_pointer()), [index], inbounds=True)


def _index_type(index: Any) -> Any:
    return types.UniTuple(types.intp, 2) if isinstance(index, types.BaseTuple) else types.intp


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """A row of an array that has a column for each lane.

    The index `(i, j)` is the j-th set of lanes in `array[i]`, and compiles faster than that view.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, array, *arguments), align=8)

    return LANES(array, _index_type(index)), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        place = _row(context, builder, array, *arguments[:2])
        builder.store(as_lanes(context, builder, arguments[2], value), place, align=8)

    return types.none(array, _index_type(index), value), emit


@intrinsic
def number_at(_: Any, array: Any, index: Any) -> Any:
    """`array.flat[index]` of a contiguous array, without Numba's test for a negative index."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.load(builder.gep(data, [arguments[1]], inbounds=True))

    return array.dtype(array, types.intp), emit


def _addresses(
    context: Any, builder: Any, kind: Any, element: Any, places: Any, offset: Any, array: Any
) -> list[Any]:
    """Of each lane's element of an array."""
    data = context.make_array(kind)(context, builder, array).data
    first = builder.gep(builder.bitcast(data, element.as_pointer()), [offset])
    return [builder.gep(first, [place]) for place in _each(builder, places)]


def _each(builder: Any, whole: Any) -> list[Any]:
    integers = as_integers(builder, whole)
    return [builder.extract_element(integers, cgutils.int32_t(lane)) for lane in range(WIDTH)]


def _collect(builder: Any, addresses: list[Any], element: Any) -> Any:
    values = ir.VectorType(element, WIDTH)(ir.Undefined)
    for lane, address in enumerate(addresses):
        values = builder.insert_element(values, builder.load(address), cgutils.int32_t(lane))
    return values


def _to_doubles(builder: Any, values: Any, number: Any) -> Any:
    if isinstance(number, types.Integer):
        return (builder.sitofp if number.signed else builder.uitofp)(values, DOUBLES)
    return values if number == types.float64 else builder.fpext(values, DOUBLES)


def _gather(context: Any, builder: Any, kind: Any, number: Any, arguments: Any) -> Any:
    element = context.get_data_type(number)
    array, _, places, offset = arguments
    addresses = _addresses(context, builder, kind, element, places, offset, array)
    return _to_doubles(builder, _collect(builder, addresses, element), number)


def _for_each_type(builder: Any, index: Any) -> Iterator[Any]:
    """What is generated for each of DTYPES runs only if `index` names that one."""
    for position, name in enumerate(DTYPES):
        with builder.if_then(builder.icmp_signed("==", index, index.type(position))):
            yield from_dtype(np.dtype(name))


@intrinsic
def gather(_: Any, array: Any, dtype: Any, places: Any, offset: Any) -> Any:
    """Each lane's element at `places + offset` of an array's memory, read as `dtype`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _gather(context, builder, array, dtype.instance_type, arguments)

    return LANES(array, dtype, LANES, types.intp), emit


@intrinsic
def gather_any(_: Any, array: Any, dtype: Any, places: Any, offset: Any) -> Any:
    """As `gather`, where `dtype` is an index into DTYPES."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        result = cgutils.alloca_once(builder, DOUBLES)
        for number in _for_each_type(builder, arguments[1]):
            builder.store(_gather(context, builder, array, number, arguments), result)
        return builder.load(result)

    return LANES(array, types.intp, LANES, types.intp), emit


@intrinsic
def gather_tiles(
    _: Any, array: Any, dtype: Any, places: Any, following: Any, tiles: Any, target: Any
) -> Any:
    """As `gather_any` for `tiles` times WIDTH rows of `target`, each tile by a transposition.

    Meanwhile it asks for as much memory from the element `following` on. The processor's own
    prefetching does not follow eight short streams, and it drops requests that come all at once.
    """

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        memory, kind, firsts, ahead, count, lanes = arguments
        for number in _for_each_type(builder, kind):
            element = context.get_data_type(number)
            stretch = ir.VectorType(element, WIDTH).as_pointer()
            with cgutils.for_range(builder, count) as loop:
                offset = builder.mul(loop.index, loop.index.type(WIDTH))
                addresses = _addresses(context, builder, array, element, firsts, offset, memory)
                rows = [builder.load(builder.bitcast(at, stretch), align=1) for at in addresses]
                first = _row(context, builder, target, lanes, offset)
                for index, row in enumerate(_transposed(builder, rows)):
                    place = builder.gep(first, [cgutils.int32_t(index)])
                    builder.store(_to_doubles(builder, row, number), place, align=8)
                size = number.bitwidth // 8
                used = builder.add(ahead, builder.mul(offset, offset.type(WIDTH)))
                for line in range(0, WIDTH * WIDTH * size, CACHE_LINE):
                    byte = builder.add(builder.mul(used, used.type(size)), used.type(line))
                    _prefetch(context, builder, array, memory, byte)

    return types.none(array, types.intp, LANES, types.intp, types.intp, target), emit


@intrinsic
def fetch(_: Any, table: Any, rows: Any, column: Any) -> Any:
    """`table[rows, column]` of a contiguous table of doubles, with a row for each lane."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _collect(builder, _cells(context, builder, table, arguments), DOUBLES.element)

    return LANES(table, LANES, types.intp), emit


@intrinsic
def put(_: Any, table: Any, rows: Any, column: Any, value: Any) -> Any:
    """`table[rows, column] = value`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        values = as_lanes(context, builder, arguments[3], value)
        for lane, address in enumerate(_cells(context, builder, table, arguments)):
            builder.store(builder.extract_element(values, cgutils.int32_t(lane)), address)

    return types.none(table, LANES, types.intp, value), emit


def _cells(context: Any, builder: Any, kind: Any, arguments: Any) -> list[Any]:
    table = context.make_array(kind)(context, builder, arguments[0])
    first, width = builder.gep(table.data, [arguments[2]]), builder.extract_value(table.shape, 1)
    return [builder.gep(first, [builder.mul(row, width)]) for row in _each(builder, arguments[1])]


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
        _prefetch(context, builder, array, *arguments)

    return types.none(array, types.intp), emit


def _prefetch(context: Any, builder: Any, kind: Any, array: Any, byte: Any) -> None:
    data = context.make_array(kind)(context, builder, array).data
    address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [byte])
    signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] + [cgutils.int32_t] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    # For reading, into the second-level cache, as data.
    builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])
