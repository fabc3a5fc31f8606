"""The bootstrap: the spread of fits to data that are drawn afresh."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.ordering import parameter_order
from peelfit._problems.base import Problem
from peelfit._progress import reported, shown_on_terminal
from peelfit._uncertainty.base import Fit
from peelfit._uncertainty.derived import Asked, Scope
from peelfit._uncertainty.levels import ONE_SIGMA, checked_level

_MOST_SAMPLES = 1_000_000  # they would give an error to 0.07% of itself, and take up to hours


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Fits to resampled data.

    Attributes
    ----------
    samples
        The fitted values by name, one for each fit that converged. Lifetimes, half-lives and the
        result's `derived` quantities are included.
    failed
        How many fits did not converge, and are left out.
    errors
        The standard deviation of the samples, by name.

    References
    ----------
    Efron and Tibshirani, An Introduction to the Bootstrap (Chapman and Hall, 1993).
    """

    samples: Mapping[str, Floats]
    failed: int
    _problem: Problem

    @property
    def errors(self) -> dict[str, float]:
        """The standard deviation of each parameter's samples."""
        return {name: _deviation(column) for name, column in self.samples.items()}

    def interval(self, name: Asked, level: float = ONE_SIGMA) -> tuple[float, float]:
        """The central interval that holds the share `level` of the samples.

        Parameters
        ----------
        name
            A parameter, or any quantity that `Result.derive` takes.
        level
            The probability that such an interval holds the true value.

        Returns
        -------
        low, high
            The percentiles of the samples at (1 - level) / 2 and (1 + level) / 2.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> low, high = result.bootstrap(100).interval("log(2)/k", 0.95)
        >>> low < 1 < high
        True
        """
        tail = (1 - checked_level(level)) / 2
        # No interpolation, since a lifetime may be infinite.
        low, high = np.quantile(self._column(name), [tail, 1 - tail], method="inverted_cdf")
        return float(low), float(high)

    def _column(self, name: Asked) -> Floats:
        if isinstance(name, str) and name in self.samples:
            return self.samples[name]
        scope = Scope(self._problem)
        if isinstance(name, str) and name.isidentifier() and name not in scope:
            raise InputError(f"the samples are of {', '.join(self.samples)}, not of {name!r}")
        table = np.column_stack([self.samples[each] for each in scope.parameters.names])
        return _computed(scope, name, table)

    def __repr__(self) -> str:
        errors = ", ".join(f"{name} ± {error:.3g}" for name, error in self.errors.items())
        count = len(next(iter(self.samples.values())))
        return f"<Bootstrap of {count} fits, {self.failed} more failed: {errors}>"


def run_bootstrap(fit: Fit, samples: int, random: np.random.Generator) -> Bootstrap:
    if samples > _MOST_SAMPLES:
        raise InputError(f"samples is {samples:,}: give at most {_MOST_SAMPLES:,}. 1000 is usual")
    parameters, best = fit._problem.parameters, fit._solution.values
    rows = []
    with shown_on_terminal():
        for _ in reported(range(samples), "resamples"):
            problem = _resample(fit._problem, best, random)
            if problem.loss(best) == math.inf:
                continue
            solution = problem.minimize(best)
            if solution.failure is None:
                rows.append(solution.values[parameter_order(parameters, solution.values)])
    if len(rows) < 2:
        raise InputError(
            f"only {len(rows)} of the {samples} resampled fits converged: use a simpler model"
        )
    return Bootstrap(_by_name(fit._problem, np.array(rows)), samples - len(rows), fit._problem)


def _resample(problem: Problem, best: Floats, random: np.random.Generator) -> Problem:
    problem = problem.resampled(best, random)
    # A constraint is a measurement too, so it varies like the others.
    constraints = tuple(
        replace(constraint, mean=random.normal(constraint.mean, constraint.sigma))
        for constraint in problem.parameters.constraints
    )
    return replace(problem, parameters=replace(problem.parameters, constraints=constraints))


def _computed(scope: Scope, asked: Asked, table: Floats) -> Floats:
    return np.array(list(map(scope.read(asked).value, table)))


def _by_name(problem: Problem, table: Floats) -> dict[str, Floats]:
    parameters, scope = problem.parameters, Scope(problem)
    columns = dict(zip(parameters.names, table.T.copy(), strict=True))
    with np.errstate(divide="ignore", over="ignore"):
        for name, (target, numerator) in parameters.reciprocals.items():
            columns[name] = numerator / columns[target]
    columns |= {name: _computed(scope, name, table) for name in scope.reported}
    for column in columns.values():
        column.flags.writeable = False
    return columns


def _deviation(column: Floats) -> float:
    offsets = column - column[0] if np.isfinite(column).all() else np.array([math.inf])
    size = float(np.abs(offsets).max())
    return size * float((offsets / size).std(ddof=1)) if 0 < size < math.inf else size
