"""The number of components and the background, as `fit` chose them, put into words."""

import math
from collections.abc import Iterator

from peelfit._analysis.subject import Subject, problem_of
from peelfit._analysis.trial import Trial
from peelfit._decision import Decision
from peelfit._exponentials.summary import Candidate
from peelfit._report.rounding import format_number, with_error
from peelfit._result import Result
from peelfit._uncertainty.outliers import FALSE_DISCOVERY_RATE
from peelfit._wording import counted, listed

_MOST_OUTLIERS_NAMED = 4


def form_of(result: Result) -> tuple[int, bool]:
    return len(result.components), "c" in result.values


def name_form(n: int, background: bool) -> str:
    return f"{counted(n, 'component')} and {'a' if background else 'no'} background"


def runner_up(result: Result) -> Candidate | None:
    others = [each for each in result.candidates if not each.chosen]
    return min(others, key=lambda each: each.score, default=None)


def is_imitated(result: Result) -> bool:
    """Whether a fit with more terms was closer, but was ruled out since they mean nothing."""
    return any(
        each.score == math.inf
        and each.n > len(result.components)
        and each.objective < result.objective
        for each in result.candidates
    )


def describe_form(given: Subject, trial: Trial) -> Iterator[Decision]:
    result = trial.result
    if (other := runner_up(result)) is None:
        return
    message = f"The curve has {name_form(*form_of(result))}."
    if other.score < 1e300:
        behind = format_number(round(other.score, 1), 2 if other.score < 100 else 3)
        message += f" The next best, {name_form(other.n, other.background)}, scores {behind} worse."
    if is_imitated(result):
        message += " More components would fit better, but only by cancelling each other."
    elif given.model.growth and not trial.subject.model.growth:
        message += " A slight growing term would fit better still, and was taken for a drift."
    yield Decision("components", message)


def describe_outliers(trial: Trial) -> Iterator[Decision]:
    outliers, data = trial.result.outliers, problem_of(trial.result).data.whole
    if not outliers or data is None:
        return
    rows = data.rows.searchsorted(outliers[:_MOST_OUTLIERS_NAMED]).tolist()
    places = [f"y = {data.y[row]:.4g}" for row in rows]
    if data.has_axis:
        places = [
            f"{y} at {trial.subject.at(x)}" for y, x in zip(places, data.axis[rows], strict=True)
        ]
    more = f", and {len(outliers) - len(rows)} more" * (len(outliers) > len(rows))
    yield Decision(
        "outliers",
        f"Set aside {counted(len(outliers), 'outlier')} ({'; '.join(places)}{more}), too far from "
        f"the curve to be noise at a false-discovery rate of {FALSE_DISCOVERY_RATE:.0%}.",
        {"robust": True},
    )


def describe_answer(result: Result, unit: str) -> str:
    """In a phrase, for setting two fits side by side."""
    if not result.components:
        return ", ".join(
            f"{n} = {with_error(result.values[n], result.errors[n])}" for n in result.free
        )
    times = listed([with_error(c.half_life, c.half_life_error) for c in result.components], 9)
    return (
        f"{'half-lives of' if result.components[1:] else 'a half-life of'} {times} {unit}".rstrip()
    )
