"""exp and log as plain arithmetic: a call into the C library keeps a loop from vectorising."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from peelfit._kernels.compiling import kernel

_LN2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 0, -2))
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _reinterpret(source: Any, target: Any) -> Any:
    def signature(typing_context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(signature)


_bits = _reinterpret(types.float64, types.int64)
_from_bits = _reinterpret(types.int64, types.float64)


@kernel
def exp(x: float) -> float:
    """e**x, about as exact as x itself. It is 0 below -708 and stops growing at 709."""
    clipped = min(max(x, -708.0), 709.0)
    doublings = np.rint(clipped * (1 / _LN2))
    rest = clipped - doublings * _LN2
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    power_of_two = _from_bits((np.int64(np.int32(doublings)) + 1023) << 52)
    return series * power_of_two if x > -708.0 else 0.0


@kernel
def log(x: float) -> float:
    """ln x for a positive, finite x that is not subnormal. Any other x gives a finite number."""
    doublings = (_bits(x) - _BITS_OF_ROOT_HALF) >> 52
    mantissa = _from_bits(_bits(x) - (doublings << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return np.int32(doublings) * _LN2 + ratio * series
