"""Complex NMR echoes: turned so that the signal is real and the imaginary part is noise."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._input import prepare_data

_POOLS = 64  # of neighbouring echoes, so that a long tail of noise does not drown the phase
_OUTLYING = 4.0  # standard deviations
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal number
_ROUNDING = 1e-12  # an imaginary part that is smaller, relative to the signal, was not measured


class Phased(NamedTuple):
    signal: Floats  # masked where the echoes were
    noise: float | None  # the standard deviation of a point; None if nothing is imaginary
    phase: float  # of the signal as it was measured, in degrees


def is_complex(y: Any) -> bool:
    try:
        return bool(np.iscomplexobj(y))
    except ValueError:  # a ragged list, which the checks of real data explain
        return False


def phase_echoes(t: ArrayLike, y: ArrayLike, *, recovery: bool = False) -> Phased:
    """Turn the echoes by the angle that leaves least in the imaginary part.

    That angle is half the argument of the sum of their squares. Of the two that are 180 degrees
    apart, a decay takes the one with which it starts positive, and a `recovery` ends so.
    """
    echoes = np.asanyarray(y)
    real, imaginary = (prepare_data(t, part) for part in (echoes.real, echoes.imag))
    ordered = (real.y + 1j * imaginary.y)[real.order]
    if len(ordered) < 2:
        raise InputError("too few points: one echo cannot be phased")
    size = np.abs(ordered).max() or 1.0
    starts = np.arange(0, len(ordered), math.ceil(len(ordered) / _POOLS))
    pools = np.add.reduceat(ordered / size, starts)
    turn = np.exp(-0.5j * np.angle(np.sum(pools**2)))
    quarter = math.ceil(len(pools) / 4)
    if (turn * (pools[-quarter:] if recovery else pools[:quarter]).sum()).real < 0:
        turn = -turn
    noise = _scatter((ordered * turn / size).imag)
    return Phased(
        (echoes * turn).real.astype(np.float64).ravel(),
        float(size * noise) if noise > _ROUNDING else None,
        -float(np.angle(turn, deg=True)),
    )


def _scatter(imaginary: Floats) -> float:
    """Early echoes often swing from side to side by far more than the noise, and are left out."""
    sizes = np.abs(imaginary)
    quiet = sizes[sizes <= _OUTLYING * np.median(sizes) / _NORMAL_MEDIAN]
    return math.sqrt(quiet @ quiet / max(len(quiet) - 1, 1))
