"""Rates from which to descend, in the engine's units."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from peelfit._exponentials.engine import Engine
from peelfit._exponentials.peeling.automatic import peel_automatically

Starts = list[list[float]]

GROWTH_GRID = (-0.5, -3.0, -12.0, -60.0)
_GRID_RATIO = 3.0  # a descent finds its way from within this ratio of a rate
_MOST_STEPS = 14  # of the grid, which is coarser where the points span over six decades


def additions(rates: Sequence[float]) -> Starts:
    """One more component: faster than all, slower than all, or between two."""
    if not rates:
        return [[2.0], [20.0]]
    known = [max(rate, 0.1) for rate in sorted(rates)]
    between = [math.sqrt(slow * fast) for slow, fast in pairwise(known)]
    return [[*rates, new] for new in (4 * known[-1] + 1, known[0] / 4, *between)]


def distant_additions(rates: Sequence[float]) -> Starts:
    """One more component, far slower or far faster than all."""
    return [[*rates, min(rates) / 20], [*rates, 20 * max(rates) + 1]]


def splits(rates: Sequence[float]) -> Starts:
    """One more component, by parting one in two."""
    return [
        [*rates[:j], 1.6 * rate + 0.2, rate / 1.6, *rates[j + 1 :]] for j, rate in enumerate(rates)
    ]


def rate_grid(engine: Engine) -> list[float]:
    """Decay rates across all that the sampling can see."""
    slowest, fastest = 0.3, 2 / engine.first_gap
    steps = min(math.ceil(math.log(fastest / slowest, _GRID_RATIO)), _MOST_STEPS)
    return [slowest * (fastest / slowest) ** (step / steps) for step in range(steps + 1)]


def exchanges(rates: Sequence[float], movable: Sequence[int], grid: Sequence[float]) -> Starts:
    """Each component in turn taken out and put back at each rate of the grid."""
    return [[*rates[:j], rate, *rates[j + 1 :]] for j in movable for rate in grid]


def direct_estimates(engine: Engine, n: int, background: bool) -> Starts:
    """Starts that owe nothing to the fits with fewer components."""
    peeled = peel_automatically(
        engine.u, engine.y, n, background=background, weights=engine.weights**2
    )
    spread = [np.geomspace(top, 1.0, n).tolist() for top in (3.0**n, 0.5 / engine.first_gap)]
    return [np.asarray(peeled.rates).tolist(), *integral_estimate(engine, n, background), *spread]


def integral_estimate(engine: Engine, n: int, background: bool) -> Starts:
    """Rates from one linear fit.

    A sum of n exponentials solves a linear differential equation of order n. Integrated n times,
    it gives y from its own repeated integrals and a polynomial, and the rates are the roots.
    """
    u, integrals = engine.u, [engine.y]
    for _ in range(n):
        areas = np.diff(u) * (integrals[-1][1:] + integrals[-1][:-1]) / 2
        integrals.append(np.concatenate([[0.0], np.cumsum(areas)]))
    design = np.column_stack([*integrals[1:], np.vander(u, n + background)])
    design *= engine.weights[:, np.newaxis]
    sizes = np.maximum(np.abs(design).max(axis=0), 1e-200)
    coefficients = np.linalg.lstsq(design / sizes, engine.y * engine.weights)[0] / sizes
    if not np.isfinite(coefficients).all():
        return []
    roots = np.roots([1.0, *-coefficients[:n]])
    # Noise turns two close rates into a complex pair, which this parts again.
    return [(-roots.real + roots.imag / 2).tolist()]
