"""Handing curves to the compiled kernel."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._batch.plan import Plan
from peelfit._data import Data, Floats, Indices
from peelfit._kernels.many_layout import DTYPES, WIDTH, Finding, Outcome, Points, Scratch, Source

_DOUBTS = ~(Finding.NOT_FINITE | Finding.NEGATIVE | Finding.EMPTY | Finding.FLAT)
_CUSHIONS = (0.02, 0.01, 0.03, 0.05)  # counts added to a whole curve
_TOUCHING = 3  # times what is added to a bin
_NEGLIGIBLE = 0.005  # of the deviance


def run_kernel(plan: Plan, y: NDArray[Any], sigma: NDArray[Any] | None, chosen: Indices) -> Outcome:
    """A first try for every chosen curve, and further ones from other starts where in doubt."""
    from peelfit._kernels.many_curves import fit_curves

    layout, count = plan.layout, len(y)
    values, errors = np.zeros((2, len(layout.task.lower), count))
    findings = np.zeros(count, np.uint16)
    findings[chosen] = Finding.UNFINISHED
    outcome = Outcome(values, errors, np.empty(count), np.full(count, math.nan), findings)
    if sigma is None:
        sigma = np.ones((1, y.shape[1])) if plan.sigma is None else plan.sigma[np.newaxis]
    sources, components = (_source(y), _source(sigma)), (0,) * plan.curve.n
    points, bins, scratch = _make_room(plan)
    for starts in layout.tries:
        if len(chosen):
            fit_curves(
                *sources, chosen, layout.task, components, starts, points, bins, scratch, outcome
            )
            chosen = chosen[findings[chosen] & _DOUBTS.value != 0]
    return outcome


def retry_cushioned(plan: Plan, y: NDArray[Any], chosen: Indices, outcome: Outcome) -> None:
    """Finish sparse counts whose best curve touches zero, where the steps jam.

    A trace of a count in every bin is a logarithmic barrier, which keeps the minimum just clear.
    """
    chosen = chosen[(y[chosen] == 0).any(axis=1)]
    for cushion in _CUSHIONS:
        if not len(chosen):
            return
        counts, trace = y[chosen].astype(np.float64), cushion / len(plan.t)
        found = run_kernel(plan, counts + trace, None, np.arange(len(chosen)))
        settled = found.findings & Finding.UNFINISHED.value == 0
        settled &= np.isfinite(found.values).all(axis=0)
        for i in np.flatnonzero(settled):
            expected = plan.curve.evaluate(plan.t, found.values[plan.layout.slots, i])
            score = plan.noise.for_data(Data(plan.t, counts[i]))
            found.loss[i], found.objective[i] = score.loss(expected), score.objective(expected)
            if expected.min() < _TOUCHING * trace:
                found.findings[i] |= Finding.AT_BOUND.value
        settled &= found.loss < outcome.loss[chosen] + _NEGLIGIBLE
        for kept, new in zip(map(np.asarray, outcome), map(np.asarray, found), strict=True):
            kept[..., chosen[settled]] = new[..., settled]
        chosen = chosen[~settled]


def _source(curves: NDArray[Any]) -> Source:
    """The kernel reads a contiguous array in place, whichever axis runs fastest."""
    if curves.dtype not in DTYPES:
        curves = curves.astype(np.float64)
    if not curves.flags.aligned or not (curves.flags.c_contiguous or curves.flags.f_contiguous):
        curves = curves.copy(order="K")
    memory = curves.ravel(order="K").view(np.uint8)
    memory.flags.writeable = False  # or Numba would compile once for each kind
    by_curve, by_point = (stride // curves.itemsize for stride in curves.strides)
    return Source(
        memory, DTYPES.index(curves.dtype), curves.itemsize, by_curve * (len(curves) > 1), by_point
    )


def _make_room(plan: Plan) -> tuple[Points, Points, Scratch]:
    layout, size = plan.layout, len(plan.t)
    bins = len(layout.task.edges) - 1
    rates = max((len(starts.rates) for starts in layout.tries), default=0)
    weighted = not plan.poisson
    moved = empty_lanes(size if layout.excitation else 0)
    scratch = Scratch(empty_lanes((rates + 2) ** 2 + bins), moved)
    openings, pulls = empty_lanes(3 * plan.curve.n * max(len(layout.runs), bins)), empty_lanes(size)
    weights = empty_lanes(size) if weighted else None
    points = Points(layout.runs, empty_lanes(size), openings, pulls, weights, layout.excitation)
    summed = layout.excitation and layout.excitation._replace(edges=layout.task.edges)
    binned = Points(layout.bin_runs, empty_lanes(bins), openings, pulls, empty_lanes(bins), summed)
    return points, binned, scratch


def empty_lanes(rows: int) -> Floats:
    """Each row fills one line of the cache."""
    memory = np.empty((rows + 1) * WIDTH)
    first = -memory.ctypes.data % (8 * WIDTH) // 8
    return memory[first : first + rows * WIDTH].reshape(rows, WIDTH)
