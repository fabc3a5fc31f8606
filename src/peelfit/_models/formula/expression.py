"""A parsed formula: a list of steps, run forwards for its value and backwards for its slopes."""

from collections.abc import Callable, Collection, Mapping, Sequence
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
            return np.asarray(self._forwards(scope)[-1])

    def differentiate(
        self, scope: Mapping[str, ArrayLike], names: Sequence[str]
    ) -> tuple[Floats, Floats]:
        """The value, and its derivative by each of `names` along a new first axis."""
        with np.errstate(all="ignore"):
            results = self._forwards(scope)
            slopes = self._backwards(results, names, np.multiply)
            if np.isnan(slopes).any():
                slopes = self._backwards(results, names, _multiply_keeping_zeros)
        return np.asarray(results[-1]), slopes

    def is_linear(self, names: Collection[str]) -> bool:
        """Whether the formula is a constant plus a multiple of each of `names`."""
        degrees: list[int] = []
        for node in self.nodes:
            if isinstance(node, Call):
                degrees.append(_degree(node.operation, [degrees[i] for i in node.arguments]))
            else:
                degrees.append(_LINEAR if node in names else _CONSTANT)
        return degrees[-1] <= _LINEAR

    def _forwards(self, scope: Mapping[str, ArrayLike]) -> list[Any]:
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

    def _backwards(
        self, results: list[Any], names: Sequence[str], multiply: Callable[[Any, Any], Any]
    ) -> Floats:
        """The chain rule from the result down. Points are independent, so one pass serves all."""
        rows = {name: row for row, name in enumerate(names)}
        varies: list[bool] = []
        for node in self.nodes:
            if isinstance(node, Call):
                varies.append(any(map(varies.__getitem__, node.arguments)))
            else:
                varies.append(node in rows)
        slopes = np.zeros((len(names), *np.shape(results[-1])))
        pending: dict[int, Any] = {len(results) - 1: 1.0}
        for place in reversed(range(len(results))):
            node = self.nodes[place]
            if not varies[place]:
                continue
            outer = pending.pop(place)
            if isinstance(node, str):
                slopes[rows[node]] = outer
            elif isinstance(node, Call):
                arguments = [results[i] for i in node.arguments]
                for i, slope in zip(node.arguments, node.operation.slopes, strict=True):
                    if varies[i]:
                        term = multiply(outer, slope(results[place], *arguments))
                        pending[i] = pending[i] + term if i in pending else term
        return slopes


def _multiply_keeping_zeros(a: Any, b: Any) -> Any:
    """0 times infinity is 0 here: the slope of sqrt(a*x) by a at x = 0, or of 1/(1 + exp(999))."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _degree(operation: Operation, degrees: list[int]) -> int:
    if operation in (ADD, SUBTRACT, NEGATE):
        return max(degrees)
    if operation is MULTIPLY or (operation is DIVIDE and degrees[1] == _CONSTANT):
        return min(sum(degrees), _CURVED)
    return _CURVED if any(degrees) else _CONSTANT
