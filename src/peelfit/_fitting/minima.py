"""Choosing among the minima that several starts have reached, and naming a close rival."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._exponentials.evidence import ROUNDING
from peelfit._fitting.summary import curve_covariance
from peelfit._models.search.symmetry import ALIASED, flip_flop, total_variation
from peelfit._problems.separable import SeparableProblem
from peelfit._solvers.base import Solution
from peelfit._uncertainty.matrix import undetermined

_TIE = 1e-9  # of the loss: a later start must do better than this to displace an earlier one
_AS_GOOD = 4.0  # variances: about the rise that ends a 95% interval
_UNSETTLED = 1.0  # variances that a descent with no end must gain over a true minimum
_OTHER_CURVE = 0.02  # variances between two curves that are more than two names for one
# A rival lies this many standard errors away in some parameter, or over one error and this share
# of its value. Nearer ones are the ripples that a kink makes as it passes from point to point.
_ELSEWHERE, _MATERIAL = 3.0, 0.5


def best_minimum(problem: SeparableProblem, found: Sequence[Solution]) -> Solution:
    """The lowest. Where others are as good, one that converged, is no alias, and came first."""
    if len(found) == 1:
        return found[0]
    lowest = min(each.loss for each in found)
    variance = _variance(problem, lowest)
    close = [each for each in found if each.loss <= lowest + _AS_GOOD * variance]
    if len(close) > 1:
        variations = [total_variation(problem, each.values) for each in close]
        # Only a curve with the same values at the points is an alias, and not just another shape.
        close = [
            each
            for each, own in zip(close, variations, strict=True)
            if not any(
                own > ALIASED * its and _apart(problem, each, other) < _AS_GOOD * variance
                for other, its in zip(close, variations, strict=True)
            )
        ]
    costs = [each.loss + _UNSETTLED * variance * (each.failure is not None) for each in close]
    limit = min(costs) + _TIE * abs(min(costs)) + _rounding(problem)
    return next(each for each, cost in zip(close, costs, strict=True) if cost <= limit)


def accept_plateau(problem: SeparableProblem, best: Solution) -> tuple[Solution, Floats]:
    """After a search, a parameter with no effect is undetermined, and no sign of a poor start.

    So it is with a rate too fast for the first points to see. The others are fitted with it held.
    """
    idle = np.isin(problem.parameters.names, best.idle)
    others = problem.holding({i: best.values[i] for i in np.flatnonzero(idle).tolist()})
    settled = others.minimize(best.values)
    if settled.failure is not None:
        return best, curve_covariance(problem, best)
    known = ~idle[problem.parameters.free]
    covariance = undetermined(len(known))
    covariance[np.ix_(known, known)] = curve_covariance(others, settled)
    if not problem.noise.absolute:
        covariance *= others.dof / problem.dof
    return settled, covariance


def check_rivals(
    problem: SeparableProblem, best: Solution, found: Sequence[Solution], errors: Floats
) -> Iterator[FitWarning]:
    """Another minimum that fits about as well, and that the errors give no hint of."""
    if len(found) == 1 or best.failure is not None:
        return
    variance = _variance(problem, best.loss)
    for other in sorted(found, key=lambda each: each.loss):
        if other.failure is not None or not other.loss < best.loss + _AS_GOOD * variance:
            continue
        if (apart := _apart(problem, best, other)) <= _OTHER_CURVE * variance:
            continue
        # Terms may have swapped and signs turned, so the values are paired in order of size.
        sizes = np.abs(best.values)
        gaps = np.abs(sizes - np.sort(np.abs(other.values))[sizes.argsort().argsort()])
        limits = np.clip(_MATERIAL * sizes, errors, _ELSEWHERE * errors)
        if (gaps > limits).any() or apart > _ELSEWHERE**2 * variance:
            yield FitWarning(
                "rival-minimum",
                f"Another minimum fits about as well, with a {problem.noise.objective_name} of "
                f"{problem.objective(other):.6g} against {problem.objective(best):.6g}, at "
                f"{problem.parameters.describe(other.values)}. The errors describe only the one "
                "that is reported. Choose between them with bounds, or measure more points.",
            )
            return


def check_flip_flop(problem: SeparableProblem, best: Solution) -> Iterator[FitWarning]:
    """For a fit with no start, in which nothing says which of two rates is the faster."""
    if best.failure is not None:
        return
    stand_in = problem.with_fixed_weights()
    values = stand_in.solve_linear(best.values, problem.linear)
    if (twin := flip_flop(stand_in, values)) is not None:
        # The stand-in's linear values differ a little from the fit's.
        twin = np.where(problem.linear, twin / np.where(values, values, 1) * best.values, twin)
        yield FitWarning(
            "rival-minimum",
            f"The very same curve is given by {problem.parameters.describe(twin)}, with two "
            "values swapped (flip-flop). The data cannot choose: say which is meant with a start "
            "or bounds.",
        )


def _rounding(problem: SeparableProblem) -> float:
    y = problem.noise.whitened_y
    return ROUNDING**2 * float(y @ y)


def _variance(problem: SeparableProblem, loss: float) -> float:
    """The rise of the loss at one standard error."""
    if problem.noise.absolute:
        return 1.0
    return max(loss, _rounding(problem)) / max(problem.dof, 1) if loss < math.inf else 0.0


def _apart(problem: SeparableProblem, first: Solution, second: Solution) -> float:
    """The squared distance between two curves at the points, weighted as the loss is."""
    with np.errstate(all="ignore"):
        expected = problem.expected(first.values)
        gap = problem.noise.whiten(expected, problem.expected(second.values) - expected)
        return float(gap @ gap)
