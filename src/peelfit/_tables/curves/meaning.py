"""What a column is, going by its name, its unit and the course of its values."""

import re

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._tables.curves.axis import is_counter
from peelfit._tables.units import is_time_name, is_time_unit, is_unit

_THE_TIME = re.compile(
    r"(?i:(?:(?:elapsed|rel(?:ative)?|abs(?:olute)?|nominal|actual|run|sampl(?:e|ing)|echo|delay"
    r"|inversion|meas(?:\.|urement)?|mess|avg\.?|kinetic)[ _.]?)?"
    r"(?:time(?:stamp|point)?s?|zeit|temps|tiempo|tempo|tijd)(?:[\W_\d].*)?"
    r"|elapsed|delay|x_value|seconds?|minutes|hours?|days?)|t"
)
_INDEX = re.compile(
    r"(?i)#|n[or]?\.?|i|idx|index|level_\d|unnamed: \d+(?:\.\d+)*|\.{3}\d+"
    r"|(?:row|record|point|sample|reading|read|cycle|zyklus|iteration|sequence|scan|frame|slice)s?"
    r"(?:[ _]?(?:n[or]\.?|number|index|#))?"
)
_LABEL = re.compile(
    r"(?i)(?:subject|patient|animal|group|rep(?:licate)?|run|trial|well|id)(?:.?id)?"
)
_RESPONSE = re.compile(r"(?i)irf|prompt|lamp|instrument[ _]response(?:[ _]function)?")
_TEMPERATURE = re.compile(r"(?i:temp(?!s\b|o\b)|t[º°])|T ?[^\w\s(\[/]")

# A rounded time may miss its place on an even grid by this share of a step, and of the whole span.
_STEP_TOLERANCE, _SPAN_TOLERANCE = 0.02, 1e-3
_FEWEST_FOR_A_PATTERN = 5  # fewer values may be evenly spaced by chance
_THERMOSTAT_RANGE = 2.0  # degrees within which a plate reader holds its chamber


def finite_values(column: Column) -> Floats:
    """For guesses and hints, which must not stumble on a column that is not used."""
    try:
        return column.values[np.isfinite(column.values)]
    except InputError:
        return np.empty(0)


def is_the_time(column: Column) -> bool:
    """Whether a column is called "time" or the like. "Lifetime" is only some time."""
    return may_be_time(column) and _THE_TIME.fullmatch(column.name) is not None


def may_be_time(column: Column) -> bool:
    unit = column.title.unit
    if is_time_unit(unit):
        return True
    return (is_time_name(column.name) or _THE_TIME.fullmatch(column.name) is not None) and (
        not is_unit(unit) or ":" in unit
    )


def is_index_name(name: str) -> bool:
    return _INDEX.fullmatch(name) is not None


def is_index(column: Column) -> bool:
    """Whether a column numbers the rows or the cycles, and says so or has no name."""
    if not column.heading:
        return is_counter(column) and finite_values(column)[0] in (0, 1)
    if not is_index_name(column.name):
        return False
    steps = np.diff(values := finite_values(column))
    return not (values % 1).any() and 2 * int((steps == 1).sum()) > len(steps)


def is_label_name(name: str) -> bool:
    return _LABEL.fullmatch(name) is not None


def is_label(column: Column) -> bool:
    """Whether a column's numbers only name subjects or replicates."""
    return is_label_name(column.name) and not (finite_values(column) % 1).any()


def is_response_name(name: str) -> bool:
    """Lifetime instruments save their own response beside the decay, often before it."""
    return _RESPONSE.fullmatch(name) is not None


def is_temperature_name(name: str) -> bool:
    """BioTek writes T° 340, with a degree sign that other encodings garble."""
    return _TEMPERATURE.match(name) is not None


def is_held_temperature(column: Column) -> bool:
    """Whether a column is a thermostat's reading: steady, and in tenths of a degree."""
    if not is_temperature_name(column.name) or not len(values := finite_values(column)):
        return False
    return bool(np.ptp(values) <= _THERMOSTAT_RANGE and np.allclose(values, values.round(1)))


def is_constant(column: Column) -> bool:
    values = finite_values(column)
    return len(values) > 1 and bool((values == values[0]).all())


def rises(column: Column) -> bool:
    """Whether the values go up as times do, which may repeat and may start again."""
    values = finite_values(column)
    return bool(3 * (values[1:] < values[:-1]).sum() < (values[1:] > values[:-1]).sum())


def direction(column: Column) -> int:
    """1 if every value is above the one before, -1 if every one is below, and otherwise 0."""
    values = finite_values(column)
    return int((values[1:] > values[:-1]).all()) - int((values[1:] < values[:-1]).all())


def is_even(column: Column) -> bool:
    return are_even(finite_values(column))


def are_even(values: Floats) -> bool:
    """Whether the values go up or down in equal steps, as no decay does."""
    if len(values) < _FEWEST_FOR_A_PATTERN or values[0] == values[-1]:
        return False
    with np.errstate(all="ignore"):
        shares = (values - values[0]) / (values[-1] - values[0])
        misses = np.abs(shares - np.linspace(0, 1, len(values)))
    return bool(misses.max() <= min(_STEP_TOLERANCE / (len(values) - 1), _SPAN_TOLERANCE))
