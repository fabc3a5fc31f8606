"""The noise, compared by likelihood. Each is tried with its own model and its own outliers."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from peelfit._analysis.counts import (
    POISSON_DISPERSION,
    has_steps_of_one_count,
    may_be_counts,
    scatters_as_counts,
)
from peelfit._analysis.ends import resolution
from peelfit._analysis.outline import bends
from peelfit._analysis.subject import Subject, problem_of
from peelfit._analysis.trial import Trial, rounding_charge
from peelfit._data import Floats
from peelfit._decision import Decision
from peelfit._errors import InputError
from peelfit._exponentials.selection import parameter_penalty
from peelfit._report.rounding import format_number
from peelfit._statistics import STATISTICS, choose_noise
from peelfit._statistics.base import Noise
from peelfit._uncertainty.outliers import find_outliers, find_spikes

# The options of `fit` for each. Of two that are equally likely, the earlier is taken.
NOISES: dict[str, Mapping[str, str]] = {
    "raw counts": {"statistic": "poisson"},
    "constant": {},
    "proportional": {"noise": "proportional"},
    "scaled counts": {"noise": "scaled-counts"},
    "combined": {"noise": "combined"},
    "correlated": {"noise": "correlated"},
}
# A noise is worth a fit of its own if, about the best curve so far, it scores within this.
_PROMISING = 1.0
_BELOW_ZERO = 0.3  # of the top: counts less a background go no further
_UNEVEN = 1.8  # the ratio of the noise at the top of a curve to that at its foot
_FEWEST_FILTERED = 300  # points
_FILTERED, _LEVELLED = 1.3, 2.0  # noise with a correlation of 0.5 gives 1.5; a smooth curve gives 4
_EXACT = 1e-7  # of the height: residuals so small are the rounding of a computed curve
_SMOOTH = 1e-10  # the same for fourth differences, which filtered noise makes small too
# Added to the scores. A few points often look as if their noise grew a little, though it is
# constant. And a floor that is ignored makes the errors too small, while one that is not there
# costs little. Scaled counts are rarer than the noises on either side of them.
_PREFERENCES = {"raw counts": -2.0, "constant": -2.0, "combined": -2.0, "scaled counts": 1.0}
_SPARSE_FLOOR = -2.5  # more still where only the last two or three points could show a floor
_PLAINLY_SCALED = -8.0  # for scaled counts, where the single counts can still be seen
_HINT = 0.05  # in -2 ln L: a smaller gain means that the floor came out as zero
_ONE_COUNT = 3.0  # where there are zeros, the least y is under this many counts


def noise_is_stated(subject: Subject) -> bool:
    return subject.states("noise", "statistic", "sigma", "cov")


def try_noises(subject: Subject, guide: Trial | None = None) -> dict[str, Trial]:
    """The fits under all the noises that could be the likeliest, with the best first.

    `guide` is the subject's `pilot`, if that is known already.
    """
    stated = noise_is_stated(subject)
    if subject.states("irf") and _holds_photons(subject):  # each fit is dear, and these are plain
        name = "stated" if stated else "raw counts"
        return {name: Trial.of(subject.having(NOISES.get(name, {})))}
    if stated:
        return {"stated": Trial.of(robustly(subject))}
    first, guide, trials = _first_guess(subject), guide or pilot(subject), dict[str, Trial]()
    if _is_exact(guide):  # nothing is left by which to judge the noise
        return {"stated": Trial.of(subject)}
    waiting = _possible(subject)
    if not guide.subject.states("exclude") and not _has_outliers(guide):  # it is the robust fit too
        noisy = replace(subject.having(NOISES[first]), model=guide.subject.model)
        trials[first] = Trial(robustly(noisy), guide.result)
        waiting.remove(first)
    while waiting:
        promise = {
            name: _promise(subject, guide, name) + preference(name, guide) for name in waiting
        }
        name = min(waiting, key=promise.__getitem__)
        if trials and promise[name] > _PROMISING:
            name = next((each for each in _hard_to_foresee(trials) if each in waiting), "")
            if not name:
                break
        waiting.remove(name)
        trial = Trial.if_possible(robustly(subject.having(NOISES[name])))
        if trial and trial.result.dof and (name != "scaled counts" or _has_single_counts(trial)):
            trials[name] = trial
            guide = next(iter(_ranked(trials).values()))
    return _allowing_for_a_floor(_ranked(trials)) or {first: guide}


def _holds_photons(subject: Subject) -> bool:
    if noise_is_stated(subject):
        return STATISTICS.get(subject.options.get("statistic", ""), Noise).counts
    return may_be_counts(subject)


def _possible(subject: Subject) -> list[str]:
    if scatters_as_counts(subject):  # another noise could only hide a misfit
        return ["raw counts"]
    y = subject.data.y
    ruled_out = {
        "raw counts": not may_be_counts(subject),
        "scaled counts": y.min() < -_BELOW_ZERO * y.max(),
    }
    return [name for name in NOISES if not ruled_out.get(name)]


def pilot(subject: Subject) -> Trial:
    """A quick first curve, without the points that plainly stand out."""
    noise = {} if noise_is_stated(subject) else NOISES[_first_guess(subject)]
    data, quick = subject.data, subject.having({**noise, "robust": False})
    spikes = find_spikes(data)
    if spikes.any() and not subject.states("exclude"):
        without = Trial.if_possible(quick.having({"exclude": data.rows[spikes]}))
        if without:
            return without
    return Trial.of(quick)


def _first_guess(subject: Subject) -> str:
    """Under the wrong noise, term after term would be spent on the noise of a long curve."""
    if may_be_counts(subject):
        return "raw counts"
    if subject.is_sparse or not subject.data.has_axis:
        return "constant"
    y = subject.data.y[subject.data.order]
    by_height = bends(y)[np.abs(y[:-2] + y[1:-1] + y[2:]).argsort()]
    foot, *_, top = map(np.median, np.array_split(by_height, 4))
    if top > _UNEVEN * foot > 0:
        return "combined"
    distinct = np.diff(subject.data.axis[subject.data.order]).all()
    return "correlated" if distinct and _looks_filtered(y) else "constant"


def _looks_filtered(y: Floats) -> bool:
    """The second differences of filtered noise grow with their step, and then level off.

    Those of white noise do not grow at all, and those of the curve itself never stop.
    """
    if len(y) < _FEWEST_FILTERED:
        return False
    near, middle, far = (np.median(bends(y, step)) for step in (1, 6, 12))
    return bool(middle > _FILTERED * near > 0 and far < _LEVELLED * middle)


def _is_exact(trial: Trial) -> bool:
    """Whether the fit leaves nothing, or the points are smoother than any measurement."""
    y = trial.noise.y
    if not trial.result.dof or np.abs(y - trial.expected).max() < _EXACT * np.ptp(y):
        return True
    roughness = np.abs(np.diff(y[trial.noise.data.order], 4)) if trial.noise.data.has_axis else ()
    return len(roughness) > 0 and bool(np.max(roughness) < _SMOOTH * np.ptp(y))


def _hard_to_foresee(trials: Mapping[str, Trial]) -> list[str]:
    """On few points, a curve that was fitted under one noise is no guide to these others."""
    name, best = next(iter(_ranked(trials).items()))
    if not best.subject.is_sparse:
        return []
    return ["constant", "proportional", *["combined"] * (name == "proportional")]


def robustly(subject: Subject) -> Subject:
    """Outliers are looked for, unless the user has said whether to."""
    if subject.states("robust"):
        return subject
    return replace(subject.having({"robust": True}), screened=True)


def preference(name: str, trial: Trial | None = None) -> float:
    """`trial` is the curve's fit under this noise or another. Groups together have none."""
    if name == "scaled counts" and trial is not None and has_steps_of_one_count(trial.subject):
        return _PLAINLY_SCALED
    hides_a_floor = name == "combined" and trial is not None and trial.subject.is_sparse
    return _PREFERENCES.get(name, 0.0) + _SPARSE_FLOOR * hides_a_floor


