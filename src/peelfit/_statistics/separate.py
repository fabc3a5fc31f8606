"""A noise of its own for each of several sets, which stand one after another in the data.

Where the size of a set's noise is estimated, its loss S adds v ln(S/v) to -2 ln L. Here v is the
set's points less its parameters, as in restricted maximum likelihood: with the points alone, a
short set would seem more precise than it is. Where the size is known, the set adds S - v.
The loss of the whole is V exp(sum / V), where V is the sum of the v. That is like a residual sum.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._errors import FitWarning, InputError
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import Weighted

_ROUNDING = 1e-30  # of the sum of y squared: the least loss, or an exact set would outweigh all


class Separate(Noise):
    name = "separate"

    def __init__(self, data: Data, parts: Mapping[str, Noise], fitted: Mapping[str, int]) -> None:
        """`fitted` is the number of free parameters on which each set depends."""
        super().__init__(data)
        self.parts, self.fitted = parts, fitted
        noises = list(parts.values())
        ends = accumulate((len(noise.y) for noise in noises), initial=0)
        self.rows = [slice(*pair) for pair in pairwise(ends)]
        self.known = np.array([noise.absolute for noise in noises])
        spare = np.array([parts[name].measurements - fitted[name] for name in parts])
        for name, lacking in zip(parts, (spare < 1) & ~self.known, strict=True):
            if lacking:
                raise InputError(
                    f"the set {name} has {len(parts[name].y)} points for {fitted[name]} "
                    "parameters, too few to estimate a noise of its own: let the sets share one"
                )
        self.spare = np.maximum(spare, 1)
        self.measurements = sum(noise.measurements for noise in noises)
        self.absolute = bool(self.known.all())
        self.independent = all(noise.independent for noise in noises)
        self.domain = next((noise.domain for noise in noises if noise.domain), "")
        self.statistic = ", ".join(dict.fromkeys(noise.statistic for noise in noises))
        self.objective_name = "chi-square" if self.absolute else "weighted residual sum"
        self._floors = _ROUNDING * np.array([each.whitened_y @ each.whitened_y for each in noises])

    @property
    def description(self) -> str:
        kinds = dict.fromkeys(noise.description for noise in self.parts.values())
        return f"{'; '.join(kinds)}; each set with a noise of its own"

    @property
    def error_source(self) -> str:
        return "absolute (not rescaled)" if self.absolute else "scaled by each set's scatter"

    @property
    def whitened_y(self) -> Floats:
        return np.concatenate([noise.whitened_y for noise in self.parts.values()])

    def loss(self, expected: Floats) -> float:
        return self._balance(expected)[0]

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        whitened = (part.whiten(expected[rows], columns[rows]) for part, rows in self._each())
        return self._weighed(expected, list(whitened))

    def residuals(self, expected: Floats) -> Floats:
        return self._weighed(expected, self._ask(expected, lambda part: part.residuals))

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        pairs = (part.steer(expected[rows], jacobian[rows]) for part, rows in self._each())
        both = self._weighed(expected, [np.column_stack(pair) for pair in pairs])
        return both[:, 0], both[:, 1:]

    def minus_two_log_likelihood(self, expected: Floats) -> float:
        return float(sum(self._ask(expected, lambda part: part.minus_two_log_likelihood)))

    def admits(self, expected: Floats) -> Flags:
        return np.concatenate(self._ask(expected, lambda part: part.admits))

    def own(self, expected: Floats) -> Own:
        return self._named(self._ask(expected, lambda part: part.own))

    def estimates(self, expected: Floats, dof: int) -> Own:
        shares = zip(self._each(), self._dofs(dof), strict=True)
        return self._named([part.estimates(expected[rows], own) for (part, rows), own in shares])

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return np.concatenate(self._ask(expected, lambda part: part.deviations, own))

    def mean(self, expected: Floats, own: Own) -> Floats:
        return np.concatenate(self._ask(expected, lambda part: part.mean, own))

    def pulls(self, expected: Floats, own: Own) -> Floats:
        return np.concatenate(self._ask(expected, lambda part: part.pulls, own))

    def sequence(self, expected: Floats) -> Floats:
        return self._weighed(expected, self._ask(expected, lambda part: part.sequence))

    def stand_in(self, expected: Floats) -> Noise:
        return Weighted.standing_in(self, self.y, self.deviations(expected, self.own(expected)))

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        shares = zip(self._each(), self._dofs(dof), strict=True)
        drawn = [part.simulate(expected[rows], own, random) for (part, rows), own in shares]
        return np.concatenate(drawn)

    def for_data(self, data: Data) -> Noise:
        """The same rows, with another y."""
        parts = [part.for_data(replace(part.data, y=data.y[rows])) for part, rows in self._each()]
        return Separate(data, dict(zip(self.parts, parts, strict=True)), self.fitted)

    def cautions(self) -> Iterator[FitWarning]:
        return iter(dict.fromkeys(each for part in self.parts.values() for each in part.cautions()))

    def _each(self) -> Iterator[tuple[Noise, slice]]:
        return zip(self.parts.values(), self.rows, strict=True)

    def _ask(
        self, expected: Floats, method: Callable[[Noise], Any], own: Own | None = None
    ) -> list[Any]:
        """Each part's answer for its rows, and for its share of `own` if that is given."""
        if own is None:
            return [method(part)(expected[rows]) for part, rows in self._each()]
        shares: dict[str, dict[str, float]] = {name: {} for name in self.parts}
        for key, value in own.items():
            name, _, part = key[:-1].partition("[")
            shares[part][name] = value
        pairs = zip(self._each(), shares.values(), strict=True)
        return [method(part)(expected[rows], share) for (part, rows), share in pairs]

    def _named(self, owns: Sequence[Own]) -> Own:
        pairs = zip(self.parts, owns, strict=True)
        return {f"{key}[{name}]": value for name, own in pairs for key, value in own.items()}

    def _dofs(self, dof: int) -> list[int]:
        """What sharing saves is dealt out evenly."""
        saved = max(dof - int(self.spare.sum()), 0) // len(self.spare)
        return [int(spare) + saved for spare in self.spare]

    def _balance(self, expected: Floats) -> tuple[float, Floats]:
        """The loss, and its derivative by each set's."""
        losses = np.array(self._ask(expected, lambda part: part.loss))
        if self.absolute:
            return float(losses.sum()), np.ones(len(losses))
        means = np.maximum(losses, self._floors + 1e-300) / self.spare
        total = self.spare.sum()
        with np.errstate(over="ignore"):
            variance = np.exp(self.spare @ np.where(self.known, means - 1, np.log(means)) / total)
        return float(total * variance), variance / np.where(self.known, 1.0, means)

    def _weighed(self, expected: Floats, pieces: Sequence[Floats]) -> Floats:
        factors = np.sqrt(self._balance(expected)[1])
        return np.concatenate([each * by for each, by in zip(pieces, factors, strict=True)])
