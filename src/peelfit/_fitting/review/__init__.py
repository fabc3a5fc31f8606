"""The warnings that name a cause and its remedy. One file holds each kind of check.

They run when a result's warnings are first read. A glance at the residuals comes before
anything dear, so that a long, sound curve pays next to nothing.
"""

import numpy as np

from peelfit._errors import FitWarning, InputError
from peelfit._fitting.review.counting import check_bins, check_dead_time
from peelfit._fitting.review.limits import state_limits
from peelfit._fitting.review.magnitude import check_magnitude
from peelfit._fitting.review.onset import check_onset, starts_level
from peelfit._fitting.review.oscillation import check_oscillation
from peelfit._fitting.review.outlier import check_outliers, has_lone_spike
from peelfit._fitting.review.parameters import check_origin, check_vague
from peelfit._fitting.review.residuals import Residuals
from peelfit._fitting.review.rivals import check_rivals, rules_out_runner_up
from peelfit._fitting.review.scatter import check_scatter
from peelfit._fitting.review.spread import check_spread
from peelfit._problems.curve import CurveProblem
from peelfit._problems.joint import JointProblem
from peelfit._record import FitRecord

_MISFITS = {"residual-structure", "poor-fit", "rates-unresolved"}
# With these, other models only compete to imitate the flaw.
_DISTORTING = {"late-onset", "outlier", "uneven-bins", "oscillation"}


@np.errstate(all="ignore")
def review(record: FitRecord, found: list[FitWarning]) -> list[FitWarning]:
    """All the warnings of a curve fit. A new one replaces a vaguer one with the same code."""
    problem, expected = record._problem, record._examined.expected
    assert isinstance(problem, CurveProblem)
    if not record.dof or not record._solution.loss or expected is None:
        return found
    if isinstance(problem, JointProblem) and problem.large:
        # The other checks need the whole Jacobian, which grows as the square of the sets.
        vague = check_vague(record, problem.curve.shared) if record.converged else None
        return [*found, vague] if vague else found
    if spread := check_spread(record, problem.noise):
        found = [*found, spread]
    misfits = bool(found) and any(warning.code in _MISFITS for warning in found)
    fit = Residuals(record, problem, expected, misfits)
    try:
        flaw = _find_flaw(fit)
    except InputError:  # the user's function refuses the values that a check tried
        flaw = None
    named = [flaw if flaw and not fit.exact else None, check_origin(record)]
    if record.converged:
        found = state_limits(record, found)
        distorted = flaw is not None and flaw.code in _DISTORTING
        named += [check_vague(record), None if distorted else check_rivals(fit)]
    if not (found or any(named)):
        return found
    new = {warning.code: warning for warning in named if warning}
    replaced = {*new, "close-runner-up"} if rules_out_runner_up(record) else new
    return [*(warning for warning in found if warning.code not in replaced), *new.values()]


def _find_flaw(fit: Residuals) -> FitWarning | None:
    """One flaw sets off the checks of others too, so the most specific is asked first."""
    if flaw := check_bins(fit) or check_magnitude(fit) or check_dead_time(fit):
        return flaw
    terms = fit.record._terms
    if (fit.looks_like_noise() and not (terms and starts_level(terms))) or not fit.total < np.inf:
        return None
    if has_lone_spike(fit) and (flaw := check_outliers(fit)):
        return flaw
    return check_onset(fit) or check_oscillation(fit) or check_scatter(fit) or check_outliers(fit)
