"""Whether the curve is level before it begins to decay."""

import numpy as np

from peelfit._analysis.outline import by_x, outline
from peelfit._analysis.subject import Subject
from peelfit._analysis.trial import Trial
from peelfit._decision import Decision
from peelfit._models.exponentials import MAX_COMPONENTS
from peelfit._report.rounding import with_error

_FEWEST = 8  # points
_ONSET_PENALTY = 3.0  # beyond that of a parameter, since an onset can try every point in turn
# How far behind in score the other answer may be. An onset that gains nothing is 7.5 behind or
# more, while a fit without one may only lack a term.
_NEAR_WITH_ONSET, _NEAR_WITHOUT = 4.0, 30.0
# A sum of decays covers the first quarter of its way in at most 0.71 of the time of the second.
_SLOW_START = 0.9
_NEARLY_DIRECT = 1.4  # the way that a curve goes up and down, over that from its start to its end


def may_have_onset(subject: Subject) -> bool:
    """Not with a stated origin, since an onset takes its place."""
    is_open = subject.is_exponential and subject.model.origin is None
    return is_open and not (subject.model.onset or subject.states("irf"))


def starts_slowly(subject: Subject) -> bool:
    x, y = by_x(subject.data)
    if len(x) < _FEWEST or len((shape := outline(x, y)).swings) != 1:
        return False
    (swing,) = shape.swings
    quarter, half = (x[shape.leaves(swing, share) + 1] for share in (0.25, 0.5))
    return bool(x[shape.leaves(swing, 0.25)] - x[0] > _SLOW_START * (half - quarter))


def imitates_a_delay(trial: Trial) -> bool:
    """Terms of opposite sign can round off the start of a curve that never turns back."""
    signs = {np.sign(each.amplitude) for each in trial.result.components}
    curve = trial.expected[trial.noise.data.order]
    direct = np.abs(np.diff(curve)).sum() < _NEARLY_DIRECT * abs(curve[-1] - curve[0])
    return len(signs) > 1 and len(curve) >= _FEWEST and bool(direct)


def other_answer(trial: Trial) -> Trial | None:
    """With an onset if this has none, and the reverse. One fit of the likeliest form is quick.

    Without an onset, a term of the other sign must round off the start.
    """
    signs = [np.sign(each.amplitude) for each in trial.result.components]
    onset, n = not trial.subject.model.onset, trial.subject.model.n
    if n is None:
        n = signs.count(signs[-1]) if onset else min(len(signs) + 1, MAX_COMPONENTS)
    return Trial.if_possible(trial.subject.having({"onset": onset, "n": n}))


def deserves_a_search(other: Trial, best: Trial) -> bool:
    """Whether the other answer could win, once its own form and noise were chosen."""
    margin = _NEAR_WITH_ONSET if other.subject.model.onset else _NEAR_WITHOUT
    return with_onset_penalty(other) < with_onset_penalty(best) + margin


def with_onset_penalty(trial: Trial) -> float:
    return trial.score + _ONSET_PENALTY * trial.subject.model.onset


def describe_onset(trial: Trial, lead: float | None) -> Decision:
    values, errors = trial.result.values, trial.result.errors
    at = f"{with_error(values['onset'], errors['onset'])} {trial.subject.unit}".rstrip()
    evidence = "" if lead is None else f" A fit without that scores {lead:.0f} worse."
    return Decision("onset", f"The curve is level until an onset at {at}.{evidence}")
