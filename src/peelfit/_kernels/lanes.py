"""A number for each of eight curves, with the arithmetic of a float.

Each operation is one LLVM vector instruction, which LLVM splits to suit any processor. A lane
never sees its neighbours, so a curve's result cannot depend on the curves that it is fitted with.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model, type_callable

from peelfit._kernels.compiling import Function, kernel
from peelfit._kernels.many_layout import WIDTH

# Numba checks these types when it compiles. In Python they are only names.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

intrinsic: Callable[[Any], Any] = extending.intrinsic
lower_builtin: Callable[..., Callable[[Any], Any]] = extending.lower_builtin

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


LANES, MASK = _VectorType("Lanes"), _VectorType("Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLES if kind == LANES else _BITS)


def inlined(function: Function) -> Function:
    """A kernel that always becomes part of its caller, so that its sums stay in registers."""
    compiled: Any = kernel(function)
    compiled.targetoptions["forceinline"] = True
    return compiled


def as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """In generated code: lanes as they are, or a number copied into every lane."""
    if kind in (LANES, MASK):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _emitter(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(as_lanes(context, builder, *pair) for pair in pairs))

    return generate


def _binary(functions: list[Any], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        suited = all(kind == operand or isinstance(kind, types.Number) for kind in (left, right))
        return result if suited and operand in (left, right) else None

    for function in functions:
        type_callable(function)(lambda _: typer)
        for pair in (_VectorType,) * 2, (_VectorType, types.Number), (types.Number, _VectorType):
            lower_builtin(function, *pair)(_emitter(emit))


def _unary(function: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda value: operand if value == operand else None)
    lower_builtin(function, _VectorType)(_emitter(emit))


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(DOUBLES, [DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [value])


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.fcmp_ordered(sign, x, y)


def _extreme(sign: str) -> Callable[..., Any]:
    """As in Python, the first argument stands where either is NaN."""
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(sign, y, x), y, x)


_binary([operator.add, operator.iadd], LANES, LANES, _arithmetic("fadd"))
_binary([operator.sub, operator.isub], LANES, LANES, _arithmetic("fsub"))
_binary([operator.mul, operator.imul], LANES, LANES, _arithmetic("fmul"))
_binary([operator.truediv], LANES, LANES, _arithmetic("fdiv"))
_binary([operator.lt], LANES, MASK, _comparison("<"))
_binary([operator.le], LANES, MASK, _comparison("<="))
_binary([operator.gt], LANES, MASK, _comparison(">"))
_binary([operator.ge], LANES, MASK, _comparison(">="))
_binary([operator.eq], LANES, MASK, _comparison("=="))
_binary([operator.and_, operator.iand], MASK, MASK, lambda builder, x, y: builder.and_(x, y))
_binary([operator.or_, operator.ior], MASK, MASK, lambda builder, x, y: builder.or_(x, y))
_unary(operator.neg, LANES, lambda builder, x: builder.fneg(x))
_unary(operator.invert, MASK, lambda builder, x: builder.xor(x, _BITS([1] * WIDTH)))
_unary(abs, LANES, lambda builder, x: _call(builder, "fabs", x))


def _instruction(result: Any, emit: Callable[..., Any]) -> Any:
    """A function of one argument that kernels can call."""
    return intrinsic(lambda _, x: (result(x), _emitter(emit)))


def _any_lane(builder: Any, mask: Any) -> Any:
    bits = builder.bitcast(mask, ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _power_of_two(builder: Any, exponent: Any) -> Any:
    """Adding 2**52 leaves a whole number in the low bits, whence it moves to the exponent's."""
    biased = builder.fadd(exponent, DOUBLES([2.0**52 + 1023] * WIDTH))
    bits = builder.shl(builder.bitcast(biased, INTEGERS), INTEGERS([52] * WIDTH))
    return builder.bitcast(bits, DOUBLES)


_ROOT_HALF = 0x3FE6A09E667F3BCD


def _doublings(builder: Any, x: Any) -> Any:
    above = builder.sub(builder.bitcast(x, INTEGERS), INTEGERS([_ROOT_HALF] * WIDTH))
    return builder.ashr(above, INTEGERS([52] * WIDTH))


def _mantissa(builder: Any, x: Any) -> Any:
    exponent = builder.shl(_doublings(builder, x), INTEGERS([52] * WIDTH))
    return builder.bitcast(builder.sub(builder.bitcast(x, INTEGERS), exponent), DOUBLES)


spread = _instruction(LANES, lambda _, x: x)
sqrt = _instruction(LANES, lambda builder, x: _call(builder, "sqrt", x))
floor = _instruction(LANES, lambda builder, x: _call(builder, "floor", x))
any_lane = _instruction(types.boolean, _any_lane)
power_of_two = _instruction(LANES, _power_of_two)
# x = mantissa(x) * 2**exponent(x), with the mantissa between sqrt(1/2) and sqrt(2).
mantissa = _instruction(LANES, _mantissa)
exponent = _instruction(LANES, lambda builder, x: builder.sitofp(_doublings(builder, x), DOUBLES))
least = intrinsic(lambda _, x, y: (LANES(x, y), _emitter(_extreme("<"))))
most = intrinsic(lambda _, x, y: (LANES(x, y), _emitter(_extreme(">"))))
where = intrinsic(
    lambda _, mask, x, y: (
        LANES(mask, x, y),
        _emitter(lambda builder, *three: builder.select(*three)),
    )
)


@intrinsic
def lane(_: Any, values: Any, index: Any) -> Any:
    """One curve's number."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(LANES, types.intp), emit


@intrinsic
def lane_numbers(_: Any) -> Any:
    return LANES(), lambda *_: DOUBLES([float(number) for number in range(WIDTH)])
