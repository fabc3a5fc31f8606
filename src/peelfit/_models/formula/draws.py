"""Starts for a formula, from how each parameter meets x. Names play no part.

A wanted size is handed down the formula until it reaches a parameter. The argument of exp should
be about 1 somewhere in the data, so k in exp(-k*x) is drawn near 1/x. The two sides of a sum should
be alike, so m in x - m is drawn among the x. The argument of sin should turn as the data do.

The numbers given to `sign` and `either` are rough odds, such as 0.2 for an exponential that grows.
They only decide how the draws are shared out: every case is still tried.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._models.formula.curve import FormulaCurve
from peelfit._models.formula.expression import Call
from peelfit._models.formula.operations import (
    ADD,
    DIVIDE,
    FUNCTIONS,
    MULTIPLY,
    NEGATE,
    POWER,
    SUBTRACT,
    Operation,
)
from peelfit._models.search.clues import Clues

MAX_NODES = 300  # the draws recurse, and hold every node's values


def _named(*names: str) -> set[Operation]:
    return {FUNCTIONS[name] for name in names}


_PERIODIC = _named("sin", "cos", "tan")
_EXPONENTIAL = _named("exp", "expm1", "exprel")
_PIECES = _named("abs", "sign", "step", "min", "max")
_COMPARISONS = {SUBTRACT, *_named("min", "max", "atan2")}  # of two values that should be alike
_ABS, _SQRT = FUNCTIONS["abs"], FUNCTIONS["sqrt"]
# These pass a change of scale on. Any other function fixes the scale of its argument.
_SCALING = {ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, NEGATE, _SQRT, *_named("abs", "min", "max")}


@dataclass(frozen=True, eq=False)
class FormulaDraws:
    curve: FormulaCurve
    linear: Flags

    @cached_property
    def uses(self) -> list[frozenset[str]]:
        """The symbols under each node."""
        uses: list[frozenset[str]] = []
        for node in self.curve.expression.nodes:
            own = [node] if isinstance(node, str) else []
            inner = (uses[i] for i in node.arguments) if isinstance(node, Call) else ()
            uses.append(frozenset(own).union(*inner))
        return uses

    def varies(self, place: int) -> bool:
        return not self.uses[place].isdisjoint(self.curve.predictors)

    @cached_property
    def calls(self) -> list[tuple[int, Operation]]:
        """The operations that depend on x, inner ones first."""
        nodes = enumerate(self.curve.expression.nodes)
        return [
            (i, node.operation) for i, node in nodes if isinstance(node, Call) and self.varies(i)
        ]

    @cached_property
    def groups(self) -> list[list[int]]:
        """Those under one function, and the nonlinear ones of each term."""
        names, nodes = self.curve.names, self.curve.expression.nodes
        places = [place for place, operation in self.calls if operation not in _SCALING]
        pending = [len(nodes) - 1]
        while pending:
            node = nodes[place := pending.pop()]
            if isinstance(node, Call) and node.operation in (ADD, SUBTRACT):
                pending += node.arguments
            else:
                places.append(place)
        groups = (
            tuple(i for i, name in enumerate(names) if name in self.uses[p] and not self.linear[i])
            for p in places
        )
        return [list(group) for group in dict.fromkeys(groups) if group]

    def fill(self, values: Floats, clues: Clues) -> Floats:
        draw = _Draw(self, values, clues)
        # Rates and frequencies first: a coefficient such as 1/(k2 - k1) says nothing of their size.
        for place, operation in self.calls:
            if operation not in _SCALING:
                draw.settle(place, _Want(clues.near_one()))
        draw.settle(len(self.uses) - 1, _Want(clues.at_place(clues.y) * clues.near_one(0.3)))
        filled = values.copy()
        for index, name in enumerate(self.curve.names):
            filled[:, index : index + 1] = draw.scope[name]
        return filled


@lru_cache(maxsize=64)
def moving_features(curve: FormulaCurve) -> frozenset[str]:
    """The symbols that move an oscillation or a kink, and so give a fit many minima."""
    build = FormulaDraws(curve, np.zeros(len(curve.names), dtype=bool))
    places = (place for place, operation in build.calls if operation in _PERIODIC | _PIECES)
    return frozenset().union(*(build.uses[place] for place in places))


class _Want(NamedTuple):
    """The size that a part of the formula should have, in each draw."""

    size: Floats
    angle: bool = False  # the size is then how much the value changes over the data
    exponent: bool = False


class _Draw:
    """One table of draws. Arrays have a row for each draw and a column for each point."""

    def __init__(self, formula: FormulaDraws, values: Floats, clues: Clues) -> None:
        self.formula, self.nodes, self.clues = formula, formula.curve.expression.nodes, clues
        names = formula.curve.names
        self.linear = {name for name, flag in zip(names, formula.linear, strict=False) if flag}
        self.scope = {n: c[np.newaxis] for n, c in formula.curve.columns(clues.x)[0].items()}
        given = zip(names, values.T, strict=False)
        self.scope |= {n: c[:, np.newaxis] for n, c in given if not np.isnan(c).all()}
        self.results: dict[int, Floats] = {}

    def missing(self, place: int) -> frozenset[str]:
        return self.formula.uses[place].difference(self.scope)

    def value(self, place: int) -> Floats:
        node = self.nodes[place]
        if not isinstance(node, Call):
            return self.scope[node] if isinstance(node, str) else np.full((1, 1), node)
        if place not in self.results:
            self.results[place] = node.operation.value(*map(self.value, node.arguments))
        return self.results[place]

    def settle(self, place: int, want: _Want) -> None:
        """Draw the missing parameters under a node, so that it has about the wanted size."""
        node, clues = self.nodes[place], self.clues
        if not self.missing(place):
            return
        if not isinstance(node, Call):
            usable = np.isfinite(want.size) & (want.size != 0)
            self.scope[str(node)] = np.where(usable, want.size, clues.near_one())
            return
        operation, first = node.operation, node.arguments[0]
        if operation in (MULTIPLY, DIVIDE):
            self._product(node, want)
        elif operation is ADD or operation in _COMPARISONS:
            self._sum(node, want)
        elif operation is POWER:
            self._power(first, node.arguments[1], want)
        elif operation is NEGATE:
            self.settle(first, want._replace(size=-want.size))
        elif operation is _ABS:
            self.settle(first, _Want(want.size * clues.sign(0.5)))
        elif operation is _SQRT:
            self.settle(first, _Want(want.size**2))
        elif operation in _PERIODIC and self.formula.varies(first):
            self.settle(first, _Want(clues.phase_span(), angle=True))
        elif operation in _EXPONENTIAL:
            self.settle(first, _Want(clues.near_one() * clues.sign(0.2), exponent=True))
        else:
            self.settle(first, _Want(clues.near_one() * clues.sign(0.8)))

    def _product(self, node: Call, want: _Want) -> None:
        """One factor takes its natural size, and the other makes up the rest."""
        left, right = node.arguments
        sides = sorted(((left, 1), (right, -1 if node.operation is DIVIDE else 1)), key=self._ease)
        (other, other_power), (taker, power) = sides
        if self.missing(other) >= self.missing(taker) and not self.formula.varies(taker):
            self.settle(taker, _Want(want.size**power))  # as for K in K/(1 + K/N*exp(-r*x))
        self.settle(other, _Want(self.clues.near_one()))
        factor = self.value(other) ** other_power
        if want.angle and factor.shape[1] > 1 and not self.formula.varies(taker):
            want = _Want(want.size / np.ptp(factor, axis=1, keepdims=True))
        else:
            want = want._replace(size=want.size / self.clues.size_of(factor))
        self.settle(taker, want._replace(size=want.size**power))

    def _ease(self, side: tuple[int, int]) -> tuple[bool, ...]:
        """How readily a factor takes any size."""
        place, missing = side[0], self.missing(side[0])
        linear, constant = not missing.isdisjoint(self.linear), not self.formula.varies(place)
        return bool(missing), linear, self._scalable(place), constant, side[1] > 0

    def _scalable(self, place: int) -> bool:
        node = self.nodes[place]
        if not (isinstance(node, Call) and self.missing(place)):
            return bool(self.missing(place))
        if node.operation in (MULTIPLY, DIVIDE):
            return any(map(self._scalable, node.arguments))
        terms = node.arguments[:1] if node.operation is POWER else node.arguments
        return node.operation in _SCALING and all(map(self._scalable, terms))

    def _sum(self, node: Call, want: _Want) -> None:
        """One side is settled first, and sets the size of the other."""
        varies, clues = self.formula.varies, self.clues
        left, right = node.arguments
        first, second = sorted((left, right), key=lambda p: (bool(self.missing(p)), not varies(p)))
        sign = 1 if node.operation is ADD else -1
        negated = node.operation is SUBTRACT and first == right
        self.settle(first, want._replace(size=-want.size) if negated else want)
        if not self.missing(second):
            return
        known = self.value(first)
        alike = clues.size_of(known) * clues.near_one(1)
        if varies(second):
            if want.angle and not varies(first):
                self.settle(second, want)
                return
            size = np.where(alike == 0, want.size, alike * sign * clues.sign(0.75))
        elif not varies(first):
            size = np.abs(alike) * clues.sign(0.85)
        elif want.angle and self._is_scaled(first):
            size = clues.uniform(-math.pi, math.pi)
        else:
            crossing = -sign * clues.at_place(known)
            size = clues.either(0.65, crossing, np.abs(alike) * clues.sign(0.7))
            if want.exponent:  # the constant may be the logarithm of an amplitude
                lift = np.log(np.abs(clues.at_place(clues.y))) * (1 if second == left else sign)
                size = clues.either(0.25, crossing + lift, size)
        self.settle(second, _Want(size))

    def _is_scaled(self, place: int) -> bool:
        return not self.formula.uses[place] <= set(self.formula.curve.predictors)

    def _power(self, base: int, exponent: int, want: _Want) -> None:
        clues, varies = self.clues, self.formula.varies
        if varies(exponent) and not varies(base):  # an exponential in another base
            growth = clues.near_one() * clues.sign(0.3)
            if not self.missing(exponent):
                self.settle(base, _Want(np.exp(growth / clues.size_of(self.value(exponent)))))
            self.settle(base, _Want(clues.near_one()))
            self.settle(exponent, _Want(growth / np.log(self.value(base)), exponent=True))
            return
        node = self.nodes[exponent]
        bare = not isinstance(node, Call)
        self.settle(exponent, _Want(clues.near_one(0.6) * clues.sign(0.85 if bare else 0.4)))
        self.settle(base, _Want(np.abs(want.size) ** (1 / clues.size_of(self.value(exponent)))))
