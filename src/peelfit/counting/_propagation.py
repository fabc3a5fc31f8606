"""First-order propagation, from the counts and the inputs through the fit to an output."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from peelfit._data import Floats
from peelfit.counting._design import Design
from peelfit.counting._project import Definition, Measurand
from peelfit.counting._system import System


@dataclass(frozen=True, eq=False)
class Linearised:
    """The amplitudes, and their slopes by all that is uncertain."""

    system: System
    amplitudes: Floats
    covariance: Floats  # from the fit alone
    by_rate: Floats  # (fitted components, rows)
    by_input: Floats  # (fitted components, uncertain inputs)

    @classmethod
    def of(
        cls, design: Design, system: System, amplitudes: Floats, weighted_residuals: Floats | None
    ) -> Self:
        """With the residuals, the slopes allow for a changed column taking up some of them."""
        covariance, by_rate = system.sensitivities()
        slopes = design.slopes
        by_input = -by_rate @ (slopes.blank + slopes.fixed + slopes.columns @ amplitudes).T
        if weighted_residuals is not None:
            by_input += covariance @ (weighted_residuals @ slopes.columns).T
        return cls(system, amplitudes, covariance, by_rate, by_input)

    def total_covariance(self, design: Design) -> Floats:
        """Of the amplitudes, from the counts and the inputs together."""
        system = self.system
        root = np.hstack(
            [
                self.by_rate * np.sqrt(system.gross_rate_variance),
                system.counts.by_background(self.by_rate)
                * np.sqrt(system.background_rate_variance),
                self.by_input @ design.root,
            ]
        )
        return root @ root.T


@dataclass(frozen=True, eq=False)
class Propagated:
    """A function of the amplitudes and the inputs, with the parts of its variance."""

    value: float
    by_rate: Floats
    by_input: Floats
    from_gross: float
    from_background: float
    from_inputs: Floats  # a correlation is split evenly between its two inputs

    @property
    def u(self) -> float:
        variance = self.from_gross + self.from_background + float(self.from_inputs.sum())
        return math.sqrt(variance) if variance >= 0 else math.nan


def amplitude_scope(project: Definition, amplitudes: Floats) -> dict[str, Any]:
    """Each fitted component's symbol, with its values from the last axis."""
    return {each.symbol: amplitudes[..., i] for i, each in enumerate(project.in_mode("fit"))}


def propagate(project: Definition, measurand: Measurand, fit: Linearised) -> Propagated:
    inputs, system = project.inputs, fit.system
    amplitudes = amplitude_scope(project, fit.amplitudes)
    value, slopes = measurand.formula.differentiate(
        {**inputs.values, **amplitudes}, [*amplitudes, *inputs.names]
    )
    by_amplitude, direct = np.split(slopes, [len(amplitudes)])
    by_rate = by_amplitude @ fit.by_rate
    # An input may act both in the fit and in the formula, so the two routes add before squaring.
    by_input = direct + by_amplitude @ fit.by_input
    moves = by_input * inputs.deviations
    return Propagated(
        float(value),
        by_rate,
        by_input,
        float(by_rate**2 @ system.gross_rate_variance),
        float(project.counts.by_background(by_rate) ** 2 @ system.background_rate_variance),
        moves * (inputs.correlation @ moves),
    )
