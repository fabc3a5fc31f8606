"""Whether a fit describes its data."""

import math

import numpy as np

from peelfit._data import Floats

_EXACT_RUNS_LIMIT = 40  # points; above it the normal approximation is good
_POOL = 5.0
_STRETCHES, _SHORTEST_STRETCH = 16, 10
_NOISY_START = 2.5  # times the mean variance: five points reach it by chance in 3% of curves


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


def runs_probability(residuals: Floats) -> float | None:
    """The chance of so few runs of one sign in a random order (Wald and Wolfowitz)."""
    above = residuals > 0
    points, high = len(above), int(np.count_nonzero(above))
    low = points - high
    if points < 4 or not high or not low:
        return None
    runs = 1 + int(np.count_nonzero(above[1:] != above[:-1]))
    if points <= _EXACT_RUNS_LIMIT:
        return sum(_orders(r, high, low) for r in range(2, runs + 1)) / math.comb(points, high)
    mean = 1 + 2 * high * low / points
    variance = (mean - 1) * (mean - 2) / (points - 1)
    return 0.5 * math.erfc((mean - runs - 0.5) / math.sqrt(2 * variance))


def noise_excess(residuals: Floats) -> float:
    """The variance of the noisiest stretch over the mean, or 1 where that may be chance.

    It is measured on the steps between neighbours, which a smooth misfit hardly touches.
    """
    steps = residuals[1:] - residuals[:-1]
    length = max(len(steps) // _STRETCHES, _SHORTEST_STRETCH)
    count = len(steps) // length
    if count < 3:
        return 1.0
    squares = np.add.reduceat((steps * steps)[: count * length], range(0, count * length, length))
    listed = squares.tolist()
    excess = max(listed) * count / (sum(listed) or 1.0)
    # About 3.7 standard deviations on the cube-root scale, where chi-square is nearly normal.
    return excess if excess > max((1 + 2.1 / math.sqrt(length)) ** 3, 2.0) else 1.0


def starts_noisy(residuals: Floats) -> bool:
    """Whether the first eighth of the residuals, and at least five, scatter more than the rest."""
    early = residuals[: max(len(residuals) // 8, 5)]
    return bool(early @ early * len(residuals) > _NOISY_START * len(early) * residuals @ residuals)


def _orders(runs: int, high: int, low: int) -> int:
    """How many orders of `high` plus signs and `low` minus signs have this many runs."""
    more, fewer = (runs - 1) // 2, runs // 2 - 1
    return math.comb(high - 1, more) * math.comb(low - 1, fewer) + math.comb(
        high - 1, fewer
    ) * math.comb(low - 1, more)
