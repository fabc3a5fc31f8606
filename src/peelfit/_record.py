"""The facts of a finished fit: what reports read, and what `Result` adds its methods to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats, Indices, Predictors
from peelfit._decision import Decision
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.diagnosis import Sampling
from peelfit._exponentials.summary import Candidate, Component
from peelfit._exponentials.terms import Terms, list_components
from peelfit._input import as_predictors
from peelfit._models.response import Response
from peelfit._models.series import Member
from peelfit._problems.base import Problem
from peelfit._problems.curve import CurveProblem
from peelfit._problems.recording import record
from peelfit._solvers.base import Findings, Solution, Step
from peelfit._solvers.blocks import Inverse
from peelfit._uncertainty.pattern import Pattern
from peelfit._uncertainty.propagation import curve_band
from peelfit._units import PLAIN_NUMBERS, Units

if TYPE_CHECKING:
    from peelfit._distributions.record import DistributionRecord
    from peelfit._uncertainty.derived import Derived


class FrozenMapping(dict[str, Any]):
    """Values by name. A dict, so that `json` and pandas take it, but a read-only one."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a result cannot be changed: copy it with dict(...) first")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class Goodness(NamedTuple):
    """What the tests of a fit against its data found."""

    p_value: float | None
    runs_p_value: float | None
    warnings: Sequence[FitWarning]
    expected: Floats | None = None  # the fitted curve, which the review reuses
    pattern: Pattern | None = None  # likewise, where the engine has summed it


