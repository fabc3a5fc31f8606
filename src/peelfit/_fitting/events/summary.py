"""The result of a fit of events, with a test of the fit, which a likelihood's size cannot give."""

import math
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._fitting.likelihood import Maximum, summarize_maximum
from peelfit._problems.events import EventProblem
from peelfit._record import Goodness
from peelfit._report.rounding import format_probability
from peelfit._result import Result
from peelfit._solvers.searches import Method
from peelfit._statistics.counts import deviance
from peelfit._uncertainty.goodness import POOR_FIT, chi_square_probability

_FEWEST = 10  # events in a bin


def summarize_events(maximum: Maximum, method: Method, **facts: Any) -> Result:
    problem = maximum.problem
    assert isinstance(problem, EventProblem)
    goodness = _check_distribution(problem, maximum.solution.values)
    return summarize_maximum(maximum, method, points=problem.points, goodness=goodness, **facts)


def _check_distribution(problem: EventProblem, values: Floats) -> Goodness:
    """The deviance of a histogram whose bins hold about equal numbers of events.

    No degrees of freedom are taken off for the parameters, since they were not fitted to these
    bins (Chernoff and Lehmann), so the probability errs on the high side.
    """
    edges = _edges(problem.events, problem.window)
    if len(edges) < 5:
        return Goodness(None, None, ())
    counts = np.diff(
        problem.events.searchsorted(edges[1:-1]), prepend=0, append=len(problem.events)
    )
    with np.errstate(all="ignore"):
        expected = problem.expected_counts(edges, values)
    misfit = deviance(counts.astype(float), expected)
    p_value = chi_square_probability(misfit, len(counts) - 1) if misfit < math.inf else 0.0
    message = (
        f"The events do not follow the fitted distribution ({format_probability(p_value)}). Look "
        "at the plot, and check the model and the window before you quote the result."
    )
    return Goodness(p_value, None, [FitWarning("poor-fit", message)] * (p_value < POOR_FIT))


def _edges(events: Floats, window: tuple[float, float]) -> Floats:
    """Halfway between distinct values, so that no tick of a clock is cut. Finer in the tails."""
    count = len(events)
    bins = max(min(round(count**0.4), count // _FEWEST), 1)
    ranks = np.arange(1, bins) * count // bins
    tail = count // bins >> np.arange(2, 40, 2)
    tail = tail[tail >= _FEWEST]
    above = np.unique(events.searchsorted(events[np.r_[ranks, tail, count - tail]]))
    above = above[above > 0]
    return np.r_[window[0], (events[above - 1] + events[above]) / 2, window[1]]
