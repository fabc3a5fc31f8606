"""A parsed formula: a list of steps, run forwards for its value and backwards for its slopes."""

import math
import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.formula.operations import ADD, DIVIDE, MULTIPLY, NEGATE, SUBTRACT, Operation


class Call(NamedTuple):
    operation: Operation
    arguments: tuple[int, ...]  # the places of earlier nodes


Node: TypeAlias = float | str | Call  # a number, a symbol or an operation
_CONSTANT, _LINEAR, _CURVED = range(3)
_ONE = np.float64(1.0)


class Route(NamedTuple):
    # Last first: each one's place, itself, and the place and number of its arguments that vary.
    calls: list[tuple[int, Call, list[tuple[int, int]]]]
    symbols: list[tuple[int, int]]  # the number of each among the names, and its place


@dataclass(frozen=True, eq=False)
class Expression:
    """The last node is the result. A flat list needs no recursion, and shares repeated parts.

    Arithmetic is IEEE's, with no warnings: an overflow is infinite and log(-1) is NaN.
    """

    text: str
    nodes: tuple[Node, ...]

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        """The names that need a value, in order of first appearance."""
        return tuple(node for node in self.nodes if isinstance(node, str))

    def evaluate(self, scope: Mapping[str, ArrayLike]) -> Floats:
        """The value, broadcast over the symbols that the formula uses."""
        with np.errstate(all="ignore"):
            return np.asarray(self.forwards(scope)[-1])

    def differentiate(
        self, scope: Mapping[str, ArrayLike], names: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """The value, and its derivative by each of `names` along a new first axis."""
        with np.errstate(all="ignore"):
            results = self.forwards(scope)
            shape = np.shape(results[-1])
            return np.asarray(results[-1]), self.backwards(results, tuple(names), shape)

    def is_linear(self, names: Collection[str]) -> bool:
        """Whether the formula is a constant plus a multiple of each of `names`."""
        degrees: list[int] = []
        for node in self.nodes:
            if isinstance(node, Call):
                degrees.append(_degree(node.operation, [degrees[i] for i in node.arguments]))
            else:
                degrees.append(_LINEAR if node in names else _CONSTANT)
        return degrees[-1] <= _LINEAR

    def forwards(self, scope: Mapping[str, ArrayLike]) -> list[Any]:
        """The value of every node. The caller silences NumPy's warnings."""
        results: list[Any] = []
        for node in self.nodes:
            if isinstance(node, Call):
                results.append(node.operation.value(*[results[i] for i in node.arguments]))
            elif not isinstance(node, str):
                results.append(np.float64(node))
            elif node in scope:
                results.append(np.asarray(scope[node], dtype=np.float64))
            else:
                raise InputError(f"the formula needs a value for {node}")
        return results

    def backwards(
        self, results: list[Any], names: tuple[str, ...], shape: tuple[int, ...]
    ) -> Floats:
        """The chain rule from the result down. Points are independent, so one pass serves all."""
        route, slopes = self.route(names), np.zeros((len(names), *shape))
        of_node = results.__getitem__
        for multiply in (operator.mul, _multiply_keeping_zeros):
            outer: list[Any] = [None] * (len(results) - 1) + [_ONE]
            for place, (operation, arguments), inner in route.calls:
                own = outer[place]
                for i, which in inner:
                    if operation is ADD or (operation is SUBTRACT and not which):
                        term = own
                    else:
                        slope = operation.slopes[which](results[place], *map(of_node, arguments))
                        term = slope if own is _ONE else multiply(own, slope)
                    outer[i] = term if outer[i] is None else outer[i] + term
            for row, place in route.symbols:
                slopes[row] = outer[place]
            if not math.isnan(slopes.sum()):
                break
        return slopes

    def route(self, names: tuple[str, ...]) -> Route:
        """The part of the formula that depends on `names`. It is worked out once."""
        if names not in self._routes:
            varies = [isinstance(node, str) and node in names for node in self.nodes]
            calls = []
            for place, node in enumerate(self.nodes):
                if isinstance(node, Call):
                    inner = [(i, which) for which, i in enumerate(node.arguments) if varies[i]]
                    varies[place] = bool(inner)
                    calls += [(place, node, inner)] * varies[place]
            places = {node: place for place, node in enumerate(self.nodes)}
            symbols = [(row, places[name]) for row, name in enumerate(names) if name in places]
            self._routes[names] = Route(calls[::-1], symbols)
        return self._routes[names]

    @cached_property
    def _routes(self) -> dict[tuple[str, ...], Route]:
        return {}


def _multiply_keeping_zeros(a: Any, b: Any) -> Any:
    """0 times infinity is 0 here: the slope of sqrt(a*x) by a at x = 0, or of 1/(1 + exp(999))."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _degree(operation: Operation, degrees: list[int]) -> int:
    if operation in (ADD, SUBTRACT, NEGATE):
        return max(degrees)
    if operation is MULTIPLY or (operation is DIVIDE and degrees[1] == _CONSTANT):
        return min(sum(degrees), _CURVED)
    return _CURVED if any(degrees) else _CONSTANT
