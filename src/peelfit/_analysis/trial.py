"""One reading of a curve, fitted, and the score by which readings are compared."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peelfit._analysis.ends import resolution
from peelfit._analysis.subject import Subject, problem_of
from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._fitting.robust import penalised_misfit
from peelfit._kernels.thresholds import TOO_SLOW
from peelfit._result import Result
from peelfit._statistics.base import Noise

# Rounded values are no likelier than their own step allows: 1 / sqrt(2 pi) of it, as a sigma.
_ROUNDING = 0.4
# A term that the data leave open is free to fit any few points, as in the choice of the model.
_DOUBT_PENALTY = 6.0
# The noise and the outliers are chosen too, which gives a false term more chances than it has in
# `fit`. These further penalties make up for that; benchmarks/analysis.py set them.
_COMPONENT_PENALTY, _GROWTH_PENALTY = 2.5, 8.0
_TAIL_PENALTY = 2.5  # for a background where noise that shrinks lets the last points decide it
_BELOW_ZERO_PENALTY = 5.0  # for a negative background under a signal that is always positive
_UNREACHED_PENALTY = 4.0  # for one that only the last few points hint at, as their noise could
# An outlier that is no gross error costs more among few points: these amounts at these numbers.
_SHORT, _MILD_OUTLIER_PENALTY = (12, 30), (8.0, 0.0)
_FEWEST_TO_AGREE, _HARDLY_POSSIBLE = 4, 10  # with fewer degrees of freedom, so many times that
_DRIFT = 0.1  # of the height of the curve
_CANCELLING = {"undetermined", "rates-unresolved"}
_DOUBTS = {"not-converged", "growing-component", *_CANCELLING}


@dataclass(frozen=True, eq=False)
class Trial:
    subject: Subject
    result: Result

    @classmethod
    def of(cls, subject: Subject) -> "Trial":
        result = _plainest(subject, subject.fit())
        if result.candidates and _drifts(result):
            subject = subject.having({"growth": False})
            result = _plainest(subject, subject.fit())
        trial = cls(subject, result)
        if trial.outlier_charge:
            whole = cls.if_possible(subject.having({"robust": False}))
            if whole and whole.score < trial.score:
                return cls(replace(subject, model=whole.subject.model), whole.result)
        return trial

    @classmethod
    def if_possible(cls, subject: Subject) -> "Trial | None":
        try:
            return cls.of(subject)
        except InputError:
            return None

    @property
    def noise(self) -> Noise:
        return problem_of(self.result).noise

    @cached_property
    def expected(self) -> Floats:
        return problem_of(self.result).expected(self.result._solution.values)

    @property
    def is_doubtful(self) -> bool:
        result = self.result
        span = float(np.ptp(self.noise.data.axis)) if result.components else 0.0
        constant = any(abs(each.rate) * span < TOO_SLOW for each in result.components)
        return constant or not _DOUBTS.isdisjoint(each.code for each in result._cautions)

    @cached_property
    def outlier_charge(self) -> float:
        """Among few points, the rest may agree by chance, and make a sound point look far off."""
        rows, data = self.result.outliers, self.subject.data
        if not (rows and self.subject.screened) or len(data.y) >= _SHORT[1] or self.noise.absolute:
            return 0.0
        problem, places = problem_of(self.result), data.rows.searchsorted(rows)
        expected = problem.under(self.noise.for_data(data)).expected(self.result._solution.values)
        y, expected = data.y[places], expected[places]
        # Within a factor of 2.
        mild = np.abs(y - expected) < np.minimum(np.abs(y), np.abs(expected))
        penalty = float(np.interp(len(data.y), _SHORT, _MILD_OUTLIER_PENALTY))
        penalty *= 1 if (self.result.dof or 0) >= _FEWEST_TO_AGREE else _HARDLY_POSSIBLE
        return penalty * int(np.count_nonzero(mild)) / self.caution

    @cached_property
    def score(self) -> float:
        """The penalised -2 ln L. The lowest wins."""
        return self.scored(None)

    def scored(self, penalty: float | None) -> float:
        """With another charge for each parameter, or None for the usual one."""
        total = penalised_misfit(self.result, penalty) + rounding_charge(self.noise, self.expected)
        total += _DOUBT_PENALTY * self.is_doubtful + _background_charge(self.subject, self.result)
        total += self.outlier_charge
        return math.inf if math.isnan(total) else total

    def lead_over(self, other: "Trial") -> float:
        """In chi-square. With the noise estimated from few points, -2 ln L overstates it."""
        return (other.score - self.score) * self.caution

    @property
    def caution(self) -> float:
        noise = self.noise
        return 1.0 if noise.absolute else max(self.result.dof or 0, 1) / len(noise.y)


def _drifts(result: Result) -> bool:
    """Whether a term grows, but is a small part of what the curve does."""
    rates = np.array([each.rate for each in result.components])
    if rates.min() >= 0:
        return False
    problem = problem_of(result)
    terms = problem.curve.terms(problem.data.x, result._solution.values)  # type: ignore[attr-defined]
    return bool(np.ptp(terms[:, rates < 0].sum(axis=1)) < _DRIFT * np.ptp(terms.sum(axis=1)))


def _shrinks(noise: Noise) -> bool:
    """Whether the last points are the surest by far. Counts, even scaled ones, have a floor."""
    return noise.independent and not (noise.absolute or noise.fixed_weights or noise.nonnegative)


def _background_charge(subject: Subject, result: Result) -> float:
    """For a fitted background that is likelier to be the noise of the last points."""
    if not result.components or "c" not in result.free:
        return 0.0
    problem, level = problem_of(result), result.values["c"]
    charge = _BELOW_ZERO_PENALTY * (level < 0 < problem.data.y.min())
    if subject.is_sparse and _shrinks(problem.noise):
        last = problem.expected(result._solution.values)[problem.data.order[-1]]
        charge += _UNREACHED_PENALTY * (abs(last - level) > abs(level) / 2)
    return charge


def _plainest(subject: Subject, result: Result) -> Result:
    """The fit's own choice of model, unless a plainer one is close behind.

    Two equal rates are common enough, but more terms that cancel only imitate another shape.
    """
    tail_penalty = _TAIL_PENALTY * _shrinks(problem_of(result).noise)
    cancel = not _CANCELLING.isdisjoint(each.code for each in result._cautions)
    scores = [
        (math.inf if cancel and each.remark == "unresolved" and each.n > 2 else each.score)
        + _COMPONENT_PENALTY * each.n
        + _GROWTH_PENALTY * (each.remark == "grows")
        + tail_penalty * each.background
        + (_background_charge(subject, result) if each.chosen else 0.0)
        for each in result.candidates
    ]
    if min(scores, default=math.inf) == math.inf:
        return result
    if result.candidates[best := int(np.argmin(scores))].chosen:
        return result
    form = {"n": result.candidates[best].n, "background": result.candidates[best].background}
    candidates = tuple(
        replace(each, score=score - scores[best], chosen=index == best)
        for index, (each, score) in enumerate(zip(result.candidates, scores, strict=True))
    )
    return replace(subject.having(form).fit(), candidates=candidates)


def rounding_charge(noise: Noise, expected: Floats) -> float:
    """What a density gains over a probability, where it is narrower than the steps of y."""
    if noise.absolute:  # counts already have a probability
        return 0.0
    with np.errstate(all="ignore"):
        own, step = noise.own(expected), resolution(noise.y)
        if not step or (noise.nonnegative and own["s"] ** 2 > step / 2):  # the step is one count
            return 0.0
        sigma = noise.deviations(expected, own)
        return 2 * float(np.log(np.maximum(_ROUNDING * step / sigma, 1)).sum())
