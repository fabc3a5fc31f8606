"""The errors of the shared values, and what is doubtful about them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from peelfit._batch.plan import Plan
from peelfit._batch.result import Shared, Status
from peelfit._batch.shared.background import SHARP, Tie, expected_bias, tie_backgrounds
from peelfit._batch.shared.curves import Curves, own_places, shared_places, tabulate
from peelfit._batch.shared.descent import Estimate, degrees_of_freedom, invert
from peelfit._batch.shared.passes import Passes, Totals
from peelfit._batch.shared.search import Search
from peelfit._data import Flags, Floats
from peelfit._errors import FitWarning
from peelfit._exponentials.diagnosis import Sampling, check_components
from peelfit._exponentials.terms import Terms
from peelfit._record import FrozenMapping
from peelfit._report.rounding import with_error
from peelfit._wording import counted

_FEWEST_FOR_SCATTER = 20  # curves
_WIDER = 1.25  # the factor on an error that is worth a warning
_UNEVEN = 3.0  # the root mean square of the curves' losses, over their mean
_APART = 4.0  # standard errors
# The first that applies is the status of every fitted curve.
_STATUSES = {
    "undetermined": Status.UNDETERMINED,
    "insignificant-component": Status.UNDETERMINED,
    "rates-unresolved": Status.UNDETERMINED,
    "rate-out-of-range": Status.UNDETERMINED,
    "not-converged": Status.NOT_CONVERGED,
    "growing-component": Status.GROWING,
    "at-bound": Status.AT_BOUND,
}


class Verdict(NamedTuple):
    shared: Shared
    variance: float  # of a point, in units of its weight
    status: Status
    tie: Tie | None = None


def judge(plan: Plan, search: Search, overlap: float) -> Verdict:
    """With binning, each point is part of `overlap` curves, and must not count that many times."""
    variance = _variance(plan, search.best.totals)
    covariance, widened = _covariance(search.best.totals, _free(plan), variance, overlap)
    doubts = chain(_check_scatter(widened), _check_bias(plan, search, variance, overlap))
    return _verdict(plan, search.best, covariance, overlap, doubts)


def judge_sum(passes: Passes, search: Search, total: Curves, overlap: float) -> Verdict:
    """For faint counts: the shared values of the curves' sum, and tied backgrounds if those fit."""
    plan, summed = passes.plan, search.summed
    assert summed is not None
    covariance = invert(summed.totals.information, _free(plan)) * overlap
    tie, basis = (
        tie_backgrounds(passes, total, summed.values, covariance, overlap),
        tabulate(plan, summed.values),
    )
    best = summed._replace(totals=passes.add_up(basis if tie is None else tie.apply(basis)))
    verdict = _verdict(plan, best, covariance, overlap, ())
    # The line's two parameters take the place of one for each curve.
    dof = verdict.shared.dof + (0 if tie is None else best.totals.curves - 2)
    shared = replace(verdict.shared, dof=dof, from_sum=True, tied_background=tie is not None)
    return verdict._replace(shared=shared, tie=tie)


def _verdict(
    plan: Plan, best: Estimate, covariance: Floats, overlap: float, doubts: Iterable[FitWarning]
) -> Verdict:
    """The `doubts` matter only if the values are determined."""
    totals, errors = best.totals, np.sqrt(np.diag(covariance))
    variance = _variance(plan, totals)
    warnings = [*_check_minimum(plan, best, errors), *_check_rates(plan, best, covariance)]
    warnings += _check_strengths(plan, totals, variance, overlap)
    warnings += _check_misfit(totals)
    codes = {warning.code for warning in warnings}
    status = next((_STATUSES[code] for code in _STATUSES if code in codes), Status.OK)
    if status < Status.UNDETERMINED:
        warnings += doubts
    covariance.flags.writeable = False
    shared = Shared(
        values=FrozenMapping(dict(zip(_names(plan), best.values.tolist(), strict=True))),
        errors=FrozenMapping(dict(zip(_names(plan), errors.tolist(), strict=True))),
        covariance=covariance,
        objective=totals.pearson if plan.task.pearson else totals.loss,
        dof=degrees_of_freedom(plan, totals),
        curves=totals.curves,
        converged=best.converged,
        warnings=tuple(warnings),
    )
    return Verdict(shared, variance, status)


def nothing_to_fit(plan: Plan) -> Verdict:
    names = _names(plan)
    unknown = FrozenMapping(dict.fromkeys(names, math.nan))
    warning = FitWarning("no-curves", "No curve can be fitted. The status of each says why.")
    shared = Shared(
        values=unknown,
        errors=unknown,
        covariance=np.full((len(names),) * 2, math.nan),
        objective=math.nan,
        dof=0,
        curves=0,
        converged=False,
        warnings=(warning,),
    )
    return Verdict(shared, math.nan, Status.NOT_CONVERGED)


def _names(plan: Plan) -> list[str]:
    return [plan.names[place] for place in shared_places(plan)]


def _free(plan: Plan) -> Flags:
    return plan.parameters.free[shared_places(plan)]


def _variance(plan: Plan, totals: Totals) -> float:
    dof = degrees_of_freedom(plan, totals)
    return 1.0 if plan.task.absolute else totals.loss / dof if dof > 0 else math.inf


