"""The times and the calibration that ImageJ writes into a TIFF file's description."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._errors import InputError
from peelfit._formats.stacks.recording import Times, even_times, unit_symbol

_NONE = 20  # of `cf`, the number of the calibration's function in ij.measure.Calibration
_FUNCTIONS: dict[int, tuple[int, Callable[..., Any]]] = {  # how many coefficients, and the formula
    **{degree - 1: (degree + 1, lambda x, *c: np.polyval(c[::-1], x)) for degree in range(1, 5)},
    4: (2, lambda x, a, b: a * np.exp(b * x)),
    5: (2, lambda x, a, b: a * x**b),
    6: (2, lambda x, a, b: a * np.log(b * x)),
    7: (4, lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b)),
    9: (3, lambda x, a, b, c: a + b * np.log(x - c)),
    11: (3, lambda x, a, b, c: a * np.exp(-b * x) + c),
    13: (3, lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c),
}
_SIGNED_OFFSET = 32768  # ImageJ holds 16 bits unsigned, and calibrates signed numbers back


def times(settings: Mapping[str, Any], frames: int) -> dict[str, Times]:
    """By tifffile's code for the axis."""
    step = settings.get("finterval")
    if not (isinstance(step, int | float) and step > 0):
        return {}
    unit = unit_symbol(str(settings.get("tunit", "s")).replace("\\u00B5", "µ"))
    return {"T": even_times(frames, step, unit, "the file's metadata")}


def calibration(
    path: str, settings: Mapping[str, Any], dtype: np.dtype[Any]
) -> Callable[[NDArray[Any]], NDArray[Any]] | None:
    """What turns stored pixels into the values that ImageJ shows. It leaves floats as they are."""
    number = settings.get("cf", _NONE)
    if number == _NONE or dtype.kind not in "iu" or dtype.itemsize > 2:
        return None
    if number not in _FUNCTIONS:
        raise InputError(
            f"{path} is calibrated by ImageJ's function {number}, which cannot be applied: in "
            "ImageJ, choose Image > Type > 32-bit and save it again"
        )
    count, formula = _FUNCTIONS[number]
    coefficients = [float(settings[f"c{i}"]) for i in range(count)]
    offset = float(_SIGNED_OFFSET if dtype.kind == "i" and dtype.itemsize == 2 else 0)

    def calibrate(pixels: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(all="ignore"):
            return formula(pixels + offset, *coefficients)

    return calibrate
