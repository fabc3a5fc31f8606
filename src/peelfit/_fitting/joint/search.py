"""The minimum of a joint fit, with no start.

A few sets are fitted alone, and each proposes values for the shared parameters. A joint descent on
those sets picks the best proposal. With it held, the model's own search fits every set, and from
there all the parameters descend together.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._fitting.joint.sets import DataSet, SetError, pool
from peelfit._fitting.summary_by_set import Joined
from peelfit._models.exponentials import Exponentials, fewest_components
from peelfit._parameters import Parameters
from peelfit._problems.curve import CurveProblem
from peelfit._problems.joint import join
from peelfit._result import Result
from peelfit._solvers.base import Solution

_PILOTS = 8  # sets that are fitted alone: enough that a few poor ones do not mislead
_TRIAL_STEPS = 30  # to rank a proposal
_SAME = 1e-3  # relative difference below which two proposals are one
_TIE = 1e-9  # of the loss


def settle_form(sets: list[DataSet], shared: Sequence[str]) -> list[DataSet]:
    """One number of components and one background for all: what half of the sets need alone."""
    model = Exponentials() if sets[0].model is None else sets[0].model
    if not isinstance(model, Exponentials) or None not in (model.n, model.background):
        return sets
    if any(each.model != sets[0].model for each in sets):
        return sets
    model = replace(model, background=True) if model.background is None and "c" in shared else model
    fits = _fit_pilots([each.with_model(model) for each in sets]).values()
    counts = sorted(len(each.components) for each in fits)
    n = model.n or max(counts[len(counts) // 2], fewest_components(shared))
    background = 2 * sum("c" in each.values for each in fits) >= len(fits)
    return [each.with_model(replace(model, n=n, background=background)) for each in sets]


def search_jointly(sets: list[DataSet], names: Sequence[str], separate: bool) -> Joined:
    if not names:
        return _descend({each.name: _found(each.fit()) for each in sets}, (), separate)
    alone = _fit_pilots(sets)
    search = _Search(alone, _shared_names(names, alone), separate)
    pilots = [each for each in sets if each.name in alone or each in _evenly_chosen(sets)]
    best = search.try_proposals(pilots)
    # A set's own rates may have other valleys, which move with the shared values.
    for _ in range(1 + any(map(_has_nonlinear_own, _own_parts(best, search.shared)))):
        parts = search.given(sets, best.solution.values[: len(search.shared)])
        found = _descend(parts, search.shared, separate)
        if len(best.parts) < len(sets) or _is_better(found.solution, best.solution):
            best = found
        if len(pilots) == len(sets):
            break
    return best


class _Found(NamedTuple):
    problem: CurveProblem
    values: Floats


@dataclass(frozen=True)
class _Search:
    alone: Mapping[str, Result]
    shared: tuple[str, ...]
    separate: bool

    def try_proposals(self, pilots: list[DataSet]) -> Joined:
        proposals = list(self._proposals(pilots))
        parts = self._first_posed(pilots, proposals)
        joined = _descend(parts, self.shared, self.separate, _TRIAL_STEPS)
        best = joined.solution
        for proposal in proposals:
            start = np.empty(len(best.values))
            for name, part in joined.problem.curve.parts.items():
                start[part.places] = self._adapted(name, parts[name], proposal)
            with suppress(InputError):  # a function need not work at another set's values
                found = joined.problem.descend(start, _TRIAL_STEPS)
                best = found if found.loss < best.loss * (1 - _TIE) else best
        return joined._replace(solution=joined.problem.minimize(best.values))

    def given(self, sets: list[DataSet], values: Floats) -> dict[str, _Found]:
        """Each set at its best for these shared values, in a problem that leaves them free."""
        found, first = {}, next(iter(self.alone.values()))
        for each in sets:
            known = self.alone.get(each.name, first)._problem.parameters
            pairs = zip(self.shared, values.tolist(), strict=True)
            held = {name: value for name, value in pairs if name in known.names}
            problem, best = _found(each.fit(held, known))
            released = _released(problem.parameters, list(held), known)
            found[each.name] = _Found(replace(problem, parameters=released), best)
        return found

    def _proposals(self, pilots: list[DataSet]) -> Iterator[Floats]:
        fits = [self.alone[each.name] for each in _evenly_chosen(pilots) if each.name in self.alone]
        with suppress(InputError):  # pooled, the sets show components that each alone may lack
            fits += [pool(pilots).fit()] if fits and fits[0].components else []
        table = [[each.values.get(name, np.nan) for name in self.shared] for each in fits]
        every = [
            [each.values.get(name, np.nan) for name in self.shared] for each in self.alone.values()
        ]
        middle = np.nanquantile(every, 0.5, axis=0, method="lower")
        seen: list[Floats] = []
        for row in np.array([middle, *table]):
            proposal = np.where(np.isnan(row), middle, row)
            if not any(np.allclose(proposal, other, _SAME, 0) for other in seen):
                seen.append(proposal)
                yield proposal

    def _first_posed(self, pilots: list[DataSet], proposals: list[Floats]) -> dict[str, _Found]:
        for proposal in proposals[:-1]:
            with suppress(SetError):
                return self.given(pilots, proposal)
        return self.given(pilots, proposals[-1])

    def _adapted(self, name: str, part: _Found, proposal: Floats) -> Floats:
        """The set's own parameters, after a descent with the proposal held."""
        names = part.problem.parameters.names
        held = {names.index(n): v for n, v in zip(self.shared, proposal, strict=True) if n in names}
        problem, starts = part.problem.holding(held), [part.values]
        if name in self.alone:
            starts.append(self.alone[name]._solution.values)
        inside = [
            start.clip(problem.parameters.lower, problem.parameters.upper) for start in starts
        ]
        with suppress(InputError):
            ends = [problem.descend(start, _TRIAL_STEPS) for start in inside]
            return min(ends, key=lambda end: end.loss).values
        return inside[0]


