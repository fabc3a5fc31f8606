"""A number for each of eight curves, with the arithmetic of a float.

Each operation is one LLVM vector instruction, which LLVM splits to suit any processor. A lane
never sees its neighbours, so a curve's result cannot depend on the curves that it is fitted with.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model, type_callable

from peelfit._kernels.compiling import Function, kernel
from peelfit._kernels.sizes import WIDTH

# Numba checks these types when it compiles. In Python they are only names.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

intrinsic: Callable[[Any], Any] = extending.intrinsic
lower_builtin: Callable[..., Callable[[Any], Any]] = extending.lower_builtin

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), 2 * WIDTH)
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


@intrinsic
def keep_apart(_: Any) -> Any:
    """The kernel that calls this never becomes part of its caller, and has all the registers."""

    def emit(context: Any, builder: Any, *_: Any) -> None:
        builder.function.attributes.discard("alwaysinline")  # inherited from an inlined caller
        builder.function.attributes.add("noinline")

    return types.none(), emit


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
    """Naming a flag keeps Numba from adding its own, which would let sums be reordered."""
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


def _lane_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), cgutils.intp_t)


def _any_lane(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned("!=", _lane_bits(builder, mask), cgutils.intp_t(0))


# Adding this to a whole number leaves it in the low bits. Before AVX-512, x86 has no vector
# instruction that converts between doubles and 64-bit integers.
_LOW_BITS = 2.0**52
_BIAS = 1023  # of a double's exponent
_FRACTION = INTEGERS([52] * WIDTH)  # bits
_SINGLE_BIAS, _SINGLE_FRACTION = 127, 23


def as_integers(builder: Any, whole: Any) -> Any:
    """In generated code: lanes that hold whole numbers from 0 on."""
    bits = builder.bitcast(builder.fadd(whole, DOUBLES([_LOW_BITS] * WIDTH)), INTEGERS)
    return builder.and_(bits, INTEGERS([(1 << 52) - 1] * WIDTH))


def _power_of_two(builder: Any, exponent: Any) -> Any:
    biased = builder.fadd(exponent, DOUBLES([_LOW_BITS + _BIAS] * WIDTH))
    bits = builder.shl(builder.bitcast(biased, INTEGERS), _FRACTION)
    return builder.bitcast(bits, DOUBLES)


def _doublings(builder: Any, y: Any, x: Any) -> Any:
    """A double's bits are nearly its logarithm. Adding 2**63 makes the difference positive."""
    gap = builder.sub(builder.bitcast(x, INTEGERS), builder.bitcast(y, INTEGERS))
    biased = builder.lshr(builder.add(gap, INTEGERS([(1 << 51) - (1 << 63)] * WIDTH)), _FRACTION)
    bits = builder.or_(biased, INTEGERS([(_BIAS + 52) << 52] * WIDTH))
    return builder.fsub(builder.bitcast(bits, DOUBLES), DOUBLES([_LOW_BITS + 2**11] * WIDTH))


def _doubled_towards(builder: Any, y: Any, x: Any) -> Any:
    gap = builder.sub(builder.bitcast(x, INTEGERS), builder.bitcast(y, INTEGERS))
    whole = builder.and_(
        builder.add(gap, INTEGERS([1 << 51] * WIDTH)), INTEGERS([-(1 << 52)] * WIDTH)
    )
    return builder.bitcast(builder.add(builder.bitcast(y, INTEGERS), whole), DOUBLES)


def _single_exp2(builder: Any, first: Any, second: Any) -> list[Any]:
    """2**x in single precision, where two sets of lanes fill the registers of one."""

    def constant(value: float) -> Any:
        return _SINGLES([value] * 2 * WIDTH)

    def pick(x: Any, y: Any, places: range) -> Any:
        return builder.shuffle_vector(x, y, ir.VectorType(cgutils.int32_t, len(places))([*places]))

    add, subtract, times = map(_arithmetic, ("fadd", "fsub", "fmul"))
    x = builder.fptrunc(pick(first, second, range(2 * WIDTH)), _SINGLES)
    # The result stays a normal number.
    x = _extreme("<")(builder, _extreme(">")(builder, x, constant(-126.0)), constant(126.0))
    # The sum is rounded to a whole number, whose low bits are the exponent of the result.
    rounder = constant(2.0**_SINGLE_FRACTION + _SINGLE_BIAS)
    rounded = add(builder, x, rounder)
    rest = subtract(builder, x, subtract(builder, rounded, rounder))
    series, *terms = (constant(math.log(2) ** i / math.factorial(i)) for i in range(6, -1, -1))
    for term in terms:
        series = add(builder, times(builder, series, rest), term)
    integers = ir.VectorType(cgutils.int32_t, 2 * WIDTH)
    bits = builder.shl(builder.bitcast(rounded, integers), integers([_SINGLE_FRACTION] * 2 * WIDTH))
    both = builder.fmul(series, builder.bitcast(bits, _SINGLES))
    return [builder.fpext(pick(both, both, range(i, i + WIDTH)), DOUBLES) for i in (0, WIDTH)]


@intrinsic
def single_exp2(_: Any, first: Any, second: Any) -> Any:
    """2**first and 2**second, to six digits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _single_exp2(builder, *arguments))

    return types.UniTuple(LANES, 2)(LANES, LANES), emit


broadcast = _instruction(LANES, lambda _, x: x)  # one number in every lane
floor = _instruction(LANES, lambda builder, x: _call(builder, "floor", x))
any_lane = _instruction(types.boolean, _any_lane)
lane_bits = _instruction(types.intp, _lane_bits)
power_of_two = _instruction(LANES, _power_of_two)
# doubled_towards(y, x) = y * 2**doublings(y, x) lies within a factor of 1.5 of x.
doublings = intrinsic(lambda _, y, x: (LANES(y, x), _emitter(_doublings)))
doubled_towards = intrinsic(lambda _, y, x: (LANES(y, x), _emitter(_doubled_towards)))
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
def first_lane(_: Any, bits: Any) -> Any:
    """The lowest lane that is set in `lane_bits`, which must not be 0."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.intp(types.intp), emit


@intrinsic
def lane_numbers(_: Any) -> Any:
    return LANES(), lambda *_: DOUBLES([float(number) for number in range(WIDTH)])