class Rival(NamedTuple):
    """A model with one more term than the chosen one, which the data therefore do not reject."""

    problem: CurveProblem
    solution: Solution
    covariance: Floats
    terms: Terms
    gain: float  # over the chosen model, as chi-square


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitRecord:
    model: str
    statistic: str
    method: str
    values: Mapping[str, float]
    errors: Mapping[str, float]  # 0 where fixed, infinite where the data do not determine it
    free: tuple[str, ...]
    covariance: Floats
    errors_scaled: bool  # by residual sum / dof, since the noise was not given
    objective: float
    objective_name: str
    points: int | None  # None for a bare likelihood
    dof: int | None
    converged: bool
    origin: float | None = None
    candidates: tuple[Candidate, ...] = ()
    options: Mapping[str, Any] = field(default_factory=FrozenMapping)  # those that were stated
    outliers: tuple[int, ...] = ()  # the indices of the rows that a robust fit set aside
    _units: Units = PLAIN_NUMBERS  # in which x and y were given
    _aside: tuple[int, ...] = ()  # the same in the fitted arrays, where those count a file's rows
    _file_rows: Indices | None = None  # the row of its file that each given point came from
    decisions: tuple[Decision, ...] = ()  # those of `analyze`
    distribution: "DistributionRecord | None" = None  # where `analyze` found a continuous spread
    _problem: Problem
    _solution: Solution
    _terms: Terms | None = None  # of a sum of exponentials
    _sampling: Sampling | None = None  # what x can show of those terms
    _response: Response | None = None  # through which they are seen
    _rivals: tuple[Rival, ...] = ()
    _cautions: tuple[FitWarning, ...]  # the warnings that cost nothing to find
    _goodness: Goodness | Callable[[], Goodness]  # deferred where it would slow a quick fit
    # Adds to the warnings so far those that take further fits, once somebody asks for them.
    _review: Callable[["FitRecord", list[FitWarning]], Sequence[FitWarning]] | None = None

    if not TYPE_CHECKING:

        def __init__(self, **facts):
            """All at once: a frozen dataclass's own way would be a twentieth of a short fit."""
            facts.setdefault("options", FrozenMapping())
            object.__setattr__(self, "__dict__", facts)

    @cached_property
    def _examined(self) -> Goodness:
        return self._goodness() if callable(self._goodness) else self._goodness

    @cached_property
    def warnings(self) -> tuple[FitWarning, ...]:
        found = [*self._cautions, *self._examined.warnings]
        return tuple(self._review(self, found) if self._review else found)

    @property
    def p_value(self) -> float | None:
        """The chance of so large an objective, where the errors are known."""
        return self._examined.p_value

    @property
    def runs_p_value(self) -> float | None:
        """The chance of so few runs of one sign among the residuals."""
        return self._examined.runs_p_value

    @cached_property
    def noise(self) -> Mapping[str, float]:
        """The noise's own parameters, as estimated. Empty where the errors were known."""
        problem = self._problem
        if not isinstance(problem, CurveProblem) or problem.noise.absolute:
            return FrozenMapping()
        with np.errstate(all="ignore"):
            expected = problem.apparent(self._solution.values)
            return FrozenMapping(problem.noise.estimates(expected, problem.dof))

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return list_components(self._terms) if self._terms else ()

    @cached_property
    def derived(self) -> Mapping[str, "Derived"]:
        """The quantities that the model reports of its own, each as ``(value, error)``."""
        from peelfit._uncertainty.derived import reported_quantities

        return FrozenMapping(reported_quantities(self))

    @property
    def trace(self) -> tuple[Step, ...]:
        return self._solution.trace

    @property
    def findings(self) -> Findings | None:
        """What a source method reports besides the values, such as MALIK's widths."""
        return self._solution.findings

    @cached_property
    def correlation(self) -> Floats:
        deviations = np.sqrt(self.covariance.diagonal())
        with np.errstate(all="ignore"):
            correlation = np.clip(self.covariance / deviations / deviations[:, np.newaxis], -1, 1)
        np.fill_diagonal(correlation, 1.0)
        correlation.flags.writeable = False
        return correlation

    def predict(self, x: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """The fitted curve at `x`.

        Parameters
        ----------
        x
            Any places, given as the x of the fit was.

        Returns
        -------
        numpy.ndarray
            The curve's value at each.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> result.predict([0.5, 4]).round(1)
        array([5.7, 0.5])
        """
        curve = getattr(self._problem, "curve", None)
        if curve is None:
            raise InputError("a bare likelihood has no curve to predict from")
        return curve.evaluate(as_predictors(self._units.places(x)), self._solution.values)

    @cached_property
    def residuals(self) -> Floats:
        """y less the fitted curve, in the caller's row order, with NaN at rows not fitted."""
        problem = self._problem
        if not isinstance(problem, CurveProblem):
            raise InputError("only a curve fitted to points has residuals")
        expected, noise = problem.expected(self._solution.values), problem.noise
        if problem.data.x_sigma is not None:  # at the x that was measured, not at the fitted one
            expected = record(problem.curve, problem.data, self._solution.values).expected
        residuals = problem.data.spread(noise.y - noise.mean(expected, self.noise))
        residuals.flags.writeable = False
        return residuals


@dataclass(frozen=True)
class SetFit:
    """One set of a joint fit, with the parameters under the model's own names."""

    values: Mapping[str, float]
    errors: Mapping[str, float]
    points: int
    origin: float | None = None
    components: tuple[Component, ...] = ()
    outliers: tuple[int, ...] = ()  # among the set's own rows


@dataclass(frozen=True, eq=False)
class Spectra:
    """What one unit of each species adds to y, with an array over the wavelengths for each."""

    wavelengths: Floats
    values: Mapping[str, Floats]
    errors: Mapping[str, Floats]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeriesRecord(FitRecord):
    """A fit with a curve for each series: the sets of a joint fit, or the species of a scheme."""

    shared: tuple[str, ...] = ()
    sets: Mapping[str, SetFit] = field(default_factory=FrozenMapping)
    spectra: Spectra | None = None
    _inverse: Inverse | None = None  # the error matrix of many sets, in the form that is small

    def __post_init__(self) -> None:
        if self._inverse is not None:
            del vars(self)["covariance"]

    @cached_property  # type: ignore[misc]
    def covariance(self) -> Floats:
        """That of many sets is large, and so is built on first use."""
        assert self._inverse is not None
        matrix = self._inverse.among(np.flatnonzero(self._problem.parameters.free))
        matrix.flags.writeable = False
        return matrix

    def _band_of(self, member: Member, x: Predictors, level: float) -> tuple[Floats, Floats]:
        free = self._problem.parameters.free
        own, covariance = free[member.places], np.zeros((len(member.places),) * 2)
        if self._inverse is None:
            rows = (np.cumsum(free) - 1)[member.places[own]]
            covariance[np.ix_(own, own)] = self.covariance[np.ix_(rows, rows)]
        else:
            covariance[np.ix_(own, own)] = self._inverse.among(member.places[own])
        values = self._solution.values[member.places]
        return curve_band(self, member.curve, x, values, covariance, level)
