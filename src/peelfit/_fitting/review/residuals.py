"""What the checks of a fitted curve share: its pulls, and what a further term would gain."""

import math
from functools import cached_property

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.evidence import Evidence
from peelfit._problems.curve import CurveProblem
from peelfit._record import FitRecord
from peelfit._statistics.base import Own
from peelfit._uncertainty.pattern import Pattern

# A curve this long is screened by a glance at its pulls. A shorter one bends to hide its flaws.
LONG = 60
_ROUNDING = 1e-9  # of y: a scatter this small is the computer's
_DEPENDENT = 1e-9  # a column with so little of its own adds nothing to the others


class Residuals:
    """The points of a fit in the order of its data, each in units of its own noise."""

    def __init__(
        self, record: FitRecord, problem: CurveProblem, expected: Floats, misfits: bool
    ) -> None:
        self.misfits = misfits  # whether the general tests have found anything wrong
        self.record, self.problem, self.noise = record, problem, problem.noise
        self.data, self.dof, self.values = problem.data, problem.dof, record._solution.values
        self.expected, self.points = expected, len(expected)
        # Whether it is one curve along one axis, with no ties between its points.
        self.simple = self.data.has_axis and self.data.series is None and self.noise.independent

    def uses(self, option: str) -> bool:
        return option in self.record.options

    @cached_property
    def own(self) -> Own:
        return self.noise.own(self.expected)

    @cached_property
    def pulls(self) -> Floats:
        return self.noise.pulls(self.expected, self.own)

    @property
    def heights(self) -> Floats:
        """y, for each unit of x where it was gathered in bins."""
        return self.data.y if self.data.widths is None else self.data.y / self.data.widths

    @cached_property
    def total(self) -> float:
        return float(self.pulls @ self.pulls)

    def looks_like_noise(self) -> bool:
        """A glance at a long curve, which spares 19 in 20 sound ones every closer look."""
        if self.points < LONG or self.misfits or not self.simple:
            return False
        pattern = self.record._examined.pattern
        if pattern is None:
            pattern = Pattern(self.noise.residuals(self.expected)[self.data.order])
        return pattern.looks_like_noise(self.dof)

    @property
    def exact(self) -> bool:
        """Whether the curve meets the points as closely as y was stored."""
        misfit, y = self.data.y - self.expected, self.data.y
        squares = float(misfit.dot(misfit))
        if squares <= _ROUNDING**2 * y.dot(y):
            return True
        return Evidence(y, False).is_rounding(squares / 4)

    @cached_property
    def deviations(self) -> Floats:
        """Of each point as a whole, with what an error in x adds."""
        return self.noise.deviations(self.expected, self.own) * self.problem.widening(self.values)

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns: the changes of the pulls that the parameters can make."""
        slopes = self.problem.jacobian(self.values)[:, self.problem.parameters.free]
        return orthonormal((slopes.T / self.deviations).T)

    def unexplained(self, columns: Floats) -> Floats:
        """Of further terms, in the unit of y: what the model's own parameters cannot imitate."""
        weighted = columns / self.deviations[:, np.newaxis]
        return weighted - self.basis @ (self.basis.T @ weighted)

    def gain(self, better: float, dof: int, worse: float | None = None) -> float:
        """The evidence, as chi-square, for a fit whose squared pulls add up to `better`."""
        worse = self.total if worse is None else worse
        if dof < 1 or not better < math.inf:
            return 0.0
        if self.noise.absolute:
            return (worse - better) / max(better / dof, 1.0)
        return (dof - 0.5) * math.log(max(worse, 1e-300) / max(better, 1e-12 * worse, 1e-300))


def orthonormal(columns: Floats) -> Floats:
    columns = np.nan_to_num(columns, posinf=0.0, neginf=0.0)
    sizes = np.abs(columns).max(axis=0)
    if not sizes.any():
        return columns[:, :0]
    vectors, strengths, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], False)
    return vectors[:, strengths > _DEPENDENT * strengths[0]]


def best_single_decay(elapsed: Floats, y: Floats, deviations: Floats) -> float:
    """The least sum of squared pulls of a*exp(-k*elapsed) + c, on a grid of k that narrows."""
    weights = 1 / deviations
    level = weights / np.linalg.norm(weights)
    target = y * weights
    target = target - level * (level @ target)
    rate, reach = 3 / float(elapsed.max() or 1.0), 100.0
    for _ in range(5):
        rates = rate * reach ** np.linspace(-1, 1, 17)
        decays = np.exp(-np.outer(rates, elapsed)) * weights
        decays -= np.outer(decays @ level, level)
        explained = np.nan_to_num((decays @ target) ** 2 / (decays * decays).sum(axis=1))
        rate, reach = float(rates[explained.argmax()]), reach ** (1 / 8)
    return max(float(target @ target - explained.max()), 0.0)
