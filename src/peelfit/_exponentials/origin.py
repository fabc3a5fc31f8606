"""Where amplitudes are stated."""

import math
from collections.abc import Iterable

_FAR = 5  # spans of the data between them and 0
_LARGEST_EXPONENT = 345  # beyond e**345 an amplitude's variance overflows


def choose_origin(first: float, last: float, terms: Iterable[tuple[float, float]] = ()) -> float:
    """0, unless the data lie far from it or a term, (amplitude at `first`, rate), overflows."""
    far = max(first, -last) > _FAR * (last - first)
    return first if far or overflows(terms, first) else 0.0


def overflows(terms: Iterable[tuple[float, float]], distance: float) -> bool:
    """Whether an amplitude leaves the range of numbers when carried back by `distance`."""
    return bool(distance) and any(
        max(abs(rate * distance), abs(math.log(abs(amplitude) or 1) + rate * distance))
        > _LARGEST_EXPONENT
        for amplitude, rate in terms
    )
