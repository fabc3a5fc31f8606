"""Variable projection: the best amplitudes for given rates, and a step in the rates.

An estimate is a matrix whose rows are `RATES` and `AMPLITUDES`. The constant, where there is
one, is the amplitude after the last component's.
"""

import math
from typing import NamedTuple

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.elementary import exp
from peelfit._kernels.single.triangles import dot, solve_in_box

RATES, AMPLITUDES = 0, 1
LOWEST_RATE, HIGHEST_RATE, LOWEST_AMPLITUDE, HIGHEST_AMPLITUDE = range(4)  # rows of `limits`

_RIDGE = 1e-11  # keeps the amplitudes finite when two rates meet
_KNEE = 0.5  # rates step in asinh(rate / _KNEE): by ratios when large, and through zero


class Shape(NamedTuple):
    n: int  # components
    terms: int  # components and constant
    offset: float  # of u = 0 from the origin, where amplitudes are bounded


@kernel
def bound_amplitudes(shape: Shape, limits: Floats, rates: Floats, box: Floats) -> None:
    """Carry the bounds on the amplitudes from the origin to u = 0."""
    for j in range(shape.terms):
        moved = shape.offset != 0 and j < shape.n
        decay = max(exp(-rates[j] * shape.offset), 1e-300) if moved else 1.0
        box[0, j] = limits[LOWEST_AMPLITUDE, j] * decay
        box[1, j] = limits[HIGHEST_AMPLITUDE, j] * decay


@kernel
def project(
    shape: Shape, limits: Floats, triangle: Floats, estimate: Floats, scratch: Floats
) -> float:
    """Set the amplitudes to their best, and give the sum of squares."""
    system, box = scratch[0], scratch[1]
    height = shape.terms + shape.n + 1
    bound_amplitudes(shape, limits, estimate[RATES], box)
    for j in range(shape.terms + 1):
        source = j if j < shape.terms else shape.terms + shape.n
        for i in range(height):
            system[j, i] = triangle[source, i]
        box[2, j] = _RIDGE * math.sqrt(dot(system[j], system[j], height)) + 1e-150
    squares = solve_in_box(system, shape.terms, height, box, scratch[2:])
    for j in range(shape.terms):
        estimate[AMPLITUDES, j] = box[3, j]
    return squares


@kernel
def propose(
    shape: Shape,
    limits: Floats,
    triangle: Floats,
    estimate: Floats,
    damping: float,
    trial: Floats,
    scratch: Floats,
) -> tuple[float, float]:
    """A damped Gauss-Newton step in the rates. Gives the gain it promises, and its length.

    The amplitudes step too but are not damped, which is Kaufman's form of the projection.
    """
    system, box = scratch[0], scratch[1]
    rates, amplitudes = estimate[RATES], estimate[AMPLITUDES]
    terms, last = shape.terms, shape.terms + shape.n
    height = last + 1
    bound_amplitudes(shape, limits, rates, box)
    for i in range(height):
        system[last, i] = triangle[last, i]
    for j in range(terms):
        for i in range(height):
            system[j, i] = triangle[j, i]
            system[last, i] -= amplitudes[j] * triangle[j, i]
        box[0, j] -= amplitudes[j]
        box[1, j] -= amplitudes[j]
        box[2, j] = _RIDGE * math.sqrt(dot(system[j], system[j], height)) + 1e-150
    for j in range(shape.n):
        chain = amplitudes[j] * math.sqrt(_KNEE**2 + rates[j] ** 2)
        for i in range(height):
            system[terms + j, i] = chain * (triangle[terms + j, i] - shape.offset * triangle[j, i])
        position = math.asinh(rates[j] / _KNEE)
        box[0, terms + j] = math.asinh(limits[LOWEST_RATE, j] / _KNEE) - position
        box[1, terms + j] = math.asinh(limits[HIGHEST_RATE, j] / _KNEE) - position
        box[2, terms + j] = math.sqrt(damping) + 1e-150
    solve_in_box(system, last, height, box, scratch[2:])
    length = 0.0
    for j in range(shape.n):
        step = box[3, terms + j]
        length = max(length, abs(step))
        if step == box[0, terms + j]:
            trial[RATES, j] = limits[LOWEST_RATE, j]
        elif step == box[1, terms + j]:
            trial[RATES, j] = limits[HIGHEST_RATE, j]
        else:
            turn = math.sqrt(_KNEE**2 + rates[j] ** 2) * math.sinh(step)
            trial[RATES, j] = rates[j] * math.cosh(step) + turn
    gain = 0.0
    for i in range(height):
        before, after = system[last, i], box[6, i]
        gain += (before - after) * (before + after)  # keeps its digits when the gain is tiny
    return gain, length
