"""Whether a fit describes its data."""

import math

import numpy as np

from peelfit._data import Floats

POOR_FIT = 0.001  # the chance of so large a misfit, below which a fit is called poor
_POOL = 5.0  # expected counts, the usual least for a chi-square test


def chi_square_probability(chi_square: float, dof: int) -> float:
    """The chance of a chi-square at least this large.

    Summed here because importing scipy.special takes longer than most whole commands.
    """
    if not 0 < chi_square < math.inf:
        return float(chi_square <= 0)
    half, order = chi_square / 2, dof / 2
    # The terms are half**a * exp(-half) / a!. Those from a = order up make the lower tail and
    # those below it the upper, so sum the side on which they fall away.
    term = math.exp(order * math.log(half) - half - math.lgamma(order + 1))
    total = 0.0
    if half < order:
        while term > 1e-17 * total:
            total += term
            order += 1
            term *= half / order
        return 1 - total
    while order >= 1 and term > 1e-17 * total:
        term *= order / half
        order -= 1
        total += term
    return total + (math.erfc(math.sqrt(half)) if dof % 2 else 0.0)


def sparse_count_probability(counts: Floats, expected: Floats, dof: int) -> float | None:
    """Pearson's test with neighbouring points pooled until each pool expects about 5 counts.

    Where points expect less, neither the deviance nor a chi-square follows the chi-square law.
    """
    expected = np.maximum(expected, 0)
    # Counted from the thin end, so that what is left over joins a well-filled pool.
    if expected[0] > expected[-1]:
        counts, expected = counts[::-1], expected[::-1]
    before = np.cumsum(expected) - expected
    pools = np.minimum(before // _POOL, max(expected.sum() // _POOL - 1, 0))
    starts = np.flatnonzero(np.diff(pools, prepend=-1))
    observed, means = np.add.reduceat(counts, starts), np.add.reduceat(expected, starts)
    pooled_dof = dof - (len(counts) - len(starts))
    if pooled_dof < 1:
        return None
    chi_square = float(((observed - means) ** 2 / np.maximum(means, 1.0)).sum())
    return chi_square_probability(chi_square, pooled_dof)
