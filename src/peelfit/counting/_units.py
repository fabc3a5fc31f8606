"""Signs of a number in the wrong unit. Formulas convert nothing, so these are easy slips."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import combinations

from peelfit._errors import FitWarning
from peelfit._models.formula import Expression
from peelfit._tables.units import SECONDS, seconds_per
from peelfit.counting._formulas import ROW_SYMBOLS
from peelfit.counting._project import Definition

_LENGTHS = [SECONDS[unit] for unit in ("s", "min", "h", "d", "a")]
_CONVERSIONS = [ratio for a, b in combinations(_LENGTHS, 2) for ratio in (a / b, b / a)]
_NOT_PER_SECOND = re.compile(r"cp[mh]|.*/ ?(min|h)|(min|h)\^?-1", re.IGNORECASE)


def unit_cautions(project: Definition) -> Iterator[FitWarning]:
    for check in (_fractions, _blank, _times):
        yield from (FitWarning("check-units", message) for message in check(project))


def _fractions(project: Definition) -> Iterator[str]:
    for fraction in project.fractions:
        values = fraction.evaluate(project.inputs.values)
        if len(outside := values[(values < 0) | (values > 1)]):
            yield (
                f"{fraction.place} is {outside[0]:.4g}, but should lie between 0 and 1. "
                "Write a percentage as a fraction: 0.4 for 40%."
            )


def _blank(project: Definition) -> Iterator[str]:
    written = {piece.formula.nodes for piece in project.blank.pieces}
    for each in project.inputs.every:
        if (each.name,) in written and _NOT_PER_SECOND.fullmatch(each.unit):
            yield f"The blank is taken in 1/s, but {each.name} is in {each.unit}. Convert it."
            return


def _times(project: Definition) -> Iterator[str]:
    """A formula of times in different units must hold a factor such as 3600."""
    units = dict.fromkeys(ROW_SYMBOLS, "s") | {e.name: e.unit for e in project.inputs.every}
    seconds = {
        name: length
        for name, unit in units.items()
        if (length := seconds_per(unit.removeprefix("1/")))
    }
    others = {name: value for name, value in project.inputs.values.items() if name not in seconds}
    for place, formulas in _written_formulas(project):
        for formula in formulas:
            times = {seconds[name]: name for name in formula.symbols if name in seconds}
            if len(times) > 1 and not _has_conversion(formula, others):
                mixed = " and ".join(f"{name} in {units[name]}" for name in times.values())
                yield (
                    f"{place} uses {mixed}, and a formula sees each number as it is written. "
                    "Give them in one unit, or put the conversion into the formula."
                )
                break


def _written_formulas(project: Definition) -> Iterator[tuple[str, list[Expression]]]:
    for measurand in project.measurands:
        yield f"outputs.{measurand.name}", [measurand.formula]
    for component in project.components:
        if component.mode != "omit" and not component.half_lives:
            yield component.rate.place, [piece.formula for piece in component.rate.pieces]


def _has_conversion(formula: Expression, inputs: Mapping[str, float]) -> bool:
    numbers = [node for node in formula.nodes if isinstance(node, float)]
    numbers += [inputs[name] for name in formula.symbols if name in inputs]
    return any(math.isclose(n, ratio, rel_tol=2e-3) for n in numbers for ratio in _CONVERSIONS)
