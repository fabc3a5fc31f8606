"""`analyze`: the decisions about one curve, in order."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from peelfit._analysis.converter import fewer_components
from peelfit._analysis.doubts import check_rivals
from peelfit._analysis.echoes import phased
from peelfit._analysis.form import describe_form, describe_outliers, form_of
from peelfit._analysis.noise import (
    describe_noise,
    noise_evidence,
    pilot,
    try_noises,
)
from peelfit._analysis.onset import (
    describe_onset,
    deserves_a_search,
    imitates_a_delay,
    may_have_onset,
    other_answer,
    starts_slowly,
    with_onset_penalty,
)
from peelfit._analysis.origin import choose_origin
from peelfit._analysis.spread import with_distribution
from peelfit._analysis.subject import SHAPE, Subject
from peelfit._analysis.trial import Trial
from peelfit._analysis.window import Window, find_window
from peelfit._decision import Decision
from peelfit._distributions.echoes import is_complex
from peelfit._errors import FitWarning
from peelfit._models.base import Model
from peelfit._models.exponentials import Exponentials
from peelfit._record import FrozenMapping
from peelfit._result import Result
from peelfit._units import converting_units

_OF_THE_MODEL = ("baseline", "onset", "components", "origin")  # decisions that set the model
# A rise in a tail that is so many times faster than the decay is over after so many lifetimes.
_MUCH_FASTER, _RISEN = 8.0, 4.0
_MISFITS = {"residual-structure", "poor-fit", "rates-unresolved", "not-converged"}
# Advice to try what the analysis has tried, by the decision that tried it.
_ANSWERED = {
    "noise": {"looks-like-counts"},
    "origin": {"distant-origin"},
}


class Reading(NamedTuple):
    """All that was found about a curve."""

    window: Window
    unsettled: Subject  # within the window and with its onset, but with the noise and form open
    noises: dict[str, Trial]  # by name, the best first
    rival: Trial | None = None  # the other answer to whether there is an onset
    counted: Decision | None = None  # where the scores did not settle the number of components

    @property
    def best(self) -> Trial:
        return next(iter(self.noises.values()))


@converting_units
def analyze(
    x: ArrayLike | Mapping[str, ArrayLike],
    y: ArrayLike | Mapping[str, ArrayLike],
    model: Exponentials | Model | str | Callable[..., Any] | None = None,
    **options: Any,
) -> Result:
    """Fit a curve as it was measured, deciding whatever you leave open.

    It finds where the decay is, the kind of noise, the outliers, the number of components, the
    background and the origin. Each decision is an option of `fit`, so you can repeat it or
    overrule it. The same data always give the same answer.

    Parameters
    ----------
    x, y, model, **options
        As for `fit`. Whatever is stated is kept, even a default such as ``noise="constant"``.
        A complex `y` holds NMR echoes, which are phased.

    Returns
    -------
    Result
        That of `fit` with the chosen options. Each of its `decisions` has a stable `code`, a
        `message` with the evidence, and the `options` of `fit` that it set.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(100.0)
    >>> counts = np.random.default_rng(0).poisson(900 * np.exp(-(t - 20) / 12) * (t >= 20) + 5)
    >>> result = analyze(t, counts)
    >>> [decision.code for decision in result.decisions]
    ['tail', 'baseline', 'noise', 'components', 'origin']
    >>> round(result.components[0].lifetime)
    12
    """
    phasing = []
    if is_complex(y):
        y, decision = phased(x, y, options)
        phasing, options = [decision], {**options, **decision.options}
    result = analyze_subject(Subject.of(x, y, model, options))
    return with_distribution(preceded(result, phasing), options.get("irf"))


def preceded(result: Result, decisions: Iterable[Decision]) -> Result:
    """With the decisions that were made before the curve's own."""
    return replace(result, decisions=(*decisions, *result.decisions))


def analyze_subject(subject: Subject) -> Result:
    return conclude_reading(subject, read_curve(subject))


def conclude_reading(subject: Subject, reading: Reading, first: Iterable[Decision] = ()) -> Result:
    (name, best), *others = reading.noises.items()
    decisions = list(first)
    if name != "stated":
        decisions.append(describe_noise(name, best, noise_evidence(best.subject, reading.noises)))
    rivals = {other if "counts" in other else f"{other} noise": trial for other, trial in others}
    if reading.rival is not None:
        rivals["no onset" if best.subject.model.onset else "an onset"] = reading.rival
    if best.subject.is_exponential and best.subject.model.onset and not subject.model.onset:
        decisions.append(
            describe_onset(best, best.lead_over(reading.rival) if reading.rival else None)
        )
    decisions += [reading.counted] if reading.counted else describe_form(subject, best)
    return conclude(subject, reading.window, best, decisions, check_rivals(best, rivals))


def read_curve(subject: Subject, window: Window | None = None) -> Reading:
    window = window or find_window(subject)
    reading = _read_within(subject, window)
    if window.tail is not None and _rise_is_misfitted(reading.best):
        reading = _read_within(subject, window.tail)
    if reading.window.follows_a_pulse and (end := _end_of_rise(reading.best)):
        later = find_window(subject, end)
        reading = _read_within(subject, later.tail or later)
    if fewer := fewer_components(reading.best):
        noises = try_noises(reading.unsettled.having({"n": fewer[0]}))
        return reading._replace(noises=noises, rival=None, counted=fewer[1])
    return reading