def _descend(
    found: Mapping[str, _Found], shared: Sequence[str], separate: bool, steps: int | None = None
) -> Joined:
    parts = {name: each.problem for name, each in found.items()}
    problem = join(parts, shared, separate)
    start = np.empty(len(problem.parameters.names))
    for name, part in problem.curve.parts.items():
        start[part.places] = found[name].values
    solution = problem.minimize(start) if steps is None else problem.descend(start, steps)
    return Joined(problem, solution, parts)


def _fit_pilots(sets: list[DataSet]) -> dict[str, Result]:
    """Where the models differ, every set is one, since it may have names that no other has."""
    alike = all(each.model == sets[0].model for each in sets)
    pilots, fits, faults = _evenly_chosen(sets) if alike else sets, {}, []
    for each in pilots:
        try:
            fits[each.name] = each.fit()
        except SetError as fault:  # it may only have too few points to stand alone
            faults.append(fault)
    with suppress(InputError):
        return fits or {"": pool(pilots).fit()}
    raise faults[0]


def _evenly_chosen(sets: list[DataSet]) -> list[DataSet]:
    places = np.linspace(0, len(sets) - 1, min(len(sets), _PILOTS)).round().astype(int)
    return [sets[place] for place in places]


def _shared_names(names: Sequence[str], alone: Mapping[str, Result]) -> tuple[str, ...]:
    """In the model's order. A second name, such as half_life1, stands for its parameter."""
    every = [each._problem.parameters for each in alone.values()]
    known = dict.fromkeys(name for parameters in every for name in parameters.names)
    meant = {name: of for parameters in every for name, (of, _) in parameters.reciprocals.items()}
    for name in names:
        if name not in known and name not in meant:
            raise InputError(
                f"no set has the shared parameter {name!r}: the parameters are {', '.join(known)}"
            )
    chosen = {meant.get(name, name) for name in names}
    return tuple(name for name in known if name in chosen)


def _released(parameters: Parameters, names: list[str], known: Parameters) -> Parameters:
    """With the bounds and constraints that these `names` have in a set fitted alone."""
    lower, upper, start = parameters.lower.copy(), parameters.upper.copy(), parameters.start.copy()
    constraints = list(parameters.constraints)
    for name in names:
        here, there = parameters.names.index(name), known.names.index(name)
        lower[here], upper[here] = known.lower[there], known.upper[there]
        start[here] = known.start[there]
        constraints += [replace(c, index=here) for c in known.constraints if c.index == there]
    return replace(
        parameters, lower=lower, upper=upper, start=start, constraints=tuple(constraints)
    )


def _found(result: Result) -> _Found:
    assert isinstance(result._problem, CurveProblem)
    return _Found(result._problem, result._solution.values)


def _own_parts(joined: Joined, shared: Sequence[str]) -> Iterator[CurveProblem]:
    for part in joined.parts.values():
        names = part.parameters.names
        yield part.holding({i: 0.0 for i, name in enumerate(names) if name in shared})


def _has_nonlinear_own(problem: CurveProblem) -> bool:
    nonlinear = problem.parameters.free & ~np.asarray(getattr(problem, "linear", False))
    nonlinear[problem.parameters.heights] = False
    return bool(nonlinear.any())


def _is_better(found: Solution, best: Solution) -> bool:
    margin = _TIE if best.failure is None else -_TIE
    return found.loss < best.loss * (1 - margin) or best.loss == math.inf