def _covariance(
    totals: Totals, free: Flags, variance: float, overlap: float
) -> tuple[Floats, float]:
    """The inverse of the Schur complement, unless the curves scatter by more than that allows.

    The noise in faint curves' amplitudes passes for information on the rates. Huber's sandwich
    is not misled by that. Also gives the factor by which it has widened the errors.
    """
    plain, bread = invert(totals.information, free), invert(totals.curvature, free)
    if not np.isfinite(plain).all() or variance == math.inf:
        return np.diag(np.where(free, math.inf, 0.0)), 1.0
    plain *= variance
    if totals.curves < _FEWEST_FOR_SCATTER * overlap or not (np.diag(plain) > 0).any():
        return plain * overlap, 1.0
    if not np.isfinite(bread).all():  # as it may be at a bound
        return plain * overlap, 1.0
    scatter = totals.scatter - np.outer(totals.score, totals.score) / totals.curves
    sandwich = bread @ scatter @ bread
    ratios = np.diag(sandwich)[free] / np.diag(plain)[free]
    if not 1 + 4 * math.sqrt(2 * overlap / totals.curves) < ratios.max() < math.inf:
        return plain * overlap, 1.0
    sandwich[free, free] = np.maximum(sandwich[free, free], plain[free, free])
    return sandwich * overlap, math.sqrt(ratios.max())


def _check_minimum(plan: Plan, best: Estimate, errors: Floats) -> Iterator[FitWarning]:
    if not best.converged:
        yield FitWarning(
            "not-converged",
            "The shared values reached no minimum. Use fewer components, or check the bounds.",
        )
    places, n = shared_places(plan), plan.curve.n
    limits = plan.parameters.lower[places], plan.parameters.upper[places]
    for i in np.flatnonzero(_free(plan)):
        name, value = plan.names[places[i]], best.values[i]
        if not errors[i] < (abs(value) if i < n else math.inf):
            yield FitWarning(
                "undetermined",
                f"The curves do not determine {name}. Use fewer components, or fix it.",
            )
        if value in (limits[0][i], limits[1][i]):
            yield FitWarning(
                "at-bound", f"{name} is at a bound, so its error is only a guide. Widen the bound."
            )


def _check_rates(plan: Plan, best: Estimate, covariance: Floats) -> list[FitWarning]:
    """The checks of a single fit. The amplitudes, which differ between curves, are held at 1."""
    places, task, free = shared_places(plan), plan.task, _free(plan)
    values = np.ones(len(plan.names))
    values[places] = best.values
    held = plan.parameters.holding(dict.fromkeys(own_places(plan).tolist(), 1.0))
    terms = Terms(held, values, covariance[np.ix_(free, free)])
    return check_components(terms, Sampling(0.0, task.first_gap, task.span))


def _check_strengths(
    plan: Plan, totals: Totals, variance: float, overlap: float
) -> Iterator[FitWarning]:
    """Noise alone gives each curve's amplitude a chi-square of 1."""
    noise = totals.curves + 3.5 * math.sqrt(2 * totals.curves * overlap)
    for i, strength in enumerate(totals.strengths):
        if plan.parameters.free[2 * i : 2 * i + 2].all() and not strength > noise * variance:
            yield FitWarning(
                "insignificant-component",
                f"The amplitudes of component {i + 1} are no larger than their noise, so its rate "
                "means little. Try one component fewer, a threshold, or binning.",
            )


def _check_misfit(totals: Totals) -> Iterator[FitWarning]:
    if _UNEVEN * totals.loss < math.sqrt(totals.curves * totals.squared_losses) < math.inf:
        yield FitWarning(
            "outlying-curves",
            "A few curves hold most of the misfit, and may pull the shared values. Find them in "
            "the map of the objective and mask them, or give sigma if they are only noisier.",
        )
    if totals.impossible:
        yield FitWarning(
            "impossible-counts",
            f"In {counted(totals.impossible, 'curve')} there are counts where the model expects "
            "none, which spoils the shared values. Allow a background, or check what is fixed.",
        )


def _check_scatter(widened: float) -> Iterator[FitWarning]:
    if widened > _WIDER:
        yield FitWarning(
            "errors-widened",
            f"The curves disagree about the shared values, whose errors are widened by up to "
            f"{widened:.2g} times to match. If the curves are faint, use a threshold or binning. "
            "If not, their rates may differ: look at the map of the objective.",
        )


def _remedy(plan: Plan) -> str:
    if plan.task.poisson:
        free = plan.task.free[2 * plan.task.n]
        return "Use binning, fix the background" if free else "Use binning or a threshold"
    if plan.noise.counts:
        return "Use the poisson statistic"
    return "Use binning, or weights that suit the noise (poisson, for counts)"


def _check_bias(
    plan: Plan, search: Search, variance: float, overlap: float
) -> Iterator[FitWarning]:
    """Faint curves bias the joint minimum, however many they are. Their sum is not faint."""
    (best, summed), free, n = search, _free(plan), plan.curve.n
    causes, remedy = [], _remedy(plan)
    if free.any() and expected_bias(best.totals, overlap) > 1:
        share = best.totals.at_zero / best.totals.curves
        causes.append(f"{share:.0%} of the curves have their background or a point held at zero")
    if summed is not None and summed.converged:
        errors = np.sqrt(np.diag(invert(summed.totals.information, free)) * variance * overlap)
        apart = (np.abs(best.values - summed.values) > _APART * errors)[free].any()
        if (errors < SHARP * np.abs(summed.values))[:n][free[:n]].all() and (apart or causes):
            found = zip(_names(plan), summed.values, errors, strict=True)
            listed = ", ".join(f"{name} = {with_error(*pair)}" for name, *pair in found)
            causes.append(f"the sum of the curves gives {listed}")
            remedy += ", or fix the shared values at the sum's"
    if causes:
        yield FitWarning(
            "shared-bias",
            f"The shared values may be biased by more than their errors: {', and '.join(causes)}. "
            f"{remedy}.",
        )
