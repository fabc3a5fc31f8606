"""The linear model of the count rates: rate = blank + fixed components + columns @ amplitudes.

The inputs may be correlated, so they are written in terms of *causes*: independent standard normal
variables, with inputs = stated values + root @ causes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit.counting._counts import Counts, count_variance
from peelfit.counting._project import Definition, RowFormula

_INSEPARABLE = 1e-7  # the smallest singular value of the scaled columns, over the largest
_NEGLIGIBLE = 1e-100  # a column this small would underflow in the normal equations


class Terms(NamedTuple):
    """The model at some values of the inputs. Any term may have leading axes."""

    columns: Floats  # (..., rows, fitted components)
    fixed: Floats  # (..., rows)
    blank: Floats  # (..., rows)


@dataclass(frozen=True, eq=False)
class Design:
    counts: Counts
    terms: Terms  # at the inputs' stated values
    slopes: Terms  # by each uncertain input, along the first axis
    root: Floats  # of the inputs' covariance: a column for each independent cause

    def expected_gross(self, terms: Terms, amplitudes: Floats, background: Floats) -> Floats:
        """The gross counts that these amplitudes would give. A negative net rate counts as 0."""
        counts = self.counts
        net = np.maximum(combine(terms.columns, amplitudes) + terms.fixed, 0)
        rates = count_variance(background) / counts.background_time
        return count_variance(
            (net + terms.blank + rates[..., counts.background_of_row]) * counts.time
        )

    @cached_property
    def subtracted_causes(self) -> Floats:
        """How the blank and the fixed components move for one sigma of each cause."""
        causes = (self.slopes.fixed + self.slopes.blank).T @ self.root
        return causes[:, causes.any(axis=0)]

    @cached_property
    def all_causes(self) -> tuple[Floats, Floats]:
        """The same, (rows, causes), and how the columns move, (rows, fitted, causes)."""
        subtracted = (self.slopes.fixed + self.slopes.blank).T @ self.root
        columns = np.tensordot(self.slopes.columns, self.root, (0, 0))
        acting = subtracted.any(axis=0) | columns.any(axis=(0, 1))
        return subtracted[:, acting], columns[..., acting]


def combine(columns: Floats, weights: Floats) -> Floats:
    """columns @ weights, where either may be a stack."""
    if columns.ndim == 2:
        return weights @ columns.T
    return np.einsum("...ij,...j->...i", columns, weights)


def evaluate_terms(project: Definition, scope: Mapping[str, Any]) -> Terms:
    columns = [each.rate.evaluate(scope) for each in project.in_mode("fit")]
    fixed = (each.rate.evaluate(scope) for each in project.in_mode("fixed"))
    return Terms(
        np.stack(np.broadcast_arrays(*columns), axis=-1),
        sum(fixed, np.zeros(len(project.counts))),
        project.blank.evaluate(scope),
    )


def build_design(project: Definition) -> Design:
    inputs, counts = project.inputs, project.counts

    def slopes(rate: RowFormula) -> Floats:
        found = rate.slopes(inputs.values, inputs.names)
        _require_finite(rate, rate.evaluate(inputs.values), "its value")
        for name, row in zip(inputs.names, found, strict=True):
            _require_finite(rate, row, f"its slope by {name}")
        return found

    fixed = (slopes(each.rate) for each in project.in_mode("fixed"))
    all_slopes = Terms(
        np.stack([slopes(each.rate) for each in project.in_mode("fit")], axis=-1),
        sum(fixed, np.zeros((len(inputs.names), len(counts)))),
        slopes(project.blank),
    )
    terms = evaluate_terms(project, inputs.values)
    _require_separable(project, terms.columns)
    return Design(counts, terms, all_slopes, inputs.deviations[:, np.newaxis] * inputs.root)


def _require_finite(rate: RowFormula, column: Floats, what: str) -> None:
    if not np.isfinite(column).all():
        row = int(np.isfinite(column).argmin())
        raise InputError(f"{rate.place}: {what} is {column[row]} in row {row + 1} of the counts")


def _require_separable(project: Definition, columns: Floats) -> None:
    names = np.array([each.name for each in project.in_mode("fit")])
    if len(columns) < len(names):
        raise InputError(
            f"the components {', '.join(names)} cannot be separated with fewer than {len(names)} "
            f"counts, and there are {len(columns)}: fix or omit some"
        )
    sizes = np.abs(columns).max(axis=0)
    if sizes.min() < _NEGLIGIBLE:
        raise InputError(
            f"components.{names[sizes.argmin()]} adds nothing to any count: "
            "check its half-life, its efficiency and the start times, or omit it"
        )
    _, singular, directions = np.linalg.svd(columns / sizes, full_matrices=False)
    if singular[-1] < _INSEPARABLE * singular[0]:
        alike = names[np.abs(directions[-1]) > 1e-3]
        raise InputError(
            f"the components {', '.join(alike)} cannot be separated: over these counts, one is a "
            "multiple or a sum of the others. Fix or omit one of them"
        )
