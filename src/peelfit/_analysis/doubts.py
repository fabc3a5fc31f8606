"""Where the data cannot tell two readings apart, and the answer depends on it."""

from collections.abc import Iterator, Mapping

from peelfit._analysis.form import describe_answer, form_of, is_imitated, name_form, runner_up
from peelfit._analysis.trial import Trial
from peelfit._errors import FitWarning
from peelfit._fitting.review.rivals import rules_out_runner_up
from peelfit._result import Result

_CLOSE = 2.0  # a difference of scores that is "barely worth mentioning" (Kass and Raftery)
_MISFITS = {"residual-structure", "poor-fit", "looks-like-spread"}
_MATERIAL = 2.0  # standard errors between two answers


def check_rivals(best: Trial, rivals: Mapping[str, Trial]) -> Iterator[FitWarning]:
    """`rivals` are the other readings, each under the words that finish "With ..."."""
    close = {words: other for words, other in rivals.items() if best.lead_over(other) < _CLOSE}
    second = runner_up(best.result)
    if second is not None and second.score < _CLOSE and not rules_out_runner_up(best.result):
        stated = best.subject.having({"n": second.n, "background": second.background})
        other = Trial.if_possible(stated)
        # A further term that the data leave open gives no second answer to show.
        if other and not (other.is_doubtful and second.n > len(best.result.components)):
            close[name_form(second.n, second.background)] = other
    if is_imitated(best.result) and _MISFITS.isdisjoint(w.code for w in best.result.warnings):
        yield FitWarning(
            "residual-structure",
            "The curve is not quite a sum of exponentials: terms that cancel each other fit it "
            "better. Look at the residuals, and try a narrower range.",
        )
    unit = best.subject.unit
    for words, other in close.items():
        if _differ(best.result, other.result):
            yield FitWarning(
                "undecided",
                f"The data cannot tell this reading from another. It gives "
                f"{describe_answer(best.result, unit)}; with {words}, the fit gives "
                f"{describe_answer(other.result, unit)}. State the one that you know to be right.",
            )


def _differ(one: Result, other: Result) -> bool:
    if form_of(one)[0] != form_of(other)[0]:
        return True
    names = [f"k{i}" for i in range(1, len(one.components) + 1)] or one.free
    return any(
        abs(one.values[name] - other.values[name])
        > _MATERIAL * max(one.errors[name], other.errors[name])
        for name in names
    )