def _ranked(trials: Mapping[str, Trial]) -> dict[str, Trial]:
    names = [name for name in NOISES if name in trials]
    names.sort(key=lambda name: trials[name].score + preference(name, trials[name]))
    return {name: trials[name] for name in names}


def _allowing_for_a_floor(ranked: dict[str, Trial]) -> dict[str, Trial]:
    """A sparse curve that falls to zero has its last points fitted as if they were the surest.

    If they hint at a floor at all, it is kept. One that is ignored makes the errors far too small.
    """
    if next(iter(ranked), "") != "proportional" or "combined" not in ranked:
        return ranked
    plain, floored = ranked["proportional"].result, ranked["combined"].result
    same = (plain.free, plain.outliers) == (floored.free, floored.outliers)
    hinted = floored.objective < plain.objective - _HINT
    if ranked["combined"].subject.is_sparse and same and hinted and "c" not in plain.values:
        return {"combined": ranked["combined"], **ranked}
    return ranked


def _has_single_counts(trial: Trial) -> bool:
    """Counts that reach 0 pass through 1. A lone 0, as before a dose, is no sign of counting."""
    y = trial.noise.y
    single = (
        np.abs(y).min(where=y != 0, initial=math.inf) < _ONE_COUNT * trial.result.noise["s"] ** 2
    )
    return bool(y.all() or (single and (np.count_nonzero(y == 0) > 1 or resolution(y))))


