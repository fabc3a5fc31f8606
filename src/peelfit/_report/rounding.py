"""Numbers as people read them: rounded to their errors, and legible at any scale."""

import math
from decimal import ROUND_HALF_EVEN, Context, Decimal

_ERROR_DIGITS = 2
_MOST_DIGITS = 12  # of a value: an error that is smaller still is rounding noise
_PLAIN_EXPONENTS = range(-4, 6)  # magnitudes that read best without a power of ten
_CONTEXT = Context(prec=40, rounding=ROUND_HALF_EVEN)


def format_number(value: float, digits: int = 6) -> str:
    """`value` to at most `digits` significant figures, with a short exponent if it needs one.

    >>> format_number(267.87934), format_number(0.0000125, 2), format_number(2107.3, 3)
    ('267.879', '1.3e-5', '2110')
    """
    if math.isnan(value):
        return "n/a"
    text = f"{value + 0.0:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return text
    if int(exponent) in _PLAIN_EXPONENTS:
        return f"{float(text):.0f}"
    return f"{mantissa}e{int(exponent)}"


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """`format_number`, followed by the unit if there is one.

    >>> format_quantity(12.54, "ns", 3), format_quantity(12.54, "")
    ('12.5 ns', '12.54')
    """
    return f"{format_number(value, digits)} {unit}".rstrip()


def with_error(value: float, error: float) -> str:
    """The error to two significant figures, and the value to the same decimal place.

    >>> with_error(34.244, 2.521), with_error(2.8319e-9, 3.55e-11), with_error(0.5, math.inf)
    ('34.2 ± 2.5', '(2.832 ± 0.036)e-9', '0.5 ± inf')
    """
    if not math.isfinite(value):
        return format_number(value)
    if not math.isfinite(error):
        return f"{format_number(value, 4)} ± inf"
    if error <= abs(value) * 10.0 ** (1 - _MOST_DIGITS):
        return f"{format_number(value, _MOST_DIGITS)} ± {format_number(error, 1)}"
    if error > 100 * abs(value) > 0:  # rounding to the error would leave no digit of the value
        return f"{format_number(value, 2)} ± {format_number(error, 2)}"
    place = _last_place(error)
    exponent = _shared_exponent(max(abs(value), error), place)
    pair = f"{_rounded(value, place, exponent)} ± {_rounded(error, place, exponent)}"
    return f"({pair})e{exponent}" if exponent else pair


def round_to_error(value: float, error: float) -> str:
    """`value` alone, to the decimal place that `with_error` would show.

    >>> round_to_error(31.8712, 2.521), round_to_error(2.8319e-9, 3.55e-11)
    ('31.9', '2.832e-9')
    """
    if not (math.isfinite(value) and math.isfinite(error)) or error > 100 * abs(value):
        return format_number(value, 4)
    if error <= abs(value) * 10.0 ** (1 - _MOST_DIGITS):
        return format_number(value, _MOST_DIGITS)
    place = _last_place(error)
    exponent = _shared_exponent(abs(value), place)
    return _rounded(value, place, exponent) + (f"e{exponent}" if exponent else "")


def format_probability(probability: float) -> str:
    """'p = 0.13', or 'p < 1e-12' where the digits would mean nothing."""
    return "p < 1e-12" if probability < 1e-12 else f"p = {format_number(probability, 2)}"


def _last_place(error: float) -> int:
    return Decimal(f"{error:.{_ERROR_DIGITS - 1}e}").adjusted() - (_ERROR_DIGITS - 1)


def _shared_exponent(size: float, place: int) -> int:
    exponent = Decimal(size).adjusted()
    if exponent < -2 and place < -6:  # too many zeros to count
        return exponent
    # A large value that is known to its units, such as a Unix time, needs no power of ten.
    return 0 if exponent in _PLAIN_EXPONENTS or place <= 0 < exponent else exponent


def _rounded(value: float, place: int, exponent: int) -> str:
    rounded = Decimal(value).quantize(Decimal(1).scaleb(place), context=_CONTEXT)
    return f"{rounded.scaleb(-exponent, _CONTEXT):zf}"