def _read_within(subject: Subject, window: Window) -> Reading:
    plain = window.applied_to(subject)
    if window.restarts or not may_have_onset(plain):
        return Reading(window, plain, try_noises(plain))
    # The likelier answer has all the noises tried, and the other is then held against its best.
    first, second = plain, plain.having({"onset": True})
    slow, guide, rival = starts_slowly(plain), None, None
    if slow and not plain.is_sparse:
        guide = pilot(second)
        rival = other_answer(guide)
        if rival and with_onset_penalty(rival) < with_onset_penalty(guide):
            guide = None
        else:
            first, second = second, first
    reading = Reading(window, first, try_noises(first, guide))
    if not (slow or imitates_a_delay(reading.best)):
        return reading
    if guide is None or reading.best.result is not guide.result:
        rival = other_answer(reading.best)
    if rival is None or not deserves_a_search(rival, reading.best):
        return reading._replace(rival=rival)
    other = Reading(window, second, try_noises(second))
    winner, loser = sorted((other, reading), key=lambda each: with_onset_penalty(each.best))
    return winner._replace(rival=loser.best)


def _rise_is_misfitted(trial: Trial) -> bool:
    """One term of the other sign is a rise of the system's own. More only imitate a pulse."""
    amplitudes = [each.amplitude for each in trial.result.components]
    rising = min(sum(a < 0 for a in amplitudes), sum(a > 0 for a in amplitudes))
    correlation = trial.result.noise.get("rho", 0.0)
    codes = {each.code for each in trial.result.warnings}
    first = trial.noise.data.axis.min()
    lost_rise = bool(trial.result.outliers) and first > trial.subject.data.axis.min()
    return rising != 1 or correlation > 0.9 or lost_rise or not _MISFITS.isdisjoint(codes)


def _end_of_rise(trial: Trial) -> float | None:
    """Where the rest of a pulse's rise is over, if the fit of its tail has a term for that."""
    rise, *decays = trial.result.components
    main = max(decays, key=lambda each: abs(each.amplitude), default=rise)
    if rise.amplitude * main.amplitude > 0 or not 0 < _MUCH_FASTER * main.rate < rise.rate:
        return None
    x = np.unique(trial.noise.data.axis)
    return float(max(x[0] + _RISEN * rise.lifetime, x[1]))


def conclude(
    subject: Subject,
    window: Window,
    best: Trial,
    decisions: list[Decision],
    warnings: Iterable[FitWarning],
) -> Result:
    """The fit with every decision stated, so that repeating it gives the very same numbers."""
    settled = best.subject
    if not subject.states("robust"):
        options = {key: value for key, value in settled.options.items() if key != "robust"}
        settled = replace(
            settled, options=options | ({"robust": True} if best.result.outliers else {})
        )
        decisions = [*decisions, *describe_outliers(best)]
    if settled.is_exponential:
        settled = settled.having(dict(zip(("n", "background"), form_of(best.result), strict=True)))
        if origin := choose_origin(best, window.restarts):
            settled, decisions = settled.having({"origin": origin[0]}), [*decisions, origin[1]]
    result = settled.fit()
    if _grows(result) and not _grows(best.result):  # a closer fit, which the choice had ruled out
        settled = settled.having({"growth": False})
        result = settled.fit()
    if result.outliers != best.result.outliers and not (
        subject.states("robust") or settled.states("exclude")
    ):
        # They depend on the model, and with that stated the search for them can end elsewhere.
        rows = best.result.outliers
        by_hand = {"exclude": rows}
        refitted = settled.having({"robust": False, **by_hand}).fit()
        result = replace(refitted, outliers=rows, _aside=rows)
        decisions = [replace(d, options=by_hand) if d.code == "outliers" else d for d in decisions]
    decisions = [_for_fit(each, settled) for each in (*window.decisions, *decisions)]
    found = _warnings(result, best.result, decisions, [*window.warnings, *warnings])
    return replace(
        result,
        decisions=tuple(decisions),
        candidates=best.result.candidates,
        _cautions=found,
        _goodness=result._examined._replace(warnings=()),
        _review=None,
    )


def _grows(result: Result) -> bool:
    return any(each.rate < 0 for each in result.components)


def _for_fit(decision: Decision, settled: Subject) -> Decision:
    """`fit` takes the shape of the curve as one model."""
    options = {key: value for key, value in decision.options.items() if key not in SHAPE}
    model = {"model": settled.model} if decision.code in _OF_THE_MODEL else {}
    return replace(decision, options=FrozenMapping(model | options))


def _warnings(
    stated: Result, chosen: Result, decisions: list[Decision], own: list[FitWarning]
) -> tuple[FitWarning, ...]:
    """The fit that chose the model knows of its rivals, which the final one was spared."""
    answered = set[str]().union(*(_ANSWERED.get(each.code, ()) for each in decisions))
    answered |= {"close-runner-up"}  # `check_rivals` says what it does to the answer
    rates, others = ([each.rate for each in fit.components] for fit in (stated, chosen))
    same = np.allclose(rates, others, rtol=1e-3, atol=0)
    found = chosen.warnings if same and chosen.candidates else stated.warnings
    return tuple(each for each in (*found, *own) if each.code not in answered)