def _has_outliers(trial: Trial) -> bool:
    problem, values = problem_of(trial.result), trial.result._solution.values
    return trial.is_doubtful or bool(find_outliers(problem, values, problem.noise).any())


def _promise(subject: Subject, guide: Trial, name: str) -> float:
    """The score of a noise about the guide's curve, less the guide's own."""
    try:
        noise = choose_noise(problem_of(guide.result).data, **NOISES[name])
    except InputError:
        return math.inf
    expected, scores = guide.expected, []
    if not noise.admits(expected).all():  # such as a tail that dips below zero
        expected = np.where(noise.admits(expected), expected, np.abs(noise.y).mean() / 1e3)
    with np.errstate(all="ignore"):
        for each, curve in ((noise, expected), (guide.noise, guide.expected)):
            own = each.own(curve)
            misfit = each.minus_two_log_likelihood(curve) + rounding_charge(each, curve)
            scores.append(misfit + parameter_penalty(len(curve)) * len(own))
        if name == "scaled counts" and may_be_counts(subject):
            dispersion = (
                noise.estimates(expected, problem_of(guide.result).under(noise).dof)["s"] ** 2
            )
            if POISSON_DISPERSION[0] < dispersion < POISSON_DISPERSION[1]:
                return math.inf
    difference = scores[0] - scores[1]
    return math.inf if math.isnan(difference) else difference


def describe_noise(name: str, trial: Trial, evidence: str) -> Decision:
    own = {key: format_number(value, 2) for key, value in trial.result.noise.items()}
    share = format_number(100 * trial.result.noise.get("s", 0), 2)
    if name == "raw counts":
        mean = trial.result.objective / max(trial.result.dof or 0, 1)
        what = f"that of raw counts (Poisson), with a deviance of {mean:.2f} a degree of freedom"
    else:
        what = {
            "constant": "constant, at {s}",
            "proportional": "proportional to the signal, at {share}%",
            "combined": "{share}% of the signal, with a floor of {s0}",
            "scaled counts": "that of scaled counts, in which one count adds {unit} to y",
            "correlated": "correlated, at {s}, with a correlation of {rho} between neighbours",
        }[name].format(share=share, unit=format_number(trial.result.noise["s"] ** 2, 2), **own)
    return Decision("noise", f"The noise is {what}. {evidence}".rstrip(), NOISES[name])


def noise_evidence(subject: Subject, trials: Mapping[str, Trial]) -> str:
    """How far behind the next noise is. One that was not fitted is judged about the best curve."""
    (chosen, best), *_ = trials.items()
    leads = {
        name: best.lead_over(trials[name]) if name in trials else _promise(subject, best, name)
        for name in _possible(subject)
        if name != chosen
    }
    return describe_lead(leads) if leads else "Neighbouring points differ just as counts do."


def describe_lead(leads: Mapping[str, float]) -> str:
    name = min(leads, key=leads.__getitem__, default="")
    if not name or not leads[name] < math.inf:
        return ""
    noun = name if name.endswith("counts") else f"{name} noise"
    if leads[name] < 2:
        return f"The data would allow {noun} too."
    return f"The next likeliest, {noun}, scores {format_number(round(leads[name]))} worse."
