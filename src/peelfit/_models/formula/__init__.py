"""The formula language: text to arrays and exact derivatives, with no ``eval``."""

from peelfit._models.formula.expression import Expression
from peelfit._models.formula.operations import Operation
from peelfit._models.formula.parser import define_function, parse_formula

__all__ = ["Expression", "Operation", "define_function", "parse_formula"]
