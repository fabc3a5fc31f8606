"""Adaptive Gauss-Legendre integration of a function that takes whole arrays.

SciPy's adaptive rules call the function a point or a panel at a time, which is too slow for an
integral that is needed at every step of a search.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from peelfit._data import Floats

Integrand: TypeAlias = Callable[[Floats], Floats]

_ORDER = 7  # nodes of Gauss's rule
_TOLERANCE = 1e-13  # a panel's error, as a share of the whole integral
_MAX_DEPTH = 220  # enough to close in on a singularity such as x^-0.9 at 0
_MAX_PANELS = 20_000  # at one depth: a function that needs more is noise
_ROUGH = 1e-3  # the doubt that is accepted at a singularity, where it far exceeds the error
# An infinite end is approached in stretches of panels that double, until one adds nothing.
_TAIL, _MAX_TAILS = 2.0 ** np.arange(7), 40
_GRADE = 8  # the most by which a first panel may be wider than its neighbour


class Integral(NamedTuple):
    """`total` is NaN where the function is, and infinite where the integral does not converge."""

    total: float
    nodes: Floats  # of the rule that was arrived at, in no order
    weights: Floats
    heights: Floats


def lobatto_rule(degree: int, inset: float) -> tuple[Floats, Floats]:
    """Nodes from -1 to 1, with the ends moved in by `inset`, and weights that add up to 1."""
    legendre = np.polynomial.Legendre.basis(degree)
    nodes = np.r_[-1 + inset, legendre.deriv().roots().real, 1 - inset]
    weights = 1 / legendre(nodes) ** 2
    return nodes, weights / weights.sum()


@cache
def _rule() -> tuple[Floats, Floats]:
    """Nodes from 0 to 1, and two rows of weights: Gauss's on each half, Lobatto's on the whole.

    The second is the check. It reaches the ends and the middle, where a step would hide from Gauss.
    """
    gauss, gauss_weights = np.polynomial.legendre.leggauss(_ORDER)
    lobatto, whole = lobatto_rule(_ORDER + 1, 1e-14)
    weights = np.zeros((2, 2 * _ORDER + len(lobatto)))
    weights[0, : 2 * _ORDER] = np.tile(gauss_weights / 4, 2)
    weights[1, 2 * _ORDER :] = whole
    return np.r_[(gauss + 1) / 4, (gauss + 3) / 4, (lobatto + 1) / 2], weights


def integrate(function: Integrand, edges: Floats) -> Integral:
    """From the first of the sorted `edges` to the last. Those two may be infinite."""
    finite = edges[np.isfinite(edges)]
    parts = [_integrate_panels(function, finite, 0.0)]
    total = parts[0].total
    for end, anchor, way in ((edges[0], finite[0], -1), (edges[-1], finite[-1], 1)):
        if math.isfinite(end):
            continue
        width = (finite[-1] - finite[0] or abs(anchor) or 1.0) / 4
        for _ in range(_MAX_TAILS):
            tail = anchor + way * width * (_TAIL - 1)
            parts.append(_integrate_panels(function, tail[::way], total))
            total += parts[-1].total
            if not abs(parts[-1].total) > _TOLERANCE * abs(total):
                break
            anchor, width = tail[-1], width * _TAIL[-1]
        else:
            total = total if abs(parts[-1].total) < 1e-8 * abs(total) else math.inf
    return _join(total, parts)


def graded(edges: Floats) -> Floats:
    """More edges, so that no panel dwarfs its neighbour and misses what spills over from it."""
    while len(edges) > 2:
        widths = np.diff(edges)
        neighbours = np.minimum(np.r_[widths[1:], math.inf], np.r_[math.inf, widths[:-1]])
        middles = (edges[:-1] + widths / 2)[widths > _GRADE * neighbours]
        count, edges = len(edges), np.union1d(edges, middles)
        if len(edges) == count:
            break
    return edges


def _join(total: float, parts: list[Integral]) -> Integral:
    columns = zip(*(part[1:] for part in parts), strict=True)
    return Integral(float(total), *(np.concatenate(column) for column in columns))


def _integrate_panels(function: Integrand, edges: Floats, known: float) -> Integral:
    """Quarter every panel whose halves disagree with its whole, until none does."""
    places, weights = _rule()
    starts, widths = edges[:-1], np.diff(edges)
    total, doubt, parts = 0.0, 0.0, [Integral(0.0, *np.empty((3, 0)))]
    for depth in range(_MAX_DEPTH):
        if not len(starts):
            break
        x = starts[:, np.newaxis] + widths[:, np.newaxis] * places
        # Never quite at an edge, where the function may be infinite.
        ends = starts + widths
        grain = np.spacing(np.maximum(np.abs(starts), np.abs(ends)))
        x[:, 2 * _ORDER] = np.maximum(x[:, 2 * _ORDER], np.nextafter(starts, ends))
        x[:, -1] = np.minimum(x[:, -1], np.nextafter(ends, starts))
        heights = function(x.ravel()).reshape(x.shape)
        fine, coarse = weights @ heights.T * widths
        errors, estimate = np.abs(fine - coarse), total + fine.sum()
        split = errors > _TOLERANCE * (abs(estimate) + abs(known))
        split &= errors > 2 * grain * np.ptp(heights, axis=1)  # more than the rounding of x
        split &= math.isfinite(estimate)
        last = depth == _MAX_DEPTH - 1 or len(starts) > _MAX_PANELS
        stuck = split & (last | (widths < 1e3 * grain))
        split &= ~stuck
        done = ~split
        total, doubt = total + fine[done].sum(), doubt + errors[stuck].sum()
        rule = np.outer(widths[done], weights[0])
        parts.append(Integral(0.0, x[done].ravel(), rule.ravel(), heights[done].ravel()))
        starts, widths = starts[split], widths[split] / 4
        starts, widths = (starts + np.outer(range(4), widths)).ravel(), np.tile(widths, 4)
    return _join(math.inf if doubt > _ROUGH * (abs(total) + abs(known)) else total, parts)
