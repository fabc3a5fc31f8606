"""Starts for the curves in exp(-(x/scale)^shape): Weibull's and the stretched exponential."""

import itertools

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._problems.separable import SeparableProblem

_SHAPES = (0.25, 0.5, 1.0, 2.0, 4.0, 10.0)
_POINTS = 2000  # enough to rank the candidates
_TRIED = 3
_TRIAL_STEPS = 4
_STEPS = 30


def start_stretched(problem: SeparableProblem, known: Floats) -> Floats:
    """Scan the scale and the shape, with the linear parameters solved, and refine the best."""
    x, limits = problem.data.axis, problem.parameters
    problem.data.require(x >= 0, "x", x, "this model counts x from 0, and has no value before")
    positive = x[x > 0]
    if not len(positive):
        raise InputError("every x is 0: this model needs points at positive x")
    scale, shape = (i for i, name in enumerate(limits.names) if name not in ("a", "c"))
    scales = [positive.min() / 3, *np.quantile(positive, (0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 1))]
    # Points in a narrow range far from 0 call for a steeper rise than any usual shape.
    steep = 4 / max(np.log(positive.max() / positive.min()), 1e-12)
    shapes = [*_SHAPES, *([steep, 4 * steep] if steep > 2 else [])]
    pairs = itertools.product(
        [*scales, 3 * scales[-1]] if np.isnan(known[scale]) else [known[scale]],
        shapes if np.isnan(known[shape]) else [known[shape]],
    )
    weighted = problem.with_fixed_weights()
    sample = weighted.averaged(_POINTS)
    candidates = []
    for pair in pairs:
        values = known.copy()
        values[[scale, shape]] = pair
        values = np.clip(values, limits.lower, limits.upper)
        candidates.append(sample.solve_linear(values, np.isnan(values)))
    candidates.sort(key=sample.loss)
    if not np.isnan(known[[scale, shape]]).any():
        return candidates[0]
    trials = [sample.project(values, _TRIAL_STEPS) for values in candidates[:_TRIED]]
    return sample.project(min(trials, key=weighted.loss), _STEPS)
