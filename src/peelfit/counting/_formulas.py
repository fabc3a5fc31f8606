"""A project's formulas, which may use each other by name."""

from collections.abc import Collection, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from peelfit._errors import InputError
from peelfit._models.formula import Expression, Operation, parse_formula
from peelfit._models.formula.expression import Call, Node
from peelfit._models.formula.operations import FUNCTIONS, SUBTRACT
from peelfit.counting._decay import DECAY_FUNCTIONS
from peelfit.counting._fields import naming, suggest

ROW_SYMBOLS = ("t", "tm")  # the start and the length of a count, in seconds

# Of (a, b, x): a - b, where one of the two is 1 and the other is exp(x). The slopes are those of
# the subtraction, and x serves only to give the value without cancellation.
_SLOPES = (lambda *_: 1.0, lambda *_: -1.0, lambda *_: 0.0)
_ONE_LESS_EXP = Operation(lambda _a, _b, x: -np.expm1(x), _SLOPES)
_EXP_LESS_ONE = Operation(lambda _a, _b, x: np.expm1(x), _SLOPES)


def parse(text: str, place: str) -> Expression:
    with naming(place):
        return parse_formula(text, functions=DECAY_FUNCTIONS)


def is_symbol(name: str) -> bool:
    """Whether a formula could refer to something of this name."""
    try:
        return name not in ROW_SYMBOLS and parse_formula(name).nodes == (name,)
    except InputError:
        return False


class Formulas:
    """Writes formulas out in terms of `primary` symbols alone, so that slopes are total ones.

    `named` gives each name's formula and its place in the project.
    """

    def __init__(self, named: Mapping[str, tuple[str, str]], primary: Collection[str]) -> None:
        self._known = dict.fromkeys([*primary, *named, *ROW_SYMBOLS])
        parsed = {name: self._parse(text, place) for name, (text, place) in named.items()}
        uses = {name: [s for s in each.symbols if s in parsed] for name, each in parsed.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            circle = error.args[1][::-1]
            raise InputError(
                f"{named[circle[0]][1]} is circular: {' uses '.join(circle)}"
            ) from None
        self.used: set[str] = set()  # the primary symbols of all that has been expanded
        self._expanded: dict[str, Expression] = {}
        for name in order:
            self._expanded[name] = self._substitute(parsed[name])

    def expand(self, text: str, place: str, barred: Collection[str], why: str) -> Expression:
        """The formula, which must not come to use any of the `barred` symbols."""
        expression = self._substitute(self._parse(text, place))
        self.used.update(expression.symbols)
        for symbol in expression.symbols:
            if symbol in barred:
                raise InputError(f"{place} depends on {symbol}: {why}")
        return expression

    def _parse(self, text: str, place: str) -> Expression:
        expression = parse(text, place)
        for symbol in expression.symbols:
            if symbol not in self._known:
                hint = suggest(symbol, self._known)
                raise InputError(f"{place} uses the unknown symbol {symbol!r:.60}: {hint}")
        return expression

    def _substitute(self, expression: Expression) -> Expression:
        nodes: dict[Node, int] = {}
        self._append(expression, nodes)
        steps = tuple(nodes)
        return Expression(expression.text, tuple(_keep_digits(step, steps) for step in steps))

    def _append(self, expression: Expression, nodes: dict[Node, int]) -> int:
        """Add the steps that `nodes` lacks, and return the place of the result."""
        places: list[int] = []
        for node in expression.nodes:
            if isinstance(node, str) and node in self._expanded:
                places.append(self._append(self._expanded[node], nodes))
                continue
            if isinstance(node, Call):
                node = Call(node.operation, tuple(places[i] for i in node.arguments))
            places.append(nodes.setdefault(node, len(nodes)))
        return places[-1]


def _keep_digits(node: Node, nodes: Sequence[Node]) -> Node:
    """Labs write the decay during a count as 1 - exp(-L*tm), which a long half-life rounds to 0."""
    if not isinstance(node, Call) or node.operation is not SUBTRACT:
        return node
    a, b = (nodes[place] for place in node.arguments)
    for one, power, operation in ((a, b, _ONE_LESS_EXP), (b, a, _EXP_LESS_ONE)):
        if one == 1 and isinstance(power, Call) and power.operation is FUNCTIONS["exp"]:
            return Call(operation, (*node.arguments, *power.arguments))
    return node
