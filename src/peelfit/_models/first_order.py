"""The solution of dc/dt = K c, which keeps its digits where rates coincide.

Bateman's sums, like any sum over the eigenvectors of K, divide by differences of rates. The matrix
exponential here does not: it is a Taylor series for a short time, squared until the time is whole.
Off the diagonal K is positive, so the squares add only positive terms.
"""

import math

import numpy as np

from peelfit._data import Flags, Floats

_SERIES_TERMS = 14  # rounding error, for arguments up to a half


def exponential(matrices: Floats, acyclic: Flags) -> Floats:
    """exp of each matrix in the last two axes. Nothing returns to a species that is `acyclic`."""
    size = matrices.shape[-1]
    every, exact = np.arange(size), np.flatnonzero(acyclic)
    diagonal = matrices[..., every, every]
    largest = np.abs(diagonal).max(initial=0.0, where=np.isfinite(diagonal))
    # In a cycle, what leaves one species enters another, which doubles the matrix's norm.
    doublings = max(math.frexp(largest)[1] + 1 + (not acyclic.all()), 0)
    small = np.ldexp(matrices, -doublings)
    result = np.zeros(matrices.shape)
    for order in range(size + _SERIES_TERMS, 0, -1):  # Horner's rule
        result = small @ result / order
        result[..., every, every] += 1
    for left in range(doublings - 1, -1, -1):
        result = result @ result
        # Squaring would double the diagonal's rounding error each time.
        result[..., exact, exact] = np.exp(np.ldexp(diagonal[..., exact], -left))
    return result
