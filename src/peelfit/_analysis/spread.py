"""A distribution of lifetimes, for a curve whose components look like a continuous spread."""

from dataclasses import replace
from typing import Any

from peelfit._analysis.subject import problem_of
from peelfit._decision import Decision
from peelfit._errors import FitWarning, InputError
from peelfit._result import Result

# Doubts about which sum of exponentials is the nearest, which no longer matters.
_OF_THE_TERMS = {"looks-like-spread", "undecided", "model-dependent"}


def with_distribution(result: Result, irf: Any) -> Result:
    """It is fitted to the same points as the components, under the same noise."""
    if not any(each.code == "looks-like-spread" for each in result.warnings):
        return result
    from peelfit._fitting.distributions import fit_one_distribution, make_request

    data = problem_of(result).data
    form: dict[str, Any] = {"background": "c" in result.values, "irf": irf}
    if sum(each.amplitude for each in result.components) < 0:  # as the warning judged it
        form = {"kind": "inversion-recovery"}
    form |= {key: result.options[key] for key in ("statistic", "noise") if key in result.options}
    if irf is None and "kind" not in form:
        form["origin"] = result.options.get("origin")
    errors = {name: getattr(data, name) for name in ("sigma", "cov", "weights", "censored")}
    try:
        found = fit_one_distribution(data.axis, data.y, make_request(**form), **errors)
    except InputError as error:
        message = f"The components look like a spread, but no distribution was found: {error}."
        return replace(result, decisions=(*result.decisions, Decision("spread", message)))
    message = (
        "A continuous spread explains the curve better than discrete components, so its "
        "distribution is shown. For fractions, a table of it or other methods, use "
        "peelfit distribution (fit_distribution)."
    )
    decisions = (*result.decisions, Decision("spread", message))
    # The warning's advice has been followed.
    advised = FitWarning(
        "looks-like-spread",
        f"The {len(result.components)} components stand for nothing by themselves. Quote the "
        "distribution, unless you know that there are so many.",
    )
    warnings = (advised, *(each for each in result._cautions if each.code not in _OF_THE_TERMS))
    return replace(result, decisions=decisions, distribution=found, _cautions=warnings)
