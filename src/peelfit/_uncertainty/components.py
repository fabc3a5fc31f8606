"""Keeping the components of a sum of exponentials apart while one parameter is moved.

Swapping two components leaves the curve as it was, so "k1" has a meaning only as "the fastest
rate". A profile that let them swap would report the neighbour's rate as a value of this one.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._exponentials.ordering import speed_order
from peelfit._parameters import Parameters
from peelfit._problems.base import Problem
from peelfit._solvers.base import Solution

_GAP = 1e-5  # between neighbouring rates: an exact tie would lose the limit x*exp(-k*x)
_CANCELLED = 1e-10  # the sum of two amplitudes over either, below which rounding shows in the curve
_WEAK = 3.0  # an amplitude within this many half-widths of 0 may be dispensable


@dataclass(frozen=True)
class Components:
    """The indices of the components that could be swapped, fastest first."""

    amplitudes: list[int]
    rates: list[int]

    def in_order(self, values: Floats) -> bool:
        return all(values[fast] >= values[slow] for fast, slow in pairwise(self.rates))

    def longest_step(self, values: Floats, index: int) -> float:
        """The error of a component that is barely determined says nothing of its profile."""
        kind = self.rates if index in self.rates else self.amplitudes
        return (10 * max(abs(values[i]) for i in kind) if index in kind else 0) or np.inf

    def cancel(self, values: Floats) -> bool:
        """Whether two huge terms of all but equal rate leave a curve that is partly rounding."""
        return any(
            abs(values[a] + values[b]) < _CANCELLED * abs(values[a])
            and abs(values[j] - values[k]) < _CANCELLED**0.5 * abs(values[j])
            for (a, j), (b, k) in pairwise(zip(self.amplitudes, self.rates, strict=True))
        )

    def order(self, values: Floats) -> Indices:
        """The places of the parameters that put the components fastest first."""
        order, places = speed_order(values[self.rates].tolist()), np.arange(len(values))
        for indices in (self.amplitudes, self.rates):
            places[indices] = places[indices][order]
        return places

    def sort(self, values: Floats) -> Floats:
        return values[self.order(values)]

    def hold(self, parameters: Parameters, index: int, value: float) -> Parameters:
        """Fix a parameter. If it is a rate, faster ones stay faster and slower ones slower."""
        held = parameters.holding({index: value})
        if index in self.rates:
            place, gap = self.rates.index(index), _GAP * abs(value)
            for fast in self.rates[:place]:
                held.lower[fast] = min(max(held.lower[fast], value + gap), held.upper[fast])
            for slow in self.rates[place + 1 :]:
                held.upper[slow] = max(min(held.upper[slow], value - gap), held.lower[slow])
        return replace(held)  # which works out anew what is free, since bounds may have met

    def keep_apart(self, parameters: Parameters, values: Floats) -> Parameters:
        """Confine each rate to its own side of the midpoints between the rates in `values`."""
        lower, upper = parameters.lower.copy(), parameters.upper.copy()
        for fast, slow in pairwise(self.rates):
            middle = (values[fast] + values[slow]) / 2
            lower[fast] = min(max(lower[fast], middle), upper[fast])
            upper[slow] = max(min(upper[slow], middle), lower[slow])
        return replace(parameters, lower=lower, upper=upper)

    def without_weakest(self, problem: Problem, values: Floats, widths: Floats) -> Floats | None:
        """The fit with one amplitude at 0, that component last; None if all are clearly needed."""
        strengths = [abs(values[i]) / widths[i] if widths[i] else np.inf for i in self.amplitudes]
        if not strengths or min(strengths) > _WEAK:
            return None
        fits: list[tuple[Solution, int]] = []
        for place in np.flatnonzero(np.array(strengths) <= _WEAK).tolist():
            amplitude, rate = self.amplitudes[place], self.rates[place]
            reduced = problem.holding({amplitude: 0.0, rate: values[rate]})
            neighbour = self.amplitudes[place - 1 if place else 1]
            start = values.copy()
            start[neighbour] += start[amplitude]
            start = start.clip(reduced.parameters.lower, reduced.parameters.upper)
            if problem.parameters.lower[amplitude] <= 0 and reduced.loss(start) < np.inf:
                fits.append((reduced.minimize(start), rate))
        if not fits:
            return None
        best, spare_rate = min(fits, key=lambda fit: fit[0].loss)
        ordered = best.values.copy()
        ordered[spare_rate] = -np.inf
        return self.sort(ordered)

    def with_spare(self, reduced: Floats, index: int, value: float) -> Floats:
        """The curve of `without_weakest`, its idle component placed to give `index` its value."""
        kind = self.rates if index in self.rates else self.amplitudes
        place = kind.index(index) if index in kind else 0
        amplitudes, rates = list(reduced[self.amplitudes[:-1]]), list(reduced[self.rates[:-1]])
        twin = min(place, len(rates) - 1)
        rates.insert(place, value if index in self.rates else rates[twin])
        if index in self.amplitudes:
            amplitudes[twin] -= value
        amplitudes.insert(place, value if index in self.amplitudes else 0.0)
        start = reduced.copy()
        start[self.amplitudes], start[self.rates] = amplitudes, rates
        return start


def find_components(parameters: Parameters, values: Floats) -> Components:
    """Those that nothing but their order tells apart: a fixed or constrained one has a name."""
    named = {constraint.index for constraint in parameters.constraints}
    lower, upper = parameters.lower.tolist(), parameters.upper.tolist()
    pairs = [
        pair
        for pair in parameters.components
        if all(lower[i] < upper[i] and i not in named for i in pair)
    ]
    pairs = [pairs[j] for j in speed_order([values[rate] for _, rate in pairs])]
    if len(pairs) < 2:
        return Components([], [])
    return Components([amplitude for amplitude, _ in pairs], [rate for _, rate in pairs])
