"""Reading a formula, by recursive descent.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.formula import operations
from peelfit._models.formula.expression import Call, Expression, Node
from peelfit._models.formula.operations import CONSTANTS, FUNCTIONS, Operation
from peelfit._models.formula.tokens import Token, fault, tokenize

MAX_NESTING = 100

_SUMS = {"+": operations.ADD, "-": operations.SUBTRACT}
_PRODUCTS = {"*": operations.MULTIPLY, "/": operations.DIVIDE}
_BRACKETS = {"(": ")", "[": "]"}


def parse_formula(
    text: str,
    *,
    functions: Mapping[str, Operation] | None = None,
    ignore_case: bool = False,
    labelled: bool = False,
) -> Expression:
    """Parse `text`, or raise InputError. With `ignore_case`, the symbols come in lower case.

    A name is a function only before a bracket, so `gamma` can be a parameter too. With
    `labelled`, a name may end in a label in square brackets, such as k1[cold].

    >>> formula = parse_formula("a*x^2")
    >>> formula.symbols
    ('a', 'x')
    >>> formula.differentiate({"a": 3, "x": [1, 2]}, ["a"])
    (array([ 3., 12.]), array([[1., 4.]]))
    """
    known = FUNCTIONS | {name.lower(): value for name, value in (functions or {}).items()}
    tokens = tokenize(text, known.keys() - {"gamma"} if labelled else None)  # a usual parameter
    return Expression(text, _Parser(text, tokens, known, ignore_case).parse())


def define_function(arguments: Sequence[str], text: str) -> Operation:
    """A further function for `parse_formula`, itself written as a formula of its `arguments`."""
    body = parse_formula(text)

    def value(*given: Any) -> Floats:
        return body.evaluate(dict(zip(arguments, given, strict=True)))

    def slope_by(name: str) -> Callable[..., Floats]:
        def slope(_: Floats, *given: Any) -> Floats:
            return body.differentiate(dict(zip(arguments, given, strict=True)), [name])[1][0]

        return slope

    return Operation(value, tuple(map(slope_by, arguments)))


class _Parser:
    """Each rule returns the place of its result among the nodes."""

    def __init__(
        self, text: str, tokens: list[Token], functions: Mapping[str, Operation], ignore_case: bool
    ) -> None:
        self.text, self.functions, self.ignore_case = text, functions, ignore_case
        self.tokens = tokens[::-1]
        self.places: dict[Node, int] = {}
        self.depth = 0

    @property
    def ahead(self) -> Token:
        return self.tokens[-1]

    def parse(self) -> tuple[Node, ...]:
        if self.ahead.kind == "end":
            raise InputError("the formula is empty")
        self.sum()
        if self.ahead.kind != "end":
            raise self.unexpected()
        return tuple(self.places)

    def sum(self) -> int:
        left = self.product()
        while self.ahead.text in _SUMS:
            left = self.call(_SUMS[self.tokens.pop().text], left, self.product())
        return left

    def product(self) -> int:
        left = self.signed()
        while self.ahead.text in _PRODUCTS:
            left = self.call(_PRODUCTS[self.tokens.pop().text], left, self.signed())
        return left

    def signed(self) -> int:
        if self.depth > MAX_NESTING:
            raise self.fault(self.ahead, f"nesting passes the limit of {MAX_NESTING} levels")
        self.depth += 1
        if self.ahead.text in _SUMS:
            negative = self.tokens.pop().text == "-"
            result = self.call(operations.NEGATE, self.signed()) if negative else self.signed()
        else:
            result = self.atom()
            if self.ahead.text in ("^", "**"):
                self.tokens.pop()
                result = self.call(operations.POWER, result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> int:
        token = self.tokens.pop()
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name":
            return self.function(token) if self.ahead.text in _BRACKETS else self.symbol(token)
        if token.text not in _BRACKETS:
            raise self.fault(token, "a number, a name or a bracket is missing")
        inner = self.sum()
        self.close(token)
        return inner

    def number(self, token: Token) -> int:
        number = float(token.text.lower().replace("d", "e"))
        if math.isinf(number):
            raise self.fault(token, "the number is too large")
        return self.add(number)

    def symbol(self, token: Token) -> int:
        name = token.text.lower() if self.ignore_case else token.text
        return self.add(CONSTANTS.get(name, name))

    def function(self, name: Token) -> int:
        operation = self.functions.get(name.text.lower())
        if operation is None:
            hint = f"write * to multiply, or choose from {', '.join(sorted(self.functions))}"
            raise self.fault(name, f"unknown function {name.text[:40]!r}", hint)
        opening = self.tokens.pop()
        arguments = [self.sum()]
        while self.ahead.text == ",":
            self.tokens.pop()
            arguments.append(self.sum())
        self.close(opening)
        wanted = len(operation.slopes)
        if len(arguments) != wanted:
            cause = f"{name.text} takes {wanted} argument{'s' * (wanted > 1)}"
            raise self.fault(name, f"{cause} but has {len(arguments)}")
        return self.call(operation, *arguments)

    def close(self, opening: Token) -> None:
        if self.ahead.kind == "end":
            raise self.fault(opening, "the bracket is never closed")
        if self.ahead.text != _BRACKETS[opening.text]:
            raise self.unexpected()
        self.tokens.pop()

    def unexpected(self) -> InputError:
        """The fault where a complete expression is followed by something else."""
        if self.ahead.text == ",":
            return self.fault(self.ahead, "unexpected comma", "write decimals with a point")
        if self.ahead.text in _BRACKETS.values():
            return self.fault(self.ahead, f"{self.ahead.text!r} has no matching bracket")
        return self.fault(self.ahead, "an operator is missing", "write * to multiply")

    def fault(self, token: Token, cause: str, hint: str = "") -> InputError:
        return fault(self.text, token.place, cause, hint)

    def call(self, operation: Operation, *arguments: int) -> int:
        return self.add(Call(operation, arguments))

    def add(self, node: Node) -> int:
        return self.places.setdefault(node, len(self.places))
