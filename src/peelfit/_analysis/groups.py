"""Curves that are to be compared get one noise and one form, unless their data reject that.

A term that each curve only hints at may be plain from all of them together.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from peelfit._analysis.curve import Reading, conclude, conclude_reading, read_curve
from peelfit._analysis.form import form_of, name_form
from peelfit._analysis.noise import NOISES, describe_lead, describe_noise, preference, robustly
from peelfit._analysis.onset import describe_onset
from peelfit._analysis.subject import Subject
from peelfit._analysis.trial import Trial
from peelfit._analysis.window import Window, find_window
from peelfit._decision import Decision
from peelfit._errors import InputError
from peelfit._exponentials.selection import parameter_penalty
from peelfit._progress import reported
from peelfit._result import Result

_MOST_CONSULTED = 12  # groups that are read in full, to choose for all
_CLOSE_FORM = 8.0  # a form that scores within this of a group's best is tried on all
_MOST_FORMS = 4
_SAME_EDGE = 0.9  # the share of the longest edge that all must have in common
# A group keeps its own reading if that scores this much better, and 2 ln(groups) more, so that
# chance alone parts a group from the others in well under one file of a hundred.
_REJECTED = 16.0
_MISFITS = {"residual-structure", "poor-fit", "uneven-noise", "not-converged", "late-onset"}

Form = tuple[int, bool] | None  # None for a model that is no sum of exponentials


class _Common(NamedTuple):
    noise: str
    form: Form


def analyze_groups(subjects: Sequence[Subject]) -> list[Result | InputError]:
    """A result for each group, or why it has none."""
    windows = _windows(subjects)
    readings = dict(_read_some(subjects, windows))
    if len(readings) < 2:
        return [_alone(subject, readings.get(i)) for i, subject in enumerate(subjects)]
    trials = _common_trials(readings)
    if not trials:
        return [_alone(subject, readings.get(i)) for i, subject in enumerate(subjects)]
    totals = _pooled_scores(trials)
    common = min(totals, key=totals.__getitem__)
    outcomes: list[Result | InputError] = []
    for i, subject in enumerate(reported(subjects, "groups")):
        try:
            pool = _Pool(common, totals, len(readings), len(subjects))
            outcomes.append(
                pool.conclude(subject, windows[i], readings.get(i), trials[common].get(i))
            )
        except InputError as error:
            outcomes.append(error)
    return outcomes


def _alone(subject: Subject, reading: Reading | None) -> Result | InputError:
    try:
        return conclude_reading(subject, reading or read_curve(subject))
    except InputError as error:
        return error


def _windows(subjects: Sequence[Subject]) -> list[Window | None]:
    """A turn that the strong curves show, as when a wash begins, is there in the weak ones too."""
    windows = list(map(_window_if_possible, subjects))
    ends = [
        w.limits for w in windows if w and w.limits and [d.code for d in w.decisions] == ["edge"]
    ]
    if len(ends) < max(2, len(windows) / 3):
        return windows
    limits = max(low for low, _ in ends), min(high for _, high in ends)
    spans = [high - low for low, high in ends]
    if limits[1] - limits[0] < _SAME_EDGE * max(spans):
        return windows
    where = " to ".join(map(subjects[0].at, limits))
    message = f"Fitted the edge that the other groups show, from {where}."
    lent = Window([Decision("edge", message, {"range": limits})], [])
    return [lent if window and not window.decisions else window for window in windows]


def _window_if_possible(subject: Subject) -> Window | None:
    try:
        return find_window(subject)
    except InputError:  # it is reported when its turn comes
        return None


def _read_some(
    subjects: Sequence[Subject], windows: Sequence[Window | None]
) -> Iterator[tuple[int, Reading]]:
    """Of many groups, a spread of those with the most signal: a plate has blank wells."""
    chosen = list(range(len(subjects)))
    if len(chosen) > _MOST_CONSULTED:
        chosen.sort(key=lambda i: -_height(subjects[i]))
        places = np.linspace(0, max(len(chosen) // 2, _MOST_CONSULTED) - 1, _MOST_CONSULTED)
        chosen = sorted(chosen[round(place)] for place in places)
    for i in reported(chosen, "groups read"):
        try:
            reading = read_curve(subjects[i], windows[i])
        except InputError:  # it is reported when its turn comes
            continue
        if np.ptp(reading.best.noise.y):  # a row of zeros fits any noise infinitely well
            yield i, reading


def _height(subject: Subject) -> float:
    try:
        return float(np.ptp(np.quantile(subject.data.y, (0.05, 0.95))))
    except InputError:
        return 0.0


def _common_trials(readings: Mapping[int, Reading]) -> dict[_Common, dict[int, Trial]]:
    """Every group under the noises and forms that some group favours, one question at a time."""
    votes = Counter(next(iter(reading.noises)) for reading in readings.values())
    noises = [*votes, *["constant"] * votes.keys().isdisjoint(("stated", "constant"))]
    forms, trials, tried = _forms(readings), dict[_Common, dict[int, Trial]](), set[_Common]()

    def best_of(candidates: list[_Common]) -> _Common:
        for common in (each for each in candidates if each not in tried):
            tried.add(common)
            found = {i: Trial.if_possible(_under(r.unsettled, common)) for i, r in readings.items()}
            if all(found.values()):
                trials[common] = {i: trial for i, trial in found.items() if trial}
        totals = _pooled_scores(trials) if trials else {candidates[0]: 0.0}
        return min(totals, key=totals.__getitem__)

    best = _Common(votes.most_common(1)[0][0], forms[0])
    for _ in range(2):
        best = best_of([best._replace(form=form) for form in forms])
        best = best_of([best._replace(noise=noise) for noise in noises])
    return trials


def _forms(readings: Mapping[int, Reading]) -> list[Form]:
    support: dict[Form, float] = {}
    for reading in readings.values():
        result = reading.best.result
        own = form_of(result) if result.components else None
        support[own] = support.get(own, 0.0) + _CLOSE_FORM
        for each in result.candidates:
            if each.score < _CLOSE_FORM:
                form = (each.n, each.background)
                support[form] = support.get(form, 0.0) + _CLOSE_FORM - each.score
    return sorted(support, key=lambda form: -support[form])[:_MOST_FORMS]


def _under(subject: Subject, common: _Common) -> Subject:
    shape = {} if common.form is None else dict(zip(("n", "background"), common.form, strict=True))
    return robustly(subject.having({**NOISES.get(common.noise, {}), **shape}))


def _pooled_scores(trials: Mapping[_Common, Mapping[int, Trial]]) -> dict[_Common, float]:
    """One more parameter in each group must pass one test, on as many degrees of freedom.

    The test is as strict as that of a single curve, whose threshold is Schwarz's penalty.
    """
    from scipy.special import chdtrc, chdtri

    first = next(iter(trials.values()))
    points = round(np.median([len(trial.noise.y) for trial in first.values()]))
    penalty = float(chdtri(len(first), chdtrc(1, parameter_penalty(points)) / len(first)))
    caution = float(np.mean([trial.caution for trial in first.values()]))
    return {
        common: caution * sum(trial.scored(penalty / len(found)) for trial in found.values())
        + preference(common.noise)
        for common, found in trials.items()
    }


class _Pool(NamedTuple):
    common: _Common
    totals: Mapping[_Common, float]
    consulted: int
    groups: int

    def conclude(
        self, subject: Subject, window: Window | None, reading: Reading | None, trial: Trial | None
    ) -> Result:
        window = reading.window if reading else window or find_window(subject)
        trial = trial or Trial.if_possible(_under(window.applied_to(subject), self.common))
        if reading is None and (trial is None or _is_misfit(trial)):
            reading = read_curve(subject, window)
            window, trial = (
                reading.window,
                Trial.if_possible(_under(reading.unsettled, self.common)),
            )
        if reading is not None and (trial is None or self._is_rejected(reading.best, trial)):
            message = (
                "This group is read by itself, since its data reject the reading of the others."
            )
            return conclude_reading(subject, reading, [Decision("own-reading", message)])
        assert trial is not None
        return self._shared(subject, window, trial)

    def _is_rejected(self, own: Trial, shared: Trial) -> bool:
        return own.lead_over(shared) > _REJECTED + 2 * math.log(self.groups)

    def _shared(self, subject: Subject, window: Window, trial: Trial) -> Result:
        (noise, form), best = self.common, self.totals[self.common]
        whose = (
            f"all {self.groups}" if self.consulted == self.groups else f"{self.consulted} of the"
        )
        whose = "both" if self.groups == 2 else whose
        pooled = f"It was chosen on {whose} groups together."
        decisions = []
        if noise != "stated":
            leads = {c.noise: total - best for c, total in self.totals.items() if c.form == form}
            del leads[noise]
            decisions.append(describe_noise(noise, trial, f"{pooled} {describe_lead(leads)}"))
        if form is not None and trial.subject.model.onset and not subject.model.onset:
            decisions.append(describe_onset(trial, None))
        if form is not None and None in (subject.model.n, subject.model.background):
            message = f"The model has {name_form(*form)}. {pooled}"
            rivals = {c.form: total for c, total in self.totals.items() if c.noise == noise}
            del rivals[form]
            if other := min(rivals, key=rivals.__getitem__, default=None):
                message += (
                    f" The next best, {name_form(*other)}, scores {rivals[other] - best:.0f} worse."
                )
            decisions.append(Decision("components", message))
        return conclude(subject, window, trial, decisions, ())


def _is_misfit(trial: Trial) -> bool:
    """A term that the common form lacks may also show as a cluster of outliers."""
    codes = {each.code for each in trial.result.warnings}
    return len(trial.result.outliers) > 1 or not _MISFITS.isdisjoint(codes)
